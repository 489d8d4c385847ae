package additive

// This file makes a Model an inference.Model: it differentiates sums of the form Σ_i w_i ∫ c_i dM_i. There
//
//	dM_i = dN_i - Y_i (βᵀx_i dt + v_iᵀ dA)
//
// is the martingale residual of row i, in the notation of the package's comment. The integrand c_i(t) is a sum
// of terms, each a column times a function of time (see riskset.Integrand). A function of time has a value for
// each slot, which is one of the grid's times.

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// PrepareInference stores the fitted hazard of every row in the model. It must be called before Integrate or
// ByColumn, and the memory that it takes from t must last for as long as they are used.
func (m *Model) PrepareInference(t *work.Task) {
	m.hazard = []measure{{factor: -1, row: m.predictor, slot: m.exposure}}
	for a, v := range m.varying {
		m.hazard = append(m.hazard, measure{factor: -1, row: v, slot: m.increments[a], rate: m.drift, atRisk: m.atRisk[a]})
	}
	if m.retained != nil {
		m.hazard[0].atRisk = m.grid.Weigh(t, linalg.Product(t, m.Weights, m.predictor), m.grid.Series(t, m.Columns), nil)
	}
	if m.competing != nil {
		for k, part := range m.hazard {
			m.hazard[k].tails = m.competing.tails(t, part.slot)
		}
	}
}

// Score returns the integrand of the estimating equation of one of m.Columns. It is x_i - x̄_i(t), the residual
// from the regression of that column on v in the risk set. In a simple model x̄ is the risk set's mean, which is
// quicker to form again in each segment than to store.
func (m *Model) Score(t *work.Task, column int) riskset.Integrand {
	if m.isSimple() {
		return riskset.Integrand{{Column: column, Centred: true}}
	}
	slopes := t.Columns(len(m.varying), m.grid.Len())
	for a := range slopes {
		m.setSums(t, slopes[a:a+1], a, []int{column})
	}
	m.regress(t, slopes, slopes, -1)
	return append(m.varyingIntegrand(slopes), riskset.Term{Column: column})
}

// Cumulative returns the integrand of the statistic Σ_a Σ_s omega[a][s] dA_a(s), a weighted sum of the
// Baseline's increments. It is v_iᵀ (Σ w Y v vᵀ)⁻¹ ω(t). The integrand takes over omega's memory.
func (m *Model) Cumulative(t *work.Task, omega [][]float64) riskset.Integrand {
	m.regress(t, omega, omega, 1)
	return m.varyingIntegrand(omega)
}

// varyingIntegrand returns the integrand Σ_a v_ia slopes[a](t). It refers to the slopes without copying them.
func (m *Model) varyingIntegrand(slopes [][]float64) riskset.Integrand {
	c := riskset.Integrand{{Column: riskset.Constant, Time: slopes[0]}}
	for a, slope := range slopes[1:] {
		c = append(c, riskset.Term{Column: m.Constant + a, Time: slope})
	}
	return c
}

// Intensity returns the fitted hazard as the parts βᵀx_i × dt and v_ia × dA_a, each a function of the row times a
// function of time. It returns nil if subjects stay at risk after competing events, which a riskset.Intensity
// cannot describe.
func (m *Model) Intensity(t *work.Task) *riskset.Intensity {
	if m.isSubdistribution() {
		return nil
	}
	return &riskset.Intensity{
		Rows:    append([][]float64{m.predictor, work.Filled(t, m.Rows.Len(), 1.0)}, m.varying[1:]...),
		Slots:   append([][]float64{m.exposure}, m.increments...),
		Slopes:  [][]float64{nil, m.exposure},
		Columns: m.Columns,
		Coef:    m.Coef,
		Mean: func(t *work.Task, column int) []float64 {
			means := m.sums(t, 0, []int{column})
			m.regress(t, means, means, 1)
			return means[0]
		},
	}
}

// Integrate forms each row's integral of each integrand, passes them to the visitor a block of rows at a time, and
// returns the sums that the visitor has gathered. The integral is
//
//	∫ c_i dN_i        against riskset.Events,
//	-∫ Y_i c_i dt     against riskset.Compensator,
//	∫ c_i dM_i        against riskset.Residual.
//
// The last also includes the effect that the row's weight has on Σ w ∫ c dM through a Kaplan-Meier estimate of the
// censoring distribution. The effect through a Cox model for censoring is left out.
//
// A simple model forms the integrals of all the integrands together, a segment at a time. In any other, an integrand
// takes memory in proportion to the grid, so they are taken one at a time. Their integrals then wait in whole columns,
// which overwrite visit.Scratch unless that is nil.
func (m *Model) Integrate(t *work.Task, c riskset.Integrands, against riskset.Measure, visit riskset.Visitor) []float64 {
	defer t.Release(t.Mark())
	d := integrator{events: true}
	switch against {
	case riskset.Compensator:
		d = integrator{measures: []measure{m.overTime(-1)}}
	case riskset.Residual:
		d = m.martingale()
		d.throughCensoring = true
	}
	if m.isSimple() {
		return m.integrateFollowed(t, buildAll(t, c), d, visit)
	}
	return m.visitWhole(t, c, visit, func(t *work.Task, dst []float64, c riskset.Integrand) { m.integrateWhole(t, dst, c, d) })
}

// visitWhole calls set to fill a whole column for each integrand in turn, and then passes the columns to the visitor.
func (m *Model) visitWhole(
	t *work.Task, c riskset.Integrands, visit riskset.Visitor, set func(t *work.Task, dst []float64, c riskset.Integrand),
) []float64 {
	n := m.Rows.Len()
	columns := visit.Scratch
	if columns == nil {
		columns = t.Columns(c.Count, n)
	}
	t.InTurn(c.Count, func(t *work.Task, j int) { set(t, columns[j], c.Build(t, j)) })
	return t.Sum(n, visit.Sums, func(t *work.Task, lo, hi int, sums []float64) {
		visit.Block(t, riskset.SpanOf(lo, hi), t.Slice(columns, lo, hi), sums)
	})
}

// buildAll builds every one of some integrands.
func buildAll(t *work.Task, c riskset.Integrands) []riskset.Integrand {
	built := make([]riskset.Integrand, c.Count)
	for j := range built {
		built[j] = c.Build(t, j)
	}
	return built
}

// ByColumn is like Integrate, but gives the visitor the derivative of each Σ w ∫ c dM with respect to row i's value of
// one of m.Columns. The estimates and the integrand's functions of time are held fixed. With x that column, it is
//
//	w_i { ∫ ∂c_i/∂x_i dM_i - ∫ Y_i c_i dB },
//
// where dB is the column's effect on the hazard: β dt if that is constant, and its dA if it varies in time.
func (m *Model) ByColumn(t *work.Task, c riskset.Integrands, column int, visit riskset.Visitor) []float64 {
	defer t.Release(t.Mark())
	var minusEffect measure
	if column < m.Constant {
		minusEffect = m.overTime(-m.Coef[column])
	} else {
		minusEffect = measure{factor: -1, slot: m.increments[1+column-m.Constant]}
	}
	throughHazard := integrator{measures: []measure{minusEffect}}
	// throughIntegrand returns each row's ∫ ∂c_i/∂x_i dM_i, or nil if the integrand does not hold the column.
	throughIntegrand := func(t *work.Task, c riskset.Integrand) (residuals []float64) {
		if derivative := c.Derivative(column); derivative != nil {
			residuals = work.Alloc[float64](t, m.Rows.Len())
			m.integrateWhole(t, residuals, derivative, m.martingale())
		}
		return residuals
	}
	direct := make([][]float64, c.Count)
	visit = visit.Weighted(m.Weights, 1, direct)
	if m.isSimple() {
		built := buildAll(t, c)
		for j, integrand := range built {
			direct[j] = throughIntegrand(t, integrand)
		}
		return m.integrateFollowed(t, built, throughHazard, visit)
	}
	return m.visitWhole(t, c, visit, func(t *work.Task, dst []float64, c riskset.Integrand) {
		m.integrateWhole(t, dst, c, throughHazard)
		if residuals := throughIntegrand(t, c); residuals != nil {
			kernel.AddScaled(dst, residuals, 1)
		}
	})
}
