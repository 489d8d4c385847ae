package cox

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// SandwichDerivative differentiates one coefficient's model-based variance aᵀ B a. It returns the derivatives with respect
// to each row's weight, with the coefficients held fixed, and with respect to each column's coefficient. It needs
// PrepareInference.
//
// Here aᵀ is the coefficient's row of A⁻¹, the inverse of the equations' slope, and B = Σ W δ (x − x̄)(x − x̄)ᵀ. With
// v = A⁻¹ B a, the change in the variance is aᵀ dB a − 2 aᵀ dA v. Both a and v have an entry for each column: a is zero
// except in the columns that supply equations, and v except in those that supply coefficients.
//
// In terms of P = aᵀx and Q = vᵀx, aᵀ B a = Σ W δ (P − P̄)², and aᵀ A v is the sum over the events of W times the
// covariance of P and Q in the risk set.
func (m *Model) SandwichDerivative(t *work.Task, a, v []float64) (byWeight, byCoefficient []float64) {
	n := len(m.risk)
	g := m.grid
	byWeight = work.Alloc[float64](t, n)
	defer t.Release(t.Mark())
	p, q := m.design.Combine(a).Whole(t, n), m.design.Combine(v).Whole(t, n)
	pq := linalg.Product(t, p, q)
	atRisk := g.Weigh(t, m.risk, g.Series(t, linalg.Plain(p, q, pq)), nil)
	means := t.Columns(3, g.Len())
	for k, mean := range means {
		atRisk.Sum(t, mean, k)
		kernel.Mul(mean, mean, m.inverse)
	}
	pMean, qMean, pqMean := means[0], means[1], means[2]

	// Find each event's residual P − P̄, and the sums of W (P − P̄) and of W over the events at each time.
	residual := work.Alloc[float64](t, n)
	g.AtEvents(t, residual, riskset.Integrand{{Column: riskset.Constant, Time: pMean}}, nil)
	tieResidual, tieWeight := work.Zeros[float64](t, g.Len()), work.Zeros[float64](t, g.Len())
	for _, i := range g.Events {
		residual[i] = p[i] - residual[i]
		tieResidual[g.Last[i]] += m.Weights[i] * residual[i]
		tieWeight[g.Last[i]] += m.Weights[i]
	}

	// A row's W e^η enters the means and the covariance of every risk set that holds the row. Its effect in a slot is −2
	// times a combination of its PQ, P, Q and 1, whose coefficients go in the first four of these columns. The fifth
	// holds the effect that an event's own weight has through A.
	slots := t.Columns(5, g.Len())
	meanResidual := 0.0
	for s, h := range slices.Backward(m.hazard) {
		if tieWeight[s] != 0 { // the last slot of a tie, or an untied one
			meanResidual = tieResidual[s] / tieWeight[s]
		}
		covariance := pqMean[s] - pMean[s]*qMean[s]
		slots[0][s] = h
		slots[1][s] = h * (meanResidual - qMean[s])
		slots[2][s] = -h * pMean[s]
		slots[3][s] = h * (pMean[s]*(qMean[s]-meanResidual) - covariance)
		slots[4][s] = -2 * covariance
	}
	g.AtEvents(t, byWeight, riskset.Integrand{{Column: riskset.Constant, Time: slots[4]}}, nil)
	kernel.MulAdd(byWeight, residual, residual)
	byRisk := work.Zeros[float64](t, n)
	for k, factor := range linalg.Plain(pq, p, q, nil) {
		g.Accumulate(t, byRisk, nil, slots[k], factor, nil, 1)
	}
	risk := work.Alloc[float64](t, n)
	kernel.Exp(risk, m.predictor)
	kernel.Mul(byRisk, byRisk, risk)
	kernel.Affine(byRisk, byRisk, 0, -2)
	kernel.AddScaled(byWeight, byRisk, 1)
	return byWeight, m.design.Dots(t, linalg.Product(t, byRisk, m.Weights))
}
