package cox

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// SandwichDerivative differentiates one coefficient's variance aᵀ B a, where aᵀ
// is its row of the inverse slope A⁻¹ and B = Σ W δ (x - x̄)⊗². With v = A⁻¹ B a,
// the change is aᵀ dB a - 2 aᵀ dA v. Both a and v have an entry for each column.
//
// In terms of P = aᵀx and Q = vᵀx, aᵀ B a = Σ W δ (P - P̄)², and aᵀ A v is the
// sum over events of W Cov(P, Q) in the risk set.
func (m *Model) SandwichDerivative(t *work.Task, a, v []float64) (byWeight, byCoefficient []float64) {
	n, g := len(m.risk), m.grid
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

	residual := work.Alloc[float64](t, n)
	g.AtEvents(t, residual, riskset.Integrand{{Column: riskset.Constant, Time: pMean}}, nil)
	tieResidual, tieWeight := work.Zeros[float64](t, g.Len()), work.Zeros[float64](t, g.Len())
	for _, i := range g.Events {
		residual[i] = p[i] - residual[i]
		tieResidual[g.Last[i]] += m.Weights[i] * residual[i]
		tieWeight[g.Last[i]] += m.Weights[i]
	}

	// Coefficients of PQ, P, Q and 1 in the change that a row's risk makes.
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
