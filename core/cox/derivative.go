package cox

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Settle fixes the coefficients at which the methods in this file work.
func (m *Model) Settle(t *work.Task, coef []float64) {
	if m.coef == nil || !slices.Equal(m.coef, coef) {
		m.Evaluate(t, coef)
	}
	m.minusRelative, m.minusExpected = work.Alloc[float64](t, len(m.risk)), work.Alloc[float64](t, len(m.risk))
	t.Blocks(len(m.risk), func(t *work.Task, lo, hi int) {
		kernel.Affine(m.minusRelative[lo:hi], m.relativeRisk(t, lo, hi), 0, -1)
		clear(m.minusExpected[lo:hi])
	})
	m.grid.Accumulate(t, m.minusExpected, m.hazard, m.minusRelative)
	m.atRisk = m.grid.Weigh(t, m.risk)
}

// mean returns the risk sets' means of x.
func (m *Model) mean(t *work.Task, x []float64) []float64 {
	mean := work.Alloc[float64](t, m.grid.Len())
	m.atRisk.Sum(t, mean, x)
	kernel.Mul(mean, mean, m.inverse)
	return mean
}

// Score is the integrand of a column's equation, x_i - x̄(t).
func (m *Model) Score(t *work.Task, column int) riskset.Integrand {
	mean := m.mean(t, m.Columns[column])
	if m.Floor != nil {
		for s, inverse := range m.inverse {
			if inverse == 0 {
				mean[s] = m.Floor.Origin[column]
			}
		}
	}
	kernel.Affine(mean, mean, 0, -1)
	return riskset.Integrand{{Column: column}, {Column: riskset.Constant, Time: mean}}
}

// Baseline is Breslow's or Efron's hazard where every column is zero.
func (m *Model) Baseline() riskset.Baseline {
	return riskset.Baseline{Grid: m.grid, Increments: [][]float64{m.hazard}}
}

// Cumulative is the integrand of Σ_s ω_s dΛ_s.
func (m *Model) Cumulative(t *work.Task, omega [][]float64) riskset.Integrand {
	return riskset.Integrand{{Column: riskset.Constant, Time: linalg.Product(t, omega[0], m.inverse)}}
}

// compensate sets dst[i] = -∫ c_i e^η dΛ over the time that row i is at risk.
func (m *Model) compensate(t *work.Task, dst []float64, c riskset.Integrand) {
	defer t.Release(t.Mark())
	clear(dst)
	for _, term := range c {
		if x := term.Values(m.Columns); term.Time == nil {
			linalg.AddProduct(dst, m.minusExpected, x)
		} else {
			m.grid.Accumulate(t, dst, linalg.Product(t, term.Time, m.hazard), linalg.Product(t, x, m.minusRelative))
		}
	}
}

// AtEvents sets dst[i] = ∫ c_i dN_i: for a Score, the Schoenfeld residual.
func (m *Model) AtEvents(dst []float64, c riskset.Integrand) {
	clear(dst)
	m.grid.AtEvents(dst, c, m.Columns)
}

// ByWeight sets dst[i] = ∫ c_i dM_i: for a Score, the score residual.
func (m *Model) ByWeight(t *work.Task, dst []float64, c riskset.Integrand) {
	m.compensate(t, dst, c)
	m.grid.AtEvents(dst, c, m.Columns)
}

// ByPredictor sets dst to the derivative of Σ W ∫ c dM in each row's η.
func (m *Model) ByPredictor(t *work.Task, dst []float64, c riskset.Integrand) {
	m.compensate(t, dst, c)
	kernel.Mul(dst, dst, m.Weights)
}

// ByColumn sets dst to the derivative of Σ W ∫ c dM in each value of a column.
func (m *Model) ByColumn(t *work.Task, dst []float64, c riskset.Integrand, column int) {
	defer t.Release(t.Mark())
	if clear(dst); m.coef[column] != 0 {
		m.ByPredictor(t, dst, c)
		kernel.Affine(dst, dst, 0, m.coef[column])
	}
	if derivative := c.Derivative(column); derivative != nil {
		direct := work.Alloc[float64](t, len(dst))
		m.ByWeight(t, direct, derivative)
		kernel.MulAdd(dst, direct, m.Weights)
	}
}
