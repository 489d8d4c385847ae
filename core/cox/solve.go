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
	MaxIterations int
	// Tolerance bounds the relative change in the log likelihood or, where the
	// equation is not that of a likelihood, the step in standardised coefficients.
	Tolerance      float64
	AliasTolerance float64
	// A coefficient is called infinite if it would still move by this share.
	InfiniteTolerance float64
	// CoefficientsOnly says that only the coefficients are wanted, so a last step that is
	// sure to meet the tolerance is taken without evaluating where it lands.
	CoefficientsOnly bool
	// StartTolerance, if not 0, is a step so short that a start which needs no more is taken as it is.
	StartTolerance float64
	// Units are the standardised coefficients that equal 1 on the caller's scale.
	Units []float64
	// MayDiverge lists the columns, such as the levels of a factor, whose coefficients may be infinite without
	// spoiling the others. A level with no events has such a coefficient.
	MayDiverge []int
}

func (c Control) unit(column int) float64 {
	if c.Units == nil {
		return 1
	}
	return c.Units[column]
}

// Solution is where a solver stopped.
type Solution struct {
	Point
	Initial Point
	// Free is the columns whose coefficients were estimated, less the aliased
	// ones, and Equations the column whose equation each of them answers.
	Free, Equations []int
	Iterations      int
	Converged       bool
	// diverging lists the columns whose coefficients were still moving when findRoot had solved the equations.
	diverging []int
}

// Solve sets the equations' scores to zero by moving the free coefficients.
func (m *Model) Solve(t *work.Task, start []float64, free, equations []int, control Control) Solution {
	if m.smaller != nil {
		return m.smaller.Solve(t, start, free, equations, control)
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
	case control.StartTolerance > 0 && s.finite() && largest(s.Bread(t).Apply(linalg.Pick(s.Score, s.Equations))) <= control.StartTolerance:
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

// maximise is Newton's method on a concave log likelihood. It steps and stops
// as survival's coxph does, so that the two agree at any tolerance.
func (m *Model) maximise(t *work.Task, s Solution, control Control) Solution {
	newton := func() []float64 {
		return s.factorise(t, s.Free, control.AliasTolerance).Solve(linalg.Pick(s.Score, s.Free))
	}
	step, retreats := newton(), 0.0
	for s.Iterations < control.MaxIterations {
		s.Iterations++
		gain := kernel.Dot(step, linalg.Pick(s.Score, s.Free)) / 2
		if control.CoefficientsOnly && retreats == 0 && gain <= control.Tolerance*math.Abs(s.LogLik) &&
			largest(step) <= control.InfiniteTolerance {
			s.Coef, s.Converged = s.after(step), true
			return s
		}
		next := m.Evaluate(t, s.after(step))
		switch gain = next.LogLik - s.LogLik; {
		case next.finite() && math.Abs(gain) <= control.Tolerance*math.Abs(next.LogLik):
			s.Point, s.Converged = next, true
			return s
		case next.finite() && gain > 0:
			s.Point = next
			step, retreats = newton(), 0
		default:
			retreats++
			kernel.Affine(step, step, 0, 1/(retreats+1))
		}
	}
	return s
}

const (
	longestStep = 2 // in standardised coefficients
	maxHalvings = 10
	// A step this short is taken on trust, and if the next is no shorter, the
	// score has reached its rounding error.
	trustedStep = 1e-6
)

// findRoot is Newton's method for any equation, damped so that |U| falls. gonum's
// Newton only minimises, and this slope need not be symmetric.
func (m *Model) findRoot(t *work.Task, s Solution, control Control) Solution {
	s.Converged, s.diverging = false, nil
	previous := math.Inf(1)
	for s.Iterations = 0; linalg.Finite(s.Score...); s.Iterations++ {
		inverse, ok := s.Information.Select(s.Equations, s.Free).Inverse(t)
		if !ok {
			break
		}
		score := linalg.Pick(s.Score, s.Equations)
		step := inverse.Apply(score)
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
		previous = length
		kernel.Affine(step, step, 0, min(1, longestStep/length))
		for halvings := 0; ; halvings++ {
			if halvings > maxHalvings {
				return s
			}
			next := m.Evaluate(t, s.after(step))
			nextScore := linalg.Pick(next.Score, s.Equations)
			if (next.finite() || !s.finite()) &&
				(length < trustedStep || kernel.Dot(nextScore, nextScore) < kernel.Dot(score, score)) {
				s.Point = next
				break
			}
			kernel.Affine(step, step, 0, 0.5)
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

// Bread returns ∂Coef[Free] / ∂Score[Equations].
func (s Solution) Bread(t *work.Task) linalg.Matrix {
	if slices.Equal(s.Free, s.Equations) {
		return s.factorise(t, s.Free, 0).Inverse(t)
	}
	inverse, _ := s.Information.Select(s.Equations, s.Free).Inverse(t) // a root has an invertible slope
	return inverse
}

// Infinite lists the columns whose coefficients were still growing when the
// likelihood had stopped.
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
		vanished := math.Abs(factor.Pivots[k]) <= control.AliasTolerance*math.Abs(s.gross[j])
		if vanished || math.Abs(step) > control.InfiniteTolerance*(1+math.Abs(s.Coef[j])) {
			columns = append(columns, j)
		}
	}
	return columns
}

// ScoreTest is the score statistic for the initial coefficients.
func (s Solution) ScoreTest(t *work.Task) float64 {
	return s.Initial.factorise(t, s.Free, 0).Quadratic(linalg.Pick(s.Initial.Score, s.Free))
}

func (s Solution) after(step []float64) []float64 {
	free := linalg.Pick(s.Coef, s.Free)
	kernel.AddScaled(free, step, 1)
	return place(s.Coef, s.Free, free)
}

func (p Point) factorise(t *work.Task, columns []int, tolerance float64) linalg.Factor {
	return linalg.Factorise(t, p.Information.Select(columns, columns), linalg.Pick(p.gross, columns), tolerance)
}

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

func largest(values []float64) float64 { return floats.Norm(values, math.Inf(1)) }
