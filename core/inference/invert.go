package inference

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/kernel"
)

// Interval is one piece of a confidence set. Its ends may be infinite.
type Interval struct{ Lower, Upper float64 }

// Test is a family of χ² tests, one for each hypothesis that a coefficient equals some value b.
type Test struct {
	// Statistic returns the χ² statistic for the value b, or NaN if it cannot be computed. It may also return a scale,
	// which is roughly the change in b that changes the square root of the statistic by 1. A scale of 0 means unknown.
	Statistic func(b float64) (statistic, scale float64)
	// Degrees is the number of degrees of freedom.
	Degrees int
	// Candidates are the values at which a search starts, in increasing order. They must span the range over which the
	// statistic changes: if the first or the last is accepted, then so is every value beyond it.
	Candidates []float64
	// Far is an optional shortcut. It reports, at less cost than Statistic, that the statistic for b is far above a
	// critical value. It may return false when it is unsure.
	Far func(b, critical float64) bool
}

// point is a value of the coefficient at which the test has been evaluated.
type point struct {
	at float64
	// excess is √statistic − √critical value, which is at most 0 where the test accepts. The square root is nearly
	// linear in the coefficient, which suits the secant method.
	excess float64
	scale  float64 // as Test.Statistic returns it
}

// Invert returns the confidence set at the given level, such as 0.95: the values that the test does not reject, as
// disjoint intervals in increasing order. The set may be empty or unbounded.
func (test Test) Invert(level float64) (set []Interval) {
	critical := distuv.ChiSquared{K: float64(test.Degrees)}.Quantile(level)
	at, points := test.scan(critical)
	// With several degrees of freedom the set need not hold the estimate, and may lie wholly between two candidates.
	if test.Degrees > 1 && len(points) > 0 {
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

// scan evaluates the test at its candidates, and leaves out those where it has no statistic. A candidate that Far rules
// out gets an infinite excess. scan also returns the function that evaluates the test at any other value.
func (test Test) scan(critical float64) (at func(float64) point, points []point) {
	at = func(b float64) point {
		statistic, scale := test.Statistic(b)
		return point{b, math.Sqrt(statistic) - math.Sqrt(critical), scale}
	}
	// Take the candidates from the middle outward, so that a statistic that refits the model can start from a neighbour's fit.
	points = make([]point, len(test.Candidates))
	middle := len(points) / 2
	for step := range points {
		k := middle + step
		if k >= len(points) {
			k = len(points) - 1 - step
		}
		if b := test.Candidates[k]; test.Far != nil && test.Far(b, critical) {
			points[k] = point{at: b, excess: math.Inf(1)}
		} else {
			points[k] = at(b)
		}
	}
	return at, slices.DeleteFunc(points, func(p point) bool { return math.IsNaN(p.excess) })
}

// Least returns the minimum of the statistic over the coefficient, or NaN if no candidate has a statistic.
func (test Test) Least() float64 {
	critical := distuv.ChiSquared{K: float64(test.Degrees)}.Quantile(0.95)
	at, points := test.scan(critical)
	if !slices.ContainsFunc(points, func(p point) bool { return !math.IsInf(p.excess, 1) }) {
		test.Far = nil
		at, points = test.scan(critical)
		if len(points) == 0 {
			return math.NaN()
		}
	}
	root := descend(at, points, math.Inf(-1)).excess + math.Sqrt(critical)
	return root * root
}

// descend looks for the least excess between the two neighbours of the best of some points, by golden-section search.
// It stops early if the excess falls to enough. (gonum's line searches need a derivative, or take no bracket.)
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

// crossing returns the value between an accepted and a rejected point at which the excess is 0. It takes secant steps,
// and bisects instead when a step would leave the bracket or is not half as long as the last. (gonum has no root finder.)
func crossing(at func(float64) point, accepted, rejected point) float64 {
	start, latest, moved := accepted.at, accepted, math.Inf(1)
	slope := (rejected.excess - accepted.excess) / (rejected.at - accepted.at)
	if accepted.scale > 0 {
		slope = math.Copysign(1/accepted.scale, slope)
	}
	for range 200 {
		b, tolerance := latest.at-latest.excess/slope, 1e-7 // the error that a secant step leaves is far less than the step
		if !((b-accepted.at)*(b-rejected.at) < 0 && math.Abs(b-latest.at) < moved/2) {
			b, tolerance = (accepted.at+rejected.at)/2, 1e-11
		}
		moved = math.Abs(b - latest.at)
		if moved <= tolerance*math.Abs(latest.at-start) {
			return b
		}
		next := at(b)
		if math.IsNaN(next.excess) {
			break
		}
		if math.Abs(next.excess) < 1e-10 {
			return b
		}
		slope, latest = (next.excess-latest.excess)/(b-latest.at), next
		if next.excess < 0 {
			accepted = next
		} else {
			rejected = next
		}
	}
	return latest.at
}

// Root returns a root of f between a and b, at which f must have opposite signs.
func Root(f func(float64) float64, a, b float64) float64 {
	at := func(x float64) point { return point{at: x, excess: f(x)} }
	below, above := at(a), at(b)
	if below.excess > above.excess {
		below, above = above, below
	}
	return crossing(at, below, above)
}
