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

// This file holds what is special to negative weights. They can make a risk set's sum S⁰ = Σ W e^η pass through zero,
// where the equation has a pole, and the log likelihood need not be concave.

const (
	// noNegative is the largest count of negative weights that is taken for none. It is above the rounding error of a
	// count of rows, and below the count of one row that is discounted for censoring.
	noNegative = 1e-12
	// marginSlack widens the margin a little. Equal weights can meet the bound exactly, and rounding must not decide.
	marginSlack = 1 + 1e-12
)

// skipCancellingRiskSets leaves out each event time whose risk set holds a negative weight and has Σ W ≤ Margin √(Σ W²).
// It sets m.skippedSlots and m.Skipped. The rule does not involve the coefficients, so the equation stays smooth in them.
func (m *Model) skipCancellingRiskSets(t *work.Task) {
	g := m.grid
	m.skippedSlots = work.Alloc[bool](t, g.Len())
	defer t.Release(t.Mark())
	isNegative := work.Alloc[float64](t, len(m.Weights))
	for i, weight := range m.Weights {
		isNegative[i] = kernel.Indicator(weight < 0)
	}
	weights := g.Weigh(t, m.Weights, riskset.Series{}, nil)
	negatives := g.Weigh(t, isNegative, riskset.Series{}, nil)
	squares := g.WithSquaredDiscounts(t).Weigh(t, m.Weights, g.Series(t, linalg.Plain(m.Weights)), nil)
	g.Each(t, func(t *work.Task, s *riskset.Segment) {
		sums := t.Columns(3, s.Slots.Len())
		weights.SumIn(t, s, sums[0], riskset.Constant)
		squares.SumIn(t, s, sums[1], 0)
		negatives.SumIn(t, s, sums[2], riskset.Constant)
		for k, total := range sums[0] {
			sumOfSquares, negativeCount := sums[1][k], sums[2][k]
			cancels := total <= m.Margin*math.Sqrt(sumOfSquares)*marginSlack
			m.skippedSlots[int(s.Slots.Lo)+k] = negativeCount > noNegative && cancels
		}
	})
	g.DropEvents(func(i int32) bool {
		if m.skippedSlots[g.Last[i]] && m.Weights[i] != 0 {
			m.Skipped++
		}
		return m.skippedSlots[g.Last[i]]
	})
}

// Floor is the rule of Kianian and others (2021) for negative weights: a risk set's sum Σ W e^η counts as at least Nu.
type Floor struct {
	Nu float64
	// Origin is where the caller's zero lies in each standardised column. The floor applies to the sum on the caller's
	// scale, which depends on that zero.
	Origin []float64
}

// apply raises to the floor each risk set's sum in total that is below it, and returns the weight of the events at those
// sums. The last three slices are by slot, and mass holds the events' weights. A floored risk set gets an inverse of 0,
// so that it has no hazard. Callers take Origin for its mean.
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

// givesUpEarly reports whether a failing search is to be cut short. That is so for a large sample under the Margin rule,
// where a failure is nearly always due to a pole that lies before the root. No start passes such a pole, and shorter
// steps only creep along it, whereas a wider margin removes it.
func (m *Model) givesUpEarly() bool {
	const largeSample = 10_000 // rows
	return m.Signed && m.Floor == nil && m.Rows.Len() > largeSample
}

// solveSigned solves a model that has negative weights. Under the Margin rule it takes the maximum that Newton's method
// reaches from the point of s. Failing that, and always under the Floor rule, it takes the highest maximum from three new
// starts: the unweighted estimate, and that with half a unit (see Control.Units) added to or taken from each coefficient.
// A search that givesUpEarly tries only the unweighted estimate, and only if every risk set's sum is positive there.
func (m *Model) solveSigned(t *work.Task, s Solution, control Control) Solution {
	bounded := m.givesUpEarly()
	attempt := m.maximiseFloored
	if m.Floor == nil {
		attempt = m.findMaximum
		s = attempt(t, s, control)
		if s.Converged || control.MaxIterations <= 1 {
			return s
		}
	}
	unweighted := m.unweightedEstimate(t, s, control)
	shifts := []float64{0, 0.5, -0.5}
	if bounded {
		shifts = shifts[:1]
	}
	for _, shift := range shifts {
		start := s
		coef := slices.Clone(unweighted)
		for _, j := range s.Free {
			coef[j] += shift * control.unit(j)
		}
		start.Point = m.evaluate(t, coef, bounded)
		if bounded && !start.finite() {
			break
		}
		if next := attempt(t, start, control); next.Converged && (!s.Converged || next.LogLik > s.LogLik) {
			s = next
		}
	}
	return s
}

// findMaximum is findRoot, but counts a root as converged only if it is a local maximum of the log likelihood. That rejects
// the roots beside and beyond the poles where a risk set's sum passes zero. There are many of those, and which is found
// depends on the start.
func (m *Model) findMaximum(t *work.Task, s Solution, control Control) Solution {
	s = m.findRoot(t, s, control)
	finite := slices.DeleteFunc(slices.Clone(s.Free), func(j int) bool { return slices.Contains(s.diverging, j) })
	s.Converged = s.Converged && !kernel.AnyNegative(s.factorise(t, finite, 0).Pivots)
	return s
}

// unweightedEstimate returns the coefficients of the ordinary Cox model in which every weight but 0 is replaced by 1.
func (m *Model) unweightedEstimate(t *work.Task, s Solution, control Control) []float64 {
	defer t.Release(t.Mark())
	problem := m.Problem
	problem.Floor = nil
	problem.Weights = work.Alloc[float64](t, len(m.Weights))
	for i, weight := range m.Weights {
		problem.Weights[i] = kernel.Indicator(weight != 0)
	}
	return New(t, problem).Solve(t, s.Initial.Coef, s.Free, s.Free, control).Coef
}

const (
	// flooredTolerance is the largest |score| / √n at which Kianian and others count an optimum as a root.
	flooredTolerance = 0.05
	// polishSlack is how far, for each row, the log likelihood may fall when Newton's method refines an optimum.
	polishSlack = 1e-9
)

// maximiseFloored maximises the floored log likelihood by BFGS from the point of s, and refines the optimum by Newton's
// method. The result has converged if the scores there, without the floor, are within flooredTolerance.
func (m *Model) maximiseFloored(t *work.Task, s Solution, control Control) Solution {
	n := float64(m.Rows.Len())
	var failure *fault.Error
	moveTo := func(free []float64) {
		if failure != nil || slices.Equal(free, linalg.Pick(s.Coef, s.Free)) {
			return
		}
		// The optimiser calls from a goroutine of its own, so a panic must be caught here and raised again later.
		failure = work.Guard(func() { s.Point = m.Evaluate(t, place(s.Coef, s.Free, free)) })
	}
	result, _ := optimize.Minimize(optimize.Problem{ // a stalled search still has a best point
		Func: func(free []float64) float64 {
			moveTo(free)
			if !s.finite() {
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
	if polished := m.findRoot(t, s, control); polished.Converged && polished.LogLik >= s.LogLik-polishSlack*n {
		s.Point = polished.Point
	}
	floor := m.Floor
	m.Floor = nil
	score := linalg.Pick(m.Evaluate(t, s.Coef).Score, s.Free)
	m.Floor = floor
	m.coef = nil // The latest evaluation had no floor, so PrepareInference must not reuse it.
	s.Converged = s.finite() && largest(score) <= flooredTolerance*math.Sqrt(n)
	return s
}
