package cox

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/optimize"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// noNegative is above the rounding error of a count of rows, and below any discounted one.
const noNegative = 1e-12

// skipUnsafeEvents leaves out each event time whose risk set holds a negative
// weight and has Σ W ≤ Margin √(Σ W²). The rule does not involve β, so the equation
// stays smooth.
func (m *Model) skipUnsafeEvents(t *work.Task) {
	g := m.grid
	m.unsafe = work.Alloc[bool](t, g.Len())
	defer t.Release(t.Mark())
	isNegative := work.Alloc[float64](t, len(m.Weights))
	for i, weight := range m.Weights {
		isNegative[i] = kernel.Indicator(weight < 0)
	}
	weights, negatives := g.Weigh(t, m.Weights, riskset.Series{}, nil), g.Weigh(t, isNegative, riskset.Series{}, nil)
	squares := g.WithSquaredDiscounts(t).Weigh(t, m.Weights, g.Series(t, linalg.Plain(m.Weights)), nil)
	g.Each(t, func(t *work.Task, s *riskset.Segment) {
		sums := t.Columns(3, s.Slots.Len())
		weights.SumIn(t, s, sums[0], riskset.Constant)
		squares.SumIn(t, s, sums[1], 0)
		negatives.SumIn(t, s, sums[2], riskset.Constant)
		for k, total := range sums[0] {
			// Equal weights can meet the bound exactly, and rounding must not decide.
			m.unsafe[int(s.Slots.Lo)+k] = sums[2][k] > noNegative && total <= m.Margin*math.Sqrt(sums[1][k])*(1+1e-12)
		}
	})
	g.DropEvents(func(i int32) bool {
		if m.unsafe[g.Last[i]] && m.Weights[i] != 0 {
			m.Skipped++
		}
		return m.unsafe[g.Last[i]]
	})
}

// Floor is Kianian's rule: a risk set's sum counts as at least Nu.
type Floor struct {
	Nu float64
	// Origin is where the caller's zero lies in each standardised column.
	// The sum, and so the rule, depends on it.
	Origin []float64
}

// apply floors some sums, and returns the weight of their events. A floored risk
// set has no hazard, and the origin for its mean.
func (f *Floor) apply(coef, total, mass, inverse []float64) (floored float64) {
	floor := f.Nu * math.Exp(kernel.Dot(coef, f.Origin))
	for s := range total {
		if mass[s] != 0 && total[s] < floor {
			total[s], inverse[s] = floor, 0
			floored += mass[s]
		}
	}
	return floored
}

// solveSigned takes Newton's root from the start. Failing that, or under the floor
// rule, it takes the best root from three new starts.
func (m *Model) solveSigned(t *work.Task, s Solution, control Control) Solution {
	attempt := m.climbFloored
	if m.Floor == nil {
		attempt = m.findMaximum
		if s = attempt(t, s, control); s.Converged || control.MaxIterations <= 1 {
			return s
		}
	}
	unweighted := m.unweightedEstimate(t, s, control)
	for _, shift := range []float64{0, 0.5, -0.5} {
		start, coef := s, slices.Clone(unweighted)
		for _, j := range s.Free {
			coef[j] += shift * control.unit(j)
		}
		start.Point = m.Evaluate(t, coef)
		if next := attempt(t, start, control); next.Converged && (!s.Converged || next.LogLik > s.LogLik) {
			s = next
		}
	}
	return s
}

// findMaximum rejects the roots that lie beside and beyond the poles where a risk
// set's sum passes zero. There are many, and which is found depends on the start.
func (m *Model) findMaximum(t *work.Task, s Solution, control Control) Solution {
	s = m.findRoot(t, s, control)
	finite := slices.DeleteFunc(slices.Clone(s.Free), func(j int) bool { return slices.Contains(s.diverging, j) })
	s.Converged = s.Converged && !kernel.AnyNegative(s.factorise(t, finite, 0).Pivots)
	return s
}

func (m *Model) unweightedEstimate(t *work.Task, s Solution, control Control) []float64 {
	defer t.Release(t.Mark())
	problem := m.Problem
	problem.Weights, problem.Floor = work.Alloc[float64](t, len(m.Weights)), nil
	for i, weight := range m.Weights {
		if problem.Weights[i] = 1; weight == 0 {
			problem.Weights[i] = 0
		}
	}
	return New(t, problem).Solve(t, s.Initial.Coef, s.Free, s.Free, control).Coef
}

// The paper counts an optimum as a root when every |U| / √n is below this.
const flooredTolerance = 0.05

// climbFloored maximises the floored objective by BFGS.
func (m *Model) climbFloored(t *work.Task, s Solution, control Control) Solution {
	n := float64(m.Rows.Len())
	var failure *fault.Error
	moveTo := func(free []float64) {
		if failure != nil || slices.Equal(free, linalg.Pick(s.Coef, s.Free)) {
			return
		}
		// The optimiser calls from a goroutine of its own.
		failure = work.Guard(func() { s.Point = m.Evaluate(t, place(s.Coef, s.Free, free)) })
	}
	result, _ := optimize.Minimize(optimize.Problem{ // a stalled search still has a best point
		Func: func(free []float64) float64 {
			if moveTo(free); !s.finite() {
				return math.MaxFloat64
			}
			return -s.LogLik / n
		},
		Grad: func(gradient, free []float64) {
			moveTo(free)
			kernel.Affine(gradient, linalg.Pick(s.Score, s.Free), 0, -1/n)
		},
		Status: func() (optimize.Status, error) {
			if failure != nil {
				return optimize.Failure, failure
			}
			return optimize.NotTerminated, nil
		},
	}, linalg.Pick(s.Coef, s.Free), &optimize.Settings{
		GradientThreshold: 1e-7, MajorIterations: 100, FuncEvaluations: 1000,
	}, &optimize.BFGS{})
	if result != nil {
		moveTo(result.X)
		s.Iterations = result.MajorIterations
	}
	if failure != nil {
		panic(failure)
	}
	if polished := m.findRoot(t, s, control); polished.Converged && polished.LogLik >= s.LogLik-1e-9*n {
		s.Point = polished.Point
	}
	floor := m.Floor
	m.Floor = nil
	score := linalg.Pick(m.Evaluate(t, s.Coef).Score, s.Free)
	m.Floor, m.coef = floor, nil
	s.Converged = s.finite() && largest(score) <= flooredTolerance*math.Sqrt(n)
	return s
}
