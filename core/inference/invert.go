package inference

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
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
	points = slices.DeleteFunc(points, func(p point) bool { return math.IsNaN(p.excess) })
	if test.Degrees > 1 && len(points) > 0 { // the set can then be narrow, and need not hold the estimate
		points = withAccepted(at, points)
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

// withAccepted looks for an accepted value about the best point, if that is rejected, by a
// golden-section search. gonum's searches need a derivative or no bracket.
func withAccepted(at func(float64) point, points []point) []point {
	best := 0
	for k, p := range points {
		if p.excess < points[best].excess {
			best = k
		}
	}
	if points[best].excess <= 0 || math.IsInf(points[best].excess, 1) {
		return points
	}
	lo, hi := points[max(best-1, 0)].at, points[min(best+1, len(points)-1)].at
	left, right := at(hi-(hi-lo)/math.Phi), at(lo+(hi-lo)/math.Phi)
	for range 22 {
		for _, p := range []point{left, right} {
			if p.excess <= 0 {
				return slices.Insert(points, slices.IndexFunc(points, func(q point) bool { return q.at > p.at }), p)
			}
		}
		if left.excess < right.excess {
			hi, right = right.at, left
			left = at(hi - (hi-lo)/math.Phi)
		} else {
			lo, left = left.at, right
			right = at(lo + (hi-lo)/math.Phi)
		}
	}
	return points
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
