package riskset

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Accumulate adds factor_i Σ h_s to dst[i], over the slots s in which row i is
// at risk. Nil factors are ones. The origins of h are not read.
func (g *Grid) Accumulate(t *work.Task, dst, h, factor []float64) {
	defer t.Release(t.Mark())
	cumulative := g.Cumulate(t, h)
	var exact rangeSums
	if g.Entry != nil {
		exact = newRangeSums(t, h)
	}
	t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
		sums, last := work.Alloc[float64](t, hi-lo), g.Last[lo:hi]
		for i, slot := range last {
			sums[i] = cumulative[slot]
		}
		if g.Entry != nil {
			before := work.Alloc[float64](t, hi-lo)
			for i, slot := range g.Entry[lo:hi] {
				before[i] = cumulative[slot] // on their own, these cache misses overlap
			}
			for i, entry := range g.Entry[lo:hi] {
				if sums[i] -= before[i]; math.Abs(sums[i]) < cancellation*math.Abs(before[i]) {
					sums[i] = exact.between(entry+1, last[i]+1)
				}
			}
		}
		linalg.AddProduct(dst[lo:hi], sums, linalg.Part(factor, lo, hi))
	})
	if g.departed != nil {
		for _, e := range g.ties {
			e.add(dst, factor, -kernel.Dot(e.slots(g.departed), e.slots(h)))
		}
	}
}

// Cumulate returns the running sum of h in each stratum.
func (g *Grid) Cumulate(t *work.Task, h []float64) []float64 {
	cumulative := work.Alloc[float64](t, g.Len())
	for k := range len(g.Bounds) - 1 {
		to := cumulative[g.Bounds[k]:g.Bounds[k+1]]
		from, sum := h[g.Bounds[k]:][:len(to)], 0.0
		to[0] = 0
		for s := 1; s < len(to); s++ {
			sum += from[s]
			to[s] = sum
		}
	}
	return cumulative
}

// AtEvents adds c_i(T_i) to dst[i] for every event; under Efron's rule, its
// mean over the tie.
func (g *Grid) AtEvents(dst []float64, c Integrand, columns [][]float64) {
	for _, term := range c {
		x, phi := term.Values(columns), term.Time
		for _, i := range g.Events {
			value := 1.0
			if x != nil {
				value = x[i]
			}
			if phi != nil {
				value *= phi[g.Last[i]]
			}
			dst[i] += value
		}
		if g.share != nil && phi != nil {
			for _, e := range g.ties {
				e.add(dst, x, kernel.Dot(e.slots(g.share), e.slots(phi))-phi[e.slot+e.size-1])
			}
		}
	}
}

func (e tie) add(dst, factor []float64, value float64) {
	if factor == nil {
		kernel.Affine(e.rows(dst), e.rows(dst), -value, 1)
	} else {
		kernel.AddScaled(e.rows(dst), e.rows(factor), value)
	}
}
