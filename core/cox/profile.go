package cox

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Profile follows one equation along one coefficient, while the nuisance
// coefficients keep solving theirs.
type Profile struct {
	Model                       *Model
	Column, Equation            int
	Nuisance, NuisanceEquations []int
	Control                     Control
	Start                       []float64 // of the leading coefficients, for the first stop; may be nil

	visited []ProfilePoint
}

// ProfilePoint is the profile at one value of the coefficient.
type ProfilePoint struct {
	Solution
	At           float64
	Value, Slope float64 // NaN if the nuisance equations have no solution
	// drift is how the nuisance coefficients move with this one.
	drift []float64
}

// At solves the nuisance equations, starting from the nearest earlier stop.
func (p *Profile) At(t *work.Task, b float64) ProfilePoint {
	start := make([]float64, len(p.Model.Columns))
	if copy(start, p.Start); len(p.visited) > 0 {
		nearest := slices.MinFunc(p.visited, func(x, y ProfilePoint) int {
			return int(math.Copysign(1, math.Abs(x.At-b)-math.Abs(y.At-b)))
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
	bread, across := s.Bread(t), linalg.Pick(s.Information.Row(p.Equation), s.Free)
	s.drift = bread.Apply(linalg.Pick(s.Information.Row(p.Column), s.Equations))
	kernel.Affine(s.drift, s.drift, 0, -1)
	s.Value = s.Score[p.Equation] - kernel.Dot(across, bread.Apply(linalg.Pick(s.Score, s.Equations)))
	s.Slope = -s.Information.At(p.Equation, p.Column) - kernel.Dot(across, s.drift)
	p.visited = append(p.visited, s)
	return s
}

// Candidates spans every value at which the coefficient of a standardised
// column can be told from infinity, most densely near zero.
func Candidates(column []float64, twoValued bool) []float64 {
	const (
		perSide = 16
		// e^η must stay finite; and past e^20 between two groups, one of them
		// is the whole risk set.
		widestPredictor, widestContrast = 600, 20
	)
	span := slices.Max(column) - slices.Min(column)
	limit := min(10, widestPredictor/span)
	if twoValued {
		limit = widestContrast / span
	}
	values := make([]float64, 2*perSide+1)
	for k := range values {
		values[k] = limit * math.Sinh(4*float64(k-perSide)/perSide) / math.Sinh(4)
	}
	return values
}

// Trace visits increasing candidates from the middle outward, so that each
// starts beside a solved one, and returns those that could be solved.
func (p *Profile) Trace(t *work.Task, candidates []float64) []ProfilePoint {
	stops, middle := make([]ProfilePoint, len(candidates)), len(candidates)/2
	for k := middle; k < len(stops); k++ {
		stops[k] = p.At(t, candidates[k])
	}
	for k := middle - 1; k >= 0; k-- {
		stops[k] = p.At(t, candidates[k])
	}
	return slices.DeleteFunc(stops, func(s ProfilePoint) bool { return math.IsNaN(s.Value) })
}

// Roots returns every root among the stops: one at each change of sign, and
// two where the profile dips across zero and back between neighbours.
func (p *Profile) Roots(t *work.Task, stops []ProfilePoint) (roots []ProfilePoint) {
	// A profile can fade to zero without crossing it, and then its sign is noise.
	noise := 1e-11 * kernel.Sum(p.Model.mass)
	stops = slices.DeleteFunc(slices.Clone(stops), func(s ProfilePoint) bool { return math.Abs(s.Value) < noise })
	for k := 1; k < len(stops); k++ {
		left, right := stops[k-1], stops[k]
		if left.Value*right.Value < 0 {
			roots = append(roots, p.closeIn(t, left, right))
		} else if dip, crosses := p.dip(t, left, right); crosses {
			roots = append(roots, p.closeIn(t, left, dip), p.closeIn(t, dip, right))
		}
	}
	return slices.DeleteFunc(roots, func(s ProfilePoint) bool { return math.IsNaN(s.Value) })
}

func (p *Profile) dip(t *work.Task, left, right ProfilePoint) (ProfilePoint, bool) {
	for range 30 {
		width := right.At - left.At
		turns := left.Value*left.Slope < 0 && right.Value*right.Slope > 0
		// A convex dip stays above both tangents.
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

// closeIn is Newton's method, kept inside a bracket by bisection. gonum has no root finder.
func (p *Profile) closeIn(t *work.Task, left, right ProfilePoint) ProfilePoint {
	const tolerance = 1e-8
	s := left
	for range 100 {
		next := s.At - s.Value/s.Slope
		if !(left.At < next && next < right.At) {
			next = (left.At + right.At) / 2
		}
		moved := math.Abs(next - s.At)
		if s = p.At(t, next); moved < tolerance || s.Value == 0 || math.IsNaN(s.Value) {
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
