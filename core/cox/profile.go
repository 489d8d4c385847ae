package cox

import (
	"cmp"
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Profile gives one element of a Cox model's score as a function of one coefficient. At each value of that coefficient,
// the other (nuisance) coefficients are set to solve their own equations.
type Profile struct {
	Model *Model
	// Column is the column whose coefficient varies, and Equation is the column whose score is followed.
	Column, Equation int
	// Nuisance and NuisanceEquations are the free coefficients and their equations, as Model.Solve takes them.
	Nuisance, NuisanceEquations []int
	Control                     Control
	// Start holds starting coefficients for the first point. If it is too short or nil, it is padded with zeros.
	Start []float64

	visited []ProfilePoint // the points solved so far, from which later ones start
}

// ProfilePoint is the profile at one value of the coefficient.
type ProfilePoint struct {
	Solution         // the solution of the nuisance equations
	At       float64 // the value of the coefficient
	// Value is the score that the profile follows, and Slope is its derivative with respect to At as the nuisance
	// coefficients move too. Both are NaN if the nuisance equations have no solution.
	Value, Slope float64
	// drift is the derivative of the free nuisance coefficients with respect to At.
	drift []float64
}

// At returns the profile where the coefficient is b. It solves the nuisance equations from a start that is extrapolated
// from the nearest point solved so far.
func (p *Profile) At(t *work.Task, b float64) ProfilePoint {
	start := make([]float64, len(p.Model.Columns))
	copy(start, p.Start)
	if len(p.visited) > 0 {
		nearest := slices.MinFunc(p.visited, func(x, y ProfilePoint) int {
			return cmp.Compare(math.Abs(x.At-b), math.Abs(y.At-b))
		})
		step := slices.Clone(nearest.drift)
		kernel.Affine(step, step, 0, b-nearest.At)
		start = nearest.after(step)
	}
	start[p.Column] = b
	s := ProfilePoint{Solution: p.Model.Solve(t, start, p.Nuisance, p.NuisanceEquations, p.Control), At: b}
	if !s.Converged {
		s.Value, s.Slope = math.NaN(), math.NaN()
		return s
	}
	bread := s.Bread(t)
	across := linalg.Pick(s.Information.Row(p.Equation), s.Free) // −∂score/∂(nuisance coefficients)
	s.drift = bread.Apply(linalg.Pick(s.Information.Row(p.Column), s.Equations))
	kernel.Affine(s.drift, s.drift, 0, -1)
	// The score is corrected, to first order, for the Newton step that the nuisance coefficients have yet to take.
	s.Value = s.Score[p.Equation] - kernel.Dot(across, bread.Apply(linalg.Pick(s.Score, s.Equations)))
	s.Slope = -s.Information.At(p.Equation, p.Column) - kernel.Dot(across, s.drift)
	p.visited = append(p.visited, s)
	return s
}

// Candidates returns an increasing grid of coefficients for a standardised column, symmetric about zero and densest
// there. It reaches out to values so large that they are in effect infinite. twoValued says that the column has just
// two values.
func Candidates(column []float64, twoValued bool) []float64 {
	const (
		perSide           = 16  // the number of candidates on each side of zero
		stretch           = 4   // the candidates are in proportion to sinh(u), for u evenly spaced from −stretch to stretch
		widestCoefficient = 10  // the largest log hazard ratio for one standard deviation
		widestPredictor   = 600 // the widest range of the linear predictor η, for e^η to stay finite
		widestContrast    = 20  // the log hazard ratio past which one of two groups has nearly all the risk
	)
	span := slices.Max(column) - slices.Min(column)
	limit := min(widestCoefficient, widestPredictor/span)
	if twoValued {
		limit = widestContrast / span
	}
	values := make([]float64, 2*perSide+1)
	for k := range values {
		values[k] = limit * math.Sinh(stretch*float64(k-perSide)/perSide) / math.Sinh(stretch)
	}
	return values
}

// Trace returns the profile at some increasing candidates, without those at which the nuisance equations have no
// solution. It works from the middle outward, so that each point starts beside one that is solved.
func (p *Profile) Trace(t *work.Task, candidates []float64) []ProfilePoint {
	points := make([]ProfilePoint, len(candidates))
	middle := len(candidates) / 2
	for k := middle; k < len(points); k++ {
		points[k] = p.At(t, candidates[k])
	}
	for k := middle - 1; k >= 0; k-- {
		points[k] = p.At(t, candidates[k])
	}
	return slices.DeleteFunc(points, func(s ProfilePoint) bool { return math.IsNaN(s.Value) })
}

// Roots returns the roots of the profile that lie between the points of a Trace, in increasing order. There is one at each
// change of sign, and two wherever the profile dips across zero and back between neighbouring points.
func (p *Profile) Roots(t *work.Task, points []ProfilePoint) (roots []ProfilePoint) {
	// A profile can fade to zero without crossing it, and then its sign is only rounding error.
	const roundingPerEvent = 1e-11
	noise := roundingPerEvent * kernel.Sum(p.Model.mass)
	points = slices.DeleteFunc(slices.Clone(points), func(s ProfilePoint) bool { return math.Abs(s.Value) < noise })
	for k := 1; k < len(points); k++ {
		left, right := points[k-1], points[k]
		if left.Value*right.Value < 0 {
			roots = append(roots, p.refineRoot(t, left, right))
		} else if dip, crosses := p.findDip(t, left, right); crosses {
			roots = append(roots, p.refineRoot(t, left, dip), p.refineRoot(t, dip, right))
		}
	}
	return slices.DeleteFunc(roots, func(s ProfilePoint) bool { return math.IsNaN(s.Value) })
}

// findDip looks between two points of the same sign for a point of the other sign, and reports whether it found one. It
// bisects towards the profile's turning point, for as long as the profile heads towards zero at left, heads away from it
// at right, and is steep enough to reach it.
func (p *Profile) findDip(t *work.Task, left, right ProfilePoint) (ProfilePoint, bool) {
	const maxBisections = 30
	for range maxBisections {
		width := right.At - left.At
		turns := left.Value*left.Slope < 0 && right.Value*right.Slope > 0
		// A convex dip stays above both tangents, so it cannot cross zero if the distances in which they reach zero add up
		// to more than the width. Twice the width allows for a dip that is not convex.
		if !turns || -left.Value/left.Slope+right.Value/right.Slope > 2*width {
			break
		}
		middle := p.At(t, left.At+width/2)
		switch {
		case middle.Value*left.Value < 0:
			return middle, true
		case middle.Value*middle.Slope < 0:
			left = middle
		default:
			right = middle
		}
	}
	return ProfilePoint{}, false
}

// refineRoot returns the root between two points of opposite signs. It uses Newton's method, and bisects whenever a step
// would leave the bracket. The result's Value is NaN if the nuisance equations fail on the way. gonum has no root finder.
func (p *Profile) refineRoot(t *work.Task, left, right ProfilePoint) ProfilePoint {
	const tolerance, maxSteps = 1e-8, 100
	s := left
	for range maxSteps {
		next := s.At - s.Value/s.Slope
		if !(left.At < next && next < right.At) {
			next = (left.At + right.At) / 2
		}
		moved := math.Abs(next - s.At)
		s = p.At(t, next)
		if moved < tolerance || s.Value == 0 || math.IsNaN(s.Value) {
			break
		}
		if s.Value*left.Value > 0 {
			left = s
		} else {
			right = s
		}
	}
	return s
}
