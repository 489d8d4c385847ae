package inference

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/kernel"
)

// Interval is a piece of a confidence set. Its ends may be infinite.
type Interval struct{ Lower, Upper float64 }

// Test is a χ² test of each value of a coefficient.
type Test struct {
	// Statistic is NaN where there is none. Its spread, if not 0, is about how far b moves its root by 1.
	Statistic func(b float64) (statistic, spread float64)
	Degrees   int
	// Candidates increase, and reach as far as the statistic changes: if an
	// outermost one is accepted, so is everything beyond it.
	Candidates []float64
	// Far, if not nil, says at less cost that a candidate's statistic is far above some value.
	Far func(b, above float64) bool
}

// point is a value, and by how much the statistic's root exceeds the critical one there.
type point struct{ at, excess, spread float64 }

// Invert returns the values that the test does not reject, in pieces.
func (test Test) Invert(level float64) (set []Interval) {
	critical := distuv.ChiSquared{K: float64(test.Degrees)}.Quantile(level)
	at, points := test.scan(critical)
	if test.Degrees > 1 && len(points) > 0 { // the set can then be narrow, and need not hold the estimate
		if least := descend(at, points, 0); least.excess <= 0 {
			k, _ := slices.BinarySearchFunc(points, least.at, func(p point, at float64) int { return cmp.Compare(p.at, at) })
			points = slices.Insert(points, k, least)
		}
	}
	for k, p := range points {
		switch accepted := p.excess <= 0; {
		case k == 0 && accepted:
			set = append(set, Interval{math.Inf(-1), math.Inf(1)})
		case k == 0 || accepted == (points[k-1].excess <= 0):
		case accepted:
			set = append(set, Interval{crossing(at, p, points[k-1]), math.Inf(1)})
		default:
			set[len(set)-1].Upper = crossing(at, points[k-1], p)
		}
	}
	return set
}

// scan returns a function that makes points, and the candidates' own. One that is Far has an infinite excess.
func (test Test) scan(critical float64) (func(float64) point, []point) {
	at := func(b float64) point {
		statistic, spread := test.Statistic(b)
		return point{b, math.Sqrt(statistic) - math.Sqrt(critical), spread}
	}
	// From the middle outward, so that each starts beside one that is solved.
	points, middle := make([]point, len(test.Candidates)), len(test.Candidates)/2
	for step := range points {
		k := middle + step
		if k >= len(points) {
			k = len(points) - 1 - step
		}
		if points[k] = (point{at: test.Candidates[k], excess: math.Inf(1)}); test.Far == nil || !test.Far(points[k].at, critical) {
			points[k] = at(points[k].at)
		}
	}
	return at, slices.DeleteFunc(points, func(p point) bool { return math.IsNaN(p.excess) })
}

// Least is the statistic's minimum, or NaN.
func (test Test) Least() float64 {
	critical := distuv.ChiSquared{K: float64(test.Degrees)}.Quantile(0.95)
	at, points := test.scan(critical)
	if !slices.ContainsFunc(points, func(p point) bool { return !math.IsInf(p.excess, 1) }) {
		test.Far = nil
		if at, points = test.scan(critical); len(points) == 0 {
			return math.NaN()
		}
	}
	root := descend(at, points, math.Inf(-1)).excess + math.Sqrt(critical)
	return root * root
}

// descend improves on the best of some points until its excess is low enough, by a
// golden-section search. gonum's searches need a derivative or no bracket.
func descend(at func(float64) point, points []point, enough float64) point {
	const steps, section = 26, 2 - math.Phi
	k := slices.Index(points, slices.MinFunc(points, func(p, q point) int { return cmp.Compare(p.excess, q.excess) }))
	best, ends := points[max(k, 0)], [2]float64{points[max(k-1, 0)].at, points[min(k+1, len(points)-1)].at}
	for step := 0; step < steps && best.excess > enough && !math.IsInf(best.excess, 1); step++ {
		wider := kernel.OneIf(ends[1]-best.at > best.at-ends[0])
		if next := at(best.at + section*(ends[wider]-best.at)); next.excess < best.excess {
			ends[1-wider], best = best.at, next
		} else {
			ends[wider] = next.at
		}
	}
	return best
}

// crossing is the secant method, kept inside a bracket by bisection. gonum has no root finder.
func crossing(at func(float64) point, accepted, rejected point) float64 {
	start, latest, moved := accepted.at, accepted, math.Inf(1)
	slope := (rejected.excess - accepted.excess) / (rejected.at - accepted.at)
	if accepted.spread > 0 {
		slope = math.Copysign(1/accepted.spread, slope)
	}
	for range 200 {
		b, tolerance := latest.at-latest.excess/slope, 1e-7 // the error after a secant's step is far less than it
		if !((b-accepted.at)*(b-rejected.at) < 0 && math.Abs(b-latest.at) < moved/2) {
			b, tolerance = (accepted.at+rejected.at)/2, 1e-11
		}
		if moved = math.Abs(b - latest.at); moved <= tolerance*math.Abs(latest.at-start) {
			return b
		}
		next := at(b)
		if math.IsNaN(next.excess) {
			break
		}
		if math.Abs(next.excess) < 1e-10 {
			return b
		}
		if slope, latest = (next.excess-latest.excess)/(b-latest.at), next; next.excess < 0 {
			accepted = next
		} else {
			rejected = next
		}
	}
	return latest.at
}

// Root finds one between two values at which a function differs in sign.
func Root(f func(float64) float64, a, b float64) float64 {
	at := func(x float64) point { return point{at: x, excess: f(x)} }
	below, above := at(a), at(b)
	if below.excess > above.excess {
		below, above = above, below
	}
	return crossing(at, below, above)
}
