package cox

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Control governs the solvers.
type Control struct {
	// MaxIterations bounds the number of Newton steps. If it is 0, the equations are only evaluated at the start.
	MaxIterations int
	// Tolerance bounds the relative change in the log likelihood at convergence. With instruments or negative weights
	// it bounds the step in the standardised coefficients instead.
	Tolerance float64
	// AliasTolerance is the relative size of a pivot of the information below which its column counts as aliased, that
	// is, as a linear combination of the earlier columns.
	AliasTolerance float64
	// A coefficient β is called infinite if the next step would still move it by over InfiniteTolerance × (1 + |β|).
	InfiniteTolerance float64
	// CoefficientsOnly says that nothing but the coefficients is wanted. A last step that is sure to meet the tolerance
	// is then taken without evaluating where it lands, so the rest of the Solution's Point is one step behind.
	CoefficientsOnly bool
	// If StartTolerance is not 0, the starting coefficients are accepted as the solution when a Newton step would move
	// none of them by more than StartTolerance.
	StartTolerance float64
	// Units holds, for each column, the standardised coefficient that equals 1 on the caller's scale. It scales the
	// shifts between the starts of solveSigned. Nil stands for ones.
	Units []float64
	// MayDiverge lists the columns, such as the levels of a factor, whose coefficients may be infinite without
	// spoiling the others. A level with no events has such a coefficient.
	MayDiverge []int
}

// unit returns a column's entry in Units, or 1 if there are none.
func (c Control) unit(column int) float64 {
	if c.Units == nil {
		return 1
	}
	return c.Units[column]
}

// Solution is where a solver stopped.
type Solution struct {
	Point
	Initial Point // the Point at the start
	// Free lists the columns whose coefficients were estimated, without the aliased ones. Equations[k] is the column
	// whose equation goes with the coefficient Free[k].
	Free, Equations []int
	Iterations      int
	Converged       bool
	// diverging lists the columns whose coefficients were still moving when findRoot had solved the equations.
	diverging []int
}

// Solve sets the scores of the columns in equations to zero, by moving the coefficients of the columns in free. The two
// lists have the same length, and are equal unless there are instruments. The start has a coefficient for every column,
// and those that are not free, or are aliased, keep their starting values.
func (m *Model) Solve(t *work.Task, start []float64, free, equations []int, control Control) Solution {
	if m.compacted != nil {
		return m.compacted.Solve(t, start, free, equations, control)
	}
	s := Solution{Point: m.Evaluate(t, start), Free: free, Equations: equations}
	s.Initial = s.Point
	if !linalg.Finite(s.Information.Data...) {
		return s
	}
	kept := s.factorise(t, free, control.AliasTolerance).Kept()
	s.Free, s.Equations = linalg.Pick(free, kept), linalg.Pick(equations, kept)
	switch {
	case len(kept) == 0:
		s.Converged = s.finite()
		return s
	case control.StartTolerance > 0 && s.finite() &&
		largest(s.Bread(t).Apply(linalg.Pick(s.Score, s.Equations))) <= control.StartTolerance:
		s.Converged = true
		return s
	case control.MaxIterations == 0:
		return s
	case !slices.Equal(s.Free, s.Equations):
		return m.findRoot(t, s, control)
	case m.Signed:
		return m.solveSigned(t, s, control)
	}
	return m.maximise(t, s, control)
}

// maximise runs Newton's method on a concave log likelihood, from the point of s. A step that does not raise the
// likelihood is cut to a half, then to a third of that, and so on. It steps and stops as survival's coxph does, so that
// the two agree at any tolerance.
func (m *Model) maximise(t *work.Task, s Solution, control Control) Solution {
	newton := func() []float64 {
		return s.factorise(t, s.Free, control.AliasTolerance).Solve(linalg.Pick(s.Score, s.Free))
	}
	step := newton()
	backtracks := 0.0
	for s.Iterations < control.MaxIterations {
		s.Iterations++
		expectedGain := kernel.Dot(step, linalg.Pick(s.Score, s.Free)) / 2
		if control.CoefficientsOnly && backtracks == 0 && expectedGain <= control.Tolerance*math.Abs(s.LogLik) &&
			largest(step) <= control.InfiniteTolerance {
			s.Coef, s.Converged = s.after(step), true
			return s
		}
		next := m.Evaluate(t, s.after(step))
		gain := next.LogLik - s.LogLik
		switch {
		case next.finite() && math.Abs(gain) <= control.Tolerance*math.Abs(next.LogLik):
			s.Point, s.Converged = next, true
			return s
		case next.finite() && gain > 0:
			s.Point = next
			step = newton()
			backtracks = 0
		default:
			backtracks++
			kernel.Affine(step, step, 0, 1/(backtracks+1))
		}
	}
	return s
}

// These govern the steps of findRoot. A step's length is its largest change in a standardised coefficient.
const (
	// longestStep is the length to which a longer step is cut.
	longestStep = 2
	// maxHalvings is how often a step is halved before the search gives up.
	maxHalvings = 10
	// A model that givesUpEarly may halve a step only fewHalvings times, and may halve all its steps only halvingsInAll times.
	fewHalvings, halvingsInAll = 6, 50
	// A step shorter than trustedStep is taken whether or not the score falls. If such a step is over half as long as
	// the one before, the score has reached its rounding error.
	trustedStep = 1e-6
)

// findRoot runs Newton's method from the point of s, on equations that need not be those of a concave likelihood. Each
// step is halved until the sum of the squared scores falls. gonum's Newton method cannot serve, since it only minimises,
// and the slope of these equations need not be symmetric.
func (m *Model) findRoot(t *work.Task, s Solution, control Control) Solution {
	s.Converged, s.diverging = false, nil
	squaredScore := func(p Point) float64 {
		score := linalg.Pick(p.Score, s.Equations)
		return kernel.Dot(score, score)
	}
	previous, halved := math.Inf(1), 0 // the length of the last Newton step, and the halvings of all steps so far
	for s.Iterations = 0; linalg.Finite(s.Score...); s.Iterations++ {
		inverse, ok := s.Information.Select(s.Equations, s.Free).Inverse(t)
		if !ok {
			break
		}
		step := inverse.Apply(linalg.Pick(s.Score, s.Equations))
		length := largest(step)
		arrived := length <= control.Tolerance || length < trustedStep && length > previous/2
		if !arrived && length > previous/2 {
			s.diverging = s.divergingColumns(step, control)
			arrived = s.diverging != nil
		}
		if arrived || s.Iterations == control.MaxIterations {
			s.Converged = arrived && s.finite()
			break
		}
		// Near a root, each step is a constant times the square of the step before. The constant is taken to be at least 1.
		nextLength := length * length * max(1, length/(previous*previous))
		if control.CoefficientsOnly && s.Iterations > 0 && nextLength <= control.Tolerance && s.finite() {
			s.Coef, s.Converged = s.after(step), true
			s.Iterations++
			break
		}
		previous = length
		kernel.Affine(step, step, 0, min(1, longestStep/length))
		for halvings := 0; ; halvings++ {
			if halvings > maxHalvings || m.givesUpEarly() && (halvings > fewHalvings || halved > halvingsInAll) {
				return s
			}
			next := m.evaluate(t, s.after(step), s.finite())
			if (next.finite() || !s.finite()) && (length < trustedStep || squaredScore(next) < squaredScore(s.Point)) {
				s.Point = next
				break
			}
			kernel.Affine(step, step, 0, 0.5)
			halved++
		}
	}
	return s
}

// divergingColumns takes a Newton step that is not shrinking. If the equations are solved all the same, because only
// coefficients that may diverge are still moving and their part in the equations has faded away, it returns their columns.
func (s Solution) divergingColumns(step []float64, control Control) (columns []int) {
	const leastTolerance = 1e-12 // below which rounding error would stop the iteration first
	gain := 0.0
	for k, j := range s.Free {
		if math.Abs(step[k]) < trustedStep {
			continue
		}
		if !slices.Contains(control.MayDiverge, j) {
			return nil
		}
		columns = append(columns, j)
		gain += math.Abs(step[k] * s.Score[s.Equations[k]])
	}
	if gain > max(control.Tolerance, leastTolerance)*math.Abs(s.LogLik) {
		return nil
	}
	return columns
}

// Bread returns the inverse of Information[Equations, Free], which is the outer factor of a sandwich variance. It has a
// row for each free coefficient and a column for each equation, and turns the scores into a Newton step.
func (s Solution) Bread(t *work.Task) linalg.Matrix {
	if slices.Equal(s.Free, s.Equations) {
		return s.factorise(t, s.Free, 0).Inverse(t)
	}
	inverse, _ := s.Information.Select(s.Equations, s.Free).Inverse(t) // a root has an invertible slope
	return inverse
}

// Infinite lists the columns whose coefficients were still growing when the likelihood had stopped rising, or whose
// information has vanished. It returns nil if the solver did not converge.
func (s Solution) Infinite(t *work.Task, control Control) (columns []int) {
	if !s.Converged {
		return nil
	}
	if s.diverging != nil || !slices.Equal(s.Free, s.Equations) {
		return s.diverging
	}
	factor := s.factorise(t, s.Free, 0)
	for k, step := range factor.Solve(linalg.Pick(s.Score, s.Free)) {
		j := s.Free[k]
		vanished := math.Abs(factor.Pivots[k]) <= control.AliasTolerance*math.Abs(s.uncentredDiagonal[j])
		if vanished || math.Abs(step) > control.InfiniteTolerance*(1+math.Abs(s.Coef[j])) {
			columns = append(columns, j)
		}
	}
	return columns
}

// ScoreTest returns the score statistic Uᵀ I⁻¹ U for the hypothesis that the free coefficients have their starting
// values, where U and I are the score and the information there.
func (s Solution) ScoreTest(t *work.Task) float64 {
	return s.Initial.factorise(t, s.Free, 0).Quadratic(linalg.Pick(s.Initial.Score, s.Free))
}

// after returns all the coefficients as they would be after a step in the free ones.
func (s Solution) after(step []float64) []float64 {
	free := linalg.Pick(s.Coef, s.Free)
	kernel.AddScaled(free, step, 1)
	return place(s.Coef, s.Free, free)
}

// factorise factorises the information of some columns. The tolerance is as Control.AliasTolerance.
func (p Point) factorise(t *work.Task, columns []int, tolerance float64) linalg.Factor {
	return linalg.Factorise(t, p.Information.Select(columns, columns), linalg.Pick(p.uncentredDiagonal, columns), tolerance)
}

// finite reports whether the log likelihood, the score and the information are all finite.
func (p Point) finite() bool {
	return linalg.Finite(p.LogLik) && linalg.Finite(p.Score...) && linalg.Finite(p.Information.Data...)
}

// place returns a copy of coef with new values at some positions.
func place(coef []float64, at []int, values []float64) []float64 {
	coef = slices.Clone(coef)
	for k, j := range at {
		coef[j] = values[k]
	}
	return coef
}

// largest returns the largest absolute value.
func largest(values []float64) float64 { return floats.Norm(values, math.Inf(1)) }
