package structural

import (
	"math"
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

const (
	// MaxPsi is the largest |ψ| that a Scan looks at, where e^ψ is the factor by which treatment speeds up time.
	MaxPsi = 2.0
	// gridSteps is the number of equal steps in a Scan's grid from 0 to MaxPsi, and from 0 to -MaxPsi.
	gridSteps = 40
)

// Scan holds a Trial's log-rank statistic or score on a grid of ψ. Either is a step function of ψ that need not be
// monotone, so its crossings of a level are found on the grid and then by bisection. No method changes a Scan.
type Scan struct {
	at         func(t *work.Task, psi float64) float64 // the function
	psi, value []float64                               // the grid, and the function's values on it
	subjects   int                                     // the trial's size, which decides whether threads are worth using
}

// Scan evaluates the trial's Statistic on the grid. If onlyZeros is true, it evaluates the Score instead, which is
// cheaper and has the same sign, but cannot give an Interval.
func (tr *Trial) Scan(t *work.Task, onlyZeros bool) Scan {
	s := Scan{at: tr.Statistic, value: make([]float64, 2*gridSteps+1), subjects: len(tr.Time)}
	if onlyZeros {
		s.at = func(t *work.Task, psi float64) float64 { return tr.Score(t, psi, nil) }
	}
	for k := range s.value {
		s.psi = append(s.psi, MaxPsi*float64(k-gridSteps)/gridSteps)
	}
	t.EachColumn(len(s.psi), s.subjects, func(t *work.Task, k int) { s.value[k] = s.at(t, s.psi[k]) })
	return s
}

// AtZero returns the function's value at ψ = 0, which is the intention-to-treat comparison of the arms.
func (s Scan) AtZero() float64 { return s.value[gridSteps] }

// Crossings returns the values of ψ at which the function passes a level, in increasing order. There is one for each
// step of the grid whose ends are finite and on opposite sides of the level, so two within one step are missed.
func (s Scan) Crossings(t *work.Task, level float64) []float64 {
	const tolerance = 1e-6 // Bisection stops when the bracket is this narrow.
	var upperEnds []int
	for k := 1; k < len(s.psi); k++ {
		if linalg.Finite(s.value[k-1], s.value[k]) && (s.value[k-1] > level) != (s.value[k] > level) {
			upperEnds = append(upperEnds, k)
		}
	}
	crossings := make([]float64, len(upperEnds))
	t.EachColumn(len(upperEnds), s.subjects, func(t *work.Task, c int) {
		k := upperEnds[c]
		lo, hi := s.psi[k-1], s.psi[k]
		aboveAtHi := s.value[k] > level
		for hi-lo > tolerance {
			if middle := (lo + hi) / 2; (s.at(t, middle) > level) == aboveAtHi {
				hi = middle
			} else {
				lo = middle
			}
		}
		crossings[c] = (lo + hi) / 2
	})
	return crossings
}

// Interval returns the span of the values of ψ that the test does not reject, from the first to the last crossing of
// ±critical. A limit is infinite if the statistic at that end of the grid is within ±critical, or is NaN. Both limits
// are NaN if every value is rejected.
func (s Scan) Interval(t *work.Task, critical float64) inference.Interval {
	limits := slices.Concat(s.Crossings(t, -critical), s.Crossings(t, critical))
	rejected := func(k int) bool { return math.Abs(s.value[k]) > critical }
	if !rejected(0) {
		limits = append(limits, math.Inf(-1))
	}
	if !rejected(len(s.value) - 1) {
		limits = append(limits, math.Inf(1))
	}
	if len(limits) == 0 {
		return inference.Interval{Lower: math.NaN(), Upper: math.NaN()}
	}
	return inference.Interval{Lower: slices.Min(limits), Upper: slices.Max(limits)}
}
