package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Weighted is a grid with a weight on each row.
type Weighted struct {
	*Grid
	Weights []float64
	exact   *exactSums
}

// Weigh prepares for sums under the weights, which it keeps.
func (g *Grid) Weigh(t *work.Task, weights []float64) Weighted {
	w := Weighted{Grid: g, Weights: weights}
	if g.Entry != nil {
		w.exact = planExactSums(t, g, weights)
	}
	return w
}

// Sum sets dst[s] = Σ w_i x_i over the rows at risk in slot s. Nil x is ones.
func (w Weighted) Sum(t *work.Task, dst, x []float64) {
	if w.Entry == nil {
		w.sumEnding(dst, w.Weights, x)
	} else {
		defer t.Release(t.Mark())
		w.sumEnding(dst, w.Weights, x)
		w.subtractWaiting(t, dst, w.Weights, x)
		w.exact.replace(t, dst, w.Weights, x)
	}
	if w.departed == nil {
		return
	}
	for _, e := range w.ties {
		tied := kernel.Sum(e.rows(w.Weights))
		if x != nil {
			tied = kernel.Dot(e.rows(w.Weights), e.rows(x))
		}
		kernel.AddScaled(e.slots(dst), e.slots(w.departed), -tied)
	}
}

// sumEnding sums over the rows that end in or after each slot. Every row
// overwrites its slot with the running sum, which needs no test for the last.
func (g *Grid) sumEnding(dst, w, x []float64) {
	for k, origin := range g.Bounds[:len(g.Bounds)-1] {
		lo, hi := int(g.Rows.Bounds[k]), int(g.Rows.Bounds[k+1])
		scanBackward(dst, g.Last[lo:hi], w[lo:hi], linalg.Part(x, lo, hi))
		dst[origin] = 0
	}
	for _, e := range g.ties {
		fill(e.slots(dst), dst[e.slot+e.size-1])
	}
	for _, run := range g.gaps {
		if run.atEnd {
			clear(dst[run.lo:run.hi])
		} else {
			fill(dst[run.lo:run.hi], dst[run.hi])
		}
	}
}

func scanBackward(dst []float64, last []int32, w, x []float64) {
	w = w[:len(last)]
	sum := 0.0
	if x == nil {
		for i := len(last) - 1; i >= 0; i-- {
			sum += w[i]
			dst[last[i]] = sum
		}
		return
	}
	x = x[:len(last)]
	for i := len(last) - 1; i >= 0; i-- {
		sum += w[i] * x[i]
		dst[last[i]] = sum
	}
}

// subtractWaiting takes out of each slot the rows that have yet to enter.
func (g *Grid) subtractWaiting(t *work.Task, dst, w, x []float64) {
	entering := work.Zeros[float64](t, g.Len())
	if x == nil {
		for i, slot := range g.Entry {
			entering[slot] += w[i]
		}
	} else {
		for i, slot := range g.Entry {
			entering[slot] += w[i] * x[i]
		}
	}
	for k := range len(g.Bounds) - 1 {
		waiting := 0.0
		for s := g.Bounds[k+1] - 1; s > g.Bounds[k]; s-- {
			waiting += entering[s]
			dst[s] -= waiting
		}
	}
}

func fill(dst []float64, value float64) {
	for i := range dst {
		dst[i] = value
	}
}
