package additive

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// measure puts the mass row[i] slot[s] on row i in slot s. A nil row is ones.
type measure struct {
	row, slot []float64
	// Every equation needs these, so they are kept: Σ_s Y_is slot[s] for each
	// row, and lingering's tails of slot.
	total []float64
	tails [][]float64
}

func (m *Model) newMeasure(t *work.Task, row, slot []float64) measure {
	d := measure{row: row, slot: slot, total: work.Zeros[float64](t, m.Rows.Len())}
	m.accumulate(t, d.total, ones, measure{slot: slot}, nil)
	return d
}

var ones = riskset.Term{Column: riskset.Constant}

// accumulate adds the integral of a term times Y_i, against a measure, to dst[i].
// If byCensoring is not nil, it gains the derivative of the weighted total in the
// censoring distribution.
func (m *Model) accumulate(t *work.Task, dst []float64, term riskset.Term, against measure, byCensoring []float64) {
	defer t.Release(t.Mark())
	x := term.Of(m.Columns)
	if term.Time == nil && against.total != nil {
		addProduct(t, dst, against.total, x, against.row)
		return
	}
	m.grid.Accumulate(t, dst, term.Time, against.slot, x, against.row)
	if m.linger != nil {
		m.linger.accumulate(t, dst, term.Time, x.Whole(t), against, m.Weights, byCensoring)
	}
}

// addProduct adds total x y to dst. Nil y is ones.
func addProduct(t *work.Task, dst, total []float64, x linalg.Column, y []float64) {
	t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
		linalg.AddProduct(dst[lo:hi], total[lo:hi], linalg.Product(t, x.In(t, lo, hi), linalg.Part(y, lo, hi)))
	})
}

// Settle prepares for the methods in this file.
func (m *Model) Settle(t *work.Task) {
	n := m.Rows.Len()
	negative := func(values []float64) []float64 {
		negated := work.Alloc[float64](t, len(values))
		kernel.Affine(negated, values, 0, -1)
		return negated
	}
	predictor := m.timeAtRisk
	predictor.row = linalg.NewDesign(m.Columns).Combine(negative(m.Coef)).Whole(t, n)
	m.minusExpected = work.Alloc[float64](t, n)
	kernel.Mul(m.minusExpected, predictor.row, predictor.total)
	m.hazard = []measure{predictor}
	for a, v := range m.varying {
		part := measure{row: v, slot: negative(m.increments[a])}
		m.accumulate(t, m.minusExpected, ones, part, nil)
		m.hazard = append(m.hazard, part)
	}
	if m.linger != nil {
		for k, part := range m.hazard {
			m.hazard[k].tails = m.linger.tails(t, part.slot)
		}
	}
}

// Score is the integrand of a column's equation, x_i - x̄_i(t).
func (m *Model) Score(t *work.Task, column int) riskset.Integrand {
	slopes := t.Columns(len(m.varying), m.grid.Len())
	for a := range slopes {
		m.setSums(t, slopes[a:a+1], a, []int{column})
	}
	m.regress(t, slopes, slopes, -1)
	return append(m.inVarying(slopes), riskset.Term{Column: column})
}

// Intensity is η dt + dΛ.
func (m *Model) Intensity(t *work.Task) *riskset.Intensity {
	if m.grid.Entry != nil || m.linger != nil || len(m.varying) > 1 {
		return nil
	}
	n := m.Rows.Len()
	return &riskset.Intensity{
		Rows:  [][]float64{linalg.NewDesign(m.Columns).Combine(m.Coef).Whole(t, n), work.Filled(t, n, 1.0)},
		Slots: [][]float64{m.exposure, m.increments[0]}, Slopes: [][]float64{nil, m.exposure}, Columns: m.Columns, Coef: m.Coef,
		Mean: func(t *work.Task, column int) []float64 {
			means := m.sums(t, 0, []int{column})
			m.regress(t, means, means, 1)
			return means[0]
		},
	}
}

// TimeAtRisk is each row's, with its weight after a competing event.
func (m *Model) TimeAtRisk() []float64 { return m.timeAtRisk.total }

// Baseline is the hazard where every column is zero, and the time-varying effects.
func (m *Model) Baseline() riskset.Baseline {
	return riskset.Baseline{Grid: m.grid, Increments: m.increments, Exposure: m.exposure}
}

// Cumulative is the integrand of Σ_a Σ_s ω_as dA_as, A being the Baseline.
func (m *Model) Cumulative(t *work.Task, omega [][]float64) riskset.Integrand {
	slopes := t.Columns(len(m.varying), m.grid.Len())
	m.regress(t, slopes, omega, 1)
	return m.inVarying(slopes)
}

// inVarying returns the integrand v_iᵀ slopes(t).
func (m *Model) inVarying(slopes [][]float64) riskset.Integrand {
	c := riskset.Integrand{{Column: riskset.Constant, Time: slopes[0]}}
	for a, slope := range slopes[1:] {
		c = append(c, riskset.Term{Column: m.Constant + a, Time: slope})
	}
	return c
}

// residual sets dst[i] = ∫ c_i dM_i.
func (m *Model) residual(t *work.Task, dst []float64, c riskset.Integrand, byCensoring []float64) {
	m.grid.AtEvents(t, dst, c, m.Columns)
	for _, term := range c {
		x := term.Of(m.Columns)
		if term.Time == nil {
			addProduct(t, dst, m.minusExpected, x, nil)
		}
		for _, part := range m.hazard {
			if term.Time != nil {
				m.accumulate(t, dst, term, part, byCensoring)
			} else if byCensoring != nil {
				m.linger.differentiateAll(t, byCensoring, part.tails, m.Weights, x.Whole(t), part.row)
			}
		}
	}
}

// Integrate forms whole columns before it visits them, since a row that lingers
// reaches across all later segments. A Residual includes what a row's weight does
// through the Kaplan-Meier estimate of the censoring distribution.
func (m *Model) Integrate(t *work.Task, c riskset.Integrands, against riskset.Measure, visit riskset.Visitor) []float64 {
	defer t.Release(t.Mark())
	n, columns := m.Rows.Len(), visit.Room
	if columns == nil {
		columns = t.Columns(c.Count, n)
	}
	t.EachColumn(c.Count, n, func(t *work.Task, j int) {
		switch integrand, dst := c.Build(t, j), columns[j]; {
		case against == riskset.Events:
			m.grid.AtEvents(t, dst, integrand, m.Columns)
		case against == riskset.Compensator:
			m.byHazard(t, dst, integrand, m.timeAtRisk, -1)
		case m.linger == nil:
			m.residual(t, dst, integrand, nil)
		default:
			byCensoring := work.Zeros[float64](t, n)
			m.residual(t, dst, integrand, byCensoring)
			m.linger.distribution.AddByWeight(dst, byCensoring)
		}
	})
	return t.Sum(n, visit.Sums, func(t *work.Task, lo, hi int, sums []float64) {
		visit.Block(t, riskset.Span{Lo: int32(lo), Hi: int32(hi)}, t.Slice(columns, lo, hi), sums)
	})
}

// byHazard sets dst[i] = factor ∫ c_i Y_i against a change in the hazard.
func (m *Model) byHazard(t *work.Task, dst []float64, c riskset.Integrand, change measure, factor float64) {
	clear(dst)
	for _, term := range c {
		m.accumulate(t, dst, term, change, nil)
	}
	kernel.Affine(dst, dst, 0, factor)
}

// ByColumn sets dst[j] to the derivative of Σ w ∫ c_j dM in each value of a column.
func (m *Model) ByColumn(t *work.Task, dst [][]float64, c riskset.Integrands, column int) {
	t.EachColumn(c.Count, m.Rows.Len(), func(t *work.Task, j int) {
		integrand := c.Build(t, j)
		if column < m.Constant {
			m.byHazard(t, dst[j], integrand, m.timeAtRisk, -m.Coef[column])
		} else {
			m.byHazard(t, dst[j], integrand, measure{slot: m.increments[1+column-m.Constant]}, -1)
		}
		if derivative := integrand.Derivative(column); derivative != nil {
			direct := work.Alloc[float64](t, m.Rows.Len())
			m.residual(t, direct, derivative, nil)
			kernel.AddScaled(dst[j], direct, 1)
		}
		kernel.Mul(dst[j], dst[j], m.Weights)
	})
}
