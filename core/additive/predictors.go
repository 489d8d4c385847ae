package additive

// This file differentiates the estimating equations in the coefficients of a linear first stage, in the notation of the
// package's comment. Most of a first stage's predictors are also columns of the model, and the derivatives in their
// coefficients are already in the information.

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// ByPredictors returns the derivatives of the estimating equations when a column x_c moves by γ q, for each of some
// predictors q. The row for equation j and the column for q hold the derivative in γ, which is the sum over the rows of
// q_i times what ByColumn gives:
//
//	-β_c Σ w ∫ Y (x_j - x̄_j) q dt,  plus Σ w q M if j is c.
//
// If q is one of the model's columns, the first sum is in the information, and the second is q's own equation, which is 0.
// Any other predictor takes a pass over the rows. The result is false if there are so many of those that ByColumn is
// quicker, or if some effect varies in time.
func (m *Model) ByPredictors(t *work.Task, column int, predictors linalg.Columns) (derivatives linalg.Matrix, ok bool) {
	positions, others := make([]int, len(predictors)), 0
	for k, q := range predictors {
		positions[k] = slices.IndexFunc(m.Columns, q.IsSame)
		if positions[k] < 0 || positions[k] >= m.Constant || m.Information.Aliased(positions[k]) {
			positions[k] = -1
			others++
		}
	}
	if len(m.varying) > 1 || others > 1+m.Constant/4 {
		return linalg.Matrix{}, false
	}
	derivatives = linalg.New(len(predictors), m.Constant)
	for k, position := range positions {
		if position >= 0 {
			kernel.Affine(derivatives.Row(k), m.information.Row(position), 0, -m.Coef[column])
			continue
		}
		products, equation := m.withPredictor(t, predictors[k])
		kernel.Affine(derivatives.Row(k), products, 0, -m.Coef[column])
		derivatives.Row(k)[column] += equation
	}
	return derivatives.Transposed(), true
}

// withPredictor returns what the information and the score would gain if q were a further column with the coefficient 0.
// Those are the products Σ w x_j ∫ Y (q - q̄) dt for each column x_j, and the equation Σ w q M.
func (m *Model) withPredictor(t *work.Task, q linalg.Column) (products []float64, equation float64) {
	defer t.Release(t.Mark())
	alone, p := linalg.Columns{q}, m.Constant
	atRisk := m.grid.Weigh(t, m.Weights, m.grid.Series(t, alone), nil)
	afterCompeting := m.sumsAfterCompeting(t, 0, alone)
	mean := work.Alloc[float64](t, m.grid.Len())
	throughBaseline := m.grid.Reduce(t, 1, func(t *work.Task, s *riskset.Segment, total []float64) {
		sums := m.sumsIn(t, s, atRisk, 1, afterCompeting)[0]
		kernel.Mul(s.Slots.Of(mean), sums, s.Slots.Of(m.inverse[0][0]))
		total[0] += kernel.Dot(sums, s.Slots.Of(m.increments[0]))
	})[0]
	centred := work.Alloc[float64](t, m.Rows.Len()) // at first -∫ Y q̄ dt, and then w ∫ Y (q - q̄) dt
	m.integrateWhole(t, centred, riskset.Integrand{{Column: riskset.Constant, Time: mean}},
		integrator{measures: []measure{m.overTime(-1)}})

	x := linalg.NewDesign(m.Columns)
	totals := m.grid.Reduce(t, p+1, func(t *work.Task, s *riskset.Segment, totals []float64) {
		values, weights, own := s.Rows.In(t, q), s.Rows.Of(m.Weights), s.Rows.Of(centred)
		overTime := linalg.Product(t, values, s.Rows.Of(m.timeAtRisk))
		kernel.AddScaled(own, overTime, 1)
		kernel.Mul(own, own, weights)
		x.AddDots(t, totals[:p], int(s.Rows.Lo), own)

		atEvents := work.Zeros[float64](t, s.Rows.Len())
		m.grid.AtEventsIn(t, s, atEvents, values, nil)
		totals[p] += kernel.Dot(weights, atEvents) - kernel.Dot(weights, linalg.Product(t, overTime, s.Rows.Of(m.predictor)))
	})
	return slices.Clone(totals[:p]), totals[p] - throughBaseline
}
