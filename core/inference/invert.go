package inference

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// Interval is a piece of a confidence set. Its ends may be infinite.
type Interval struct{ Lower, Upper float64 }

// Invert returns the values that a χ² test does not reject, in pieces. The
// increasing candidates must reach as far as the statistic changes: if an
// outermost one is accepted, so is everything beyond it. Candidates whose
// statistic is NaN are passed over.
func Invert(statistic func(float64) float64, degrees int, level float64, candidates []float64) (set []Interval) {
	critical := distuv.ChiSquared{K: float64(degrees)}.Quantile(level)
	excess := func(b float64) float64 { return math.Sqrt(statistic(b)) - math.Sqrt(critical) }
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

// crossing is the Illinois form of false position.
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
