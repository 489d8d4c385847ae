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
	// Centre is the value from which the candidates are tried, such as the estimate.
	Centre float64
	// Screens, if there are any, are tried in turn before Statistic is computed for a candidate.
	Screens []Screen
}

// Screen returns, at less cost than the statistic for b, a value that the statistic reaches. That may be 0 if the screen
// cannot tell, or +∞ if it can tell only that the statistic is far above the threshold.
type Screen func(b, threshold float64) float64

// point is a value of the coefficient at which the test has been tried.
type point struct {
	at, statistic float64
	scale         float64 // as Test.Statistic returns it
	screened      bool    // whether statistic is only a Screen's lower bound
}

// evaluate returns the point at b.
func (test Test) evaluate(b float64) point {
	statistic, scale := test.Statistic(b)
	return point{at: b, statistic: statistic, scale: scale}
}

// Invert returns the confidence set at the given level, such as 0.95: the values that the test does not reject, as
// disjoint intervals in increasing order. The set may be empty or unbounded.
func (test Test) Invert(level float64) (set []Interval) {
	critical := distuv.ChiSquared{K: float64(test.Degrees)}.Quantile(level)
	points := test.scan(func(float64) float64 { return critical })
	// With several degrees of freedom the set need not hold the estimate, and may lie wholly between two candidates.
	if test.Degrees > 1 && len(points) > 0 {
		if least := test.descend(points, critical); least.statistic <= critical {
			k, _ := slices.BinarySearchFunc(points, least.at, func(p point, at float64) int { return cmp.Compare(p.at, at) })
			points = slices.Insert(points, k, least)
		}
	}
	// The statistic's square root is nearly linear in the coefficient, which suits the secant method.
	excess := func(p point) knot { return knot{p.at, math.Sqrt(p.statistic) - math.Sqrt(critical)} }
	edge := func(accepted, rejected point) float64 {
		f := func(b float64) float64 { return excess(test.evaluate(b)).y }
		return crossing(f, excess(accepted), excess(rejected), accepted.scale)
	}
	for k, p := range points {
		switch accepted := p.statistic <= critical; {
		case k == 0 && accepted:
			set = append(set, Interval{math.Inf(-1), math.Inf(1)})
		case k == 0 || accepted == (points[k-1].statistic <= critical):
		case accepted:
			set = append(set, Interval{edge(p, points[k-1]), math.Inf(1)})
		default:
			set[len(set)-1].Upper = edge(points[k-1], p)
		}
	}
	return set
}

// Least returns the minimum of the statistic over the coefficient, or NaN if no candidate has a statistic.
func (test Test) Least() float64 {
	points := test.scan(func(least float64) float64 { return least })
	if len(points) == 0 {
		return math.NaN()
	}
	return test.descend(points, math.Inf(-1)).statistic
}

// scan tries the candidates, and returns a point for each one that has a statistic. The statistic is not computed where a
// screen shows that it is above a threshold, which is a function of the least statistic so far. The scan goes outward from
// the Centre, so that a statistic that refits the model can start from a neighbour's fit.
func (test Test) scan(threshold func(least float64) float64) []point {
	points := make([]point, len(test.Candidates))
	centre, _ := slices.BinarySearch(test.Candidates, test.Centre)
	least := math.Inf(1)
	for step := range points {
		k := centre + step
		if k >= len(points) {
			k = len(points) - 1 - step
		}
		points[k] = test.screenOrEvaluate(test.Candidates[k], threshold(least))
		if points[k].statistic < least {
			least = points[k].statistic
		}
	}
	return slices.DeleteFunc(points, func(p point) bool { return math.IsNaN(p.statistic) })
}

// screenOrEvaluate returns the point at b, from the first screen that puts it above the threshold if there is one.
func (test Test) screenOrEvaluate(b, threshold float64) point {
	for _, screen := range test.Screens {
		if bound := screen(b, threshold); bound > threshold {
			return point{at: b, statistic: bound, screened: true}
		}
	}
	return test.evaluate(b)
}

// descend returns the least statistic between the two neighbours of the best of some points, or the first that is no more
// than enough. This is Brent's method: each step goes to the vertex of the parabola through the three best points, or is a
// golden section if that makes too little progress. (gonum's line searches need a derivative, or take no bracket.)
func (test Test) descend(points []point, enough float64) point {
	const maxSteps, section = 50, 2 - math.Phi
	const negligibleGain, narrowest = 1e-10, 1e-6 // relative to 1 + the statistic, and to the first bracket
	byStatistic := func(p, q point) int { return cmp.Compare(p.statistic, q.statistic) }
	k := slices.Index(points, slices.MinFunc(points, byStatistic))
	if math.IsInf(points[k].statistic, 1) {
		return points[k]
	}
	best := []point{points[k], points[max(k-1, 0)], points[min(k+1, len(points)-1)]}
	ends := [2]float64{best[1].at, best[2].at}
	if best[0].screened {
		best[0] = test.evaluate(best[0].at)
	}
	smallest := narrowest * (ends[1] - ends[0])
	last, beforeLast := math.Inf(1), math.Inf(1) // the lengths of the steps
	for step := 0; step < maxSteps && best[0].statistic > enough && ends[1]-ends[0] > smallest; step++ {
		from := best[0].at
		b, gain := vertex(best)
		if gain < negligibleGain*(1+best[0].statistic) && !best[1].screened && !best[2].screened {
			break
		}
		if !(ends[0] < b && b < ends[1] && b != from && math.Abs(b-from) < beforeLast/2) {
			b = from + section*(ends[kernel.OneIf(ends[1]-from > from-ends[0])]-from)
		}
		last, beforeLast = math.Abs(b-from), last
		next, side := test.evaluate(b), kernel.OneIf(b > from)
		// The new point takes the place of a screened one if there is one, and otherwise of the worst.
		worst := 1 + kernel.OneIf(best[2].screened || !best[1].screened && best[2].statistic > best[1].statistic)
		if next.statistic < best[0].statistic {
			ends[1-side], best[0], best[worst] = from, next, best[0]
		} else {
			ends[side], best[worst] = b, next
		}
	}
	return best[0]
}

// vertex returns where the parabola through three points is least, and how far it lies there below the first point. Both
// are NaN if it has no minimum.
func vertex(p []point) (at, gain float64) {
	slope := func(k int) float64 { return (p[k].statistic - p[0].statistic) / (p[k].at - p[0].at) }
	curvature := (slope(2) - slope(1)) / (p[2].at - p[1].at)
	if !(curvature > 0) {
		return math.NaN(), math.NaN()
	}
	step := (p[1].at - p[0].at - slope(1)/curvature) / 2
	return p[0].at + step, curvature * step * step
}
