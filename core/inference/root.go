package inference

import "math"

// knot is a point (x, y) on the graph of a function.
type knot struct{ x, y float64 }

// Root returns a root of f between a and b, at which f must have opposite signs.
func Root(f func(float64) float64, a, b float64) float64 {
	below, above := knot{a, f(a)}, knot{b, f(b)}
	if below.y > above.y {
		below, above = above, below
	}
	return crossing(f, below, above, 0)
}

// crossing returns a root of f between a point where it is at most 0 and a point where it is positive. The second point's
// y need only be roughly right, and may be +∞. If scale is not 0, it is roughly the distance in which f rises by 1 from the
// first point. crossing takes secant steps, and bisects instead when a step would leave the bracket or is not half as
// long as the last. (gonum has no root finder.)
func crossing(f func(float64) float64, below, above knot, scale float64) float64 {
	const maxSteps = 200
	start, latest, moved := below.x, below, math.Inf(1)
	slope := (above.y - below.y) / (above.x - below.x)
	if scale > 0 {
		slope = math.Copysign(1/scale, slope)
	}
	for range maxSteps {
		x, tolerance := latest.x-latest.y/slope, 1e-7 // the error that a secant step leaves is far less than the step
		if !((x-below.x)*(x-above.x) < 0 && math.Abs(x-latest.x) < moved/2) {
			x, tolerance = (below.x+above.x)/2, 1e-11
		}
		moved = math.Abs(x - latest.x)
		if moved <= tolerance*math.Abs(latest.x-start) {
			return x
		}
		next := knot{x, f(x)}
		if math.IsNaN(next.y) {
			break
		}
		if math.Abs(next.y) < 1e-10 {
			return x
		}
		slope, latest = (next.y-latest.y)/(x-latest.x), next
		if next.y < 0 {
			below = next
		} else {
			above = next
		}
	}
	return latest.x
}
