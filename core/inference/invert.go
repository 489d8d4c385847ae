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
	Statistic func(b float64) float64 // NaN where there is none
	Degrees   int
	// Candidates increase, and reach as far as the statistic changes: if an
	// outermost one is accepted, so is everything beyond it.
	Candidates []float64
}

// Least returns the value at which the statistic is least, by a golden-section search
// about the best candidate. gonum's searches need a derivative or no bracket.
func (test Test) Least() float64 {
	best, least := 0, math.Inf(1)
	for k, b := range test.Candidates {
		if value := test.Statistic(b); value < least {
			best, least = k, value
		}
	}
	lo, hi := test.Candidates[max(best-1, 0)], test.Candidates[min(best+1, len(test.Candidates)-1)]
	left, right := hi-(hi-lo)/math.Phi, lo+(hi-lo)/math.Phi
	atLeft, atRight := test.Statistic(left), test.Statistic(right)
	for range 20 {
		if atLeft < atRight {
			hi, right, atRight = right, left, atLeft
			left = hi - (hi-lo)/math.Phi
			atLeft = test.Statistic(left)
		} else {
			lo, left, atLeft = left, right, atRight
			right = lo + (hi-lo)/math.Phi
			atRight = test.Statistic(right)
		}
	}
	return (lo + hi) / 2
}

// Invert returns the values that the test does not reject, in pieces.
func (test Test) Invert(level float64) (set []Interval) {
	critical := distuv.ChiSquared{K: float64(test.Degrees)}.Quantile(level)
	excess := func(b float64) float64 { return math.Sqrt(test.Statistic(b)) - math.Sqrt(critical) }
	candidates := test.Candidates
	if test.Degrees > 1 { // the set can then be narrow, and need not hold the estimate
		candidates = append(slices.Clone(candidates), test.Least())
		slices.Sort(candidates)
	}
	var points []point
	for _, b := range candidates {
		points = append(points, point{b, excess(b)})
	}
	points = slices.DeleteFunc(points, func(p point) bool { return math.IsNaN(p.excess) })
	for k, p := range points {
		switch accepted := p.excess <= 0; {
		case k == 0 && accepted:
			set = append(set, Interval{math.Inf(-1), math.Inf(1)})
		case k == 0 || accepted == (points[k-1].excess <= 0):
		case accepted:
			set = append(set, Interval{crossing(excess, points[k-1], p), math.Inf(1)})
		default:
			set[len(set)-1].Upper = crossing(excess, points[k-1], p)
		}
	}
	return set
}

type point struct{ at, excess float64 }

// crossing is the Illinois form of false position. gonum has no root finder.
func crossing(excess func(float64) float64, old, latest point) float64 {
	for range 100 {
		if math.Abs(latest.excess) < 1e-9 || math.Abs(latest.at-old.at) < 1e-12*math.Abs(latest.at) {
			break
		}
		at := latest.at - latest.excess*(latest.at-old.at)/(latest.excess-old.excess)
		next := point{at, excess(at)}
		if math.IsNaN(next.excess) {
			break
		}
		if next.excess*latest.excess < 0 {
			old = latest
		} else {
			old.excess /= 2
		}
		latest = next
	}
	return latest.at
}
