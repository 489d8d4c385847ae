package additive

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// measure puts the mass factor row[i] slot[s] on row i in slot s. A nil row is ones.
type measure struct {
	factor    float64
	row, slot []float64
	// Every equation needs these, so they may be kept: Σ_s Y_is slot[s] for each row, and lingering's tails of slot.
	total []float64
	tails []tail
}

func (m *Model) newMeasure(t *work.Task, slot []float64) measure {
	d := measure{factor: 1, slot: slot}
	total := t.ZeroColumns(1, m.Rows.Len())[0]
	m.accumulate(t, total, riskset.Term{Column: riskset.Constant}, d, nil)
	d.total = total
	return d
}

func (d measure) times(factor float64) measure {
	d.factor *= factor
	return d
}

// accumulate adds the integral of a term times Y_i, against a measure, to dst[i].
// If byCensoring is not nil, it gains the derivative of the weighted total in each censoring's factor.
func (m *Model) accumulate(t *work.Task, dst []float64, term riskset.Term, against measure, byCensoring []float64) {
	x := term.Of(m.Columns)
	if term.Time == nil && against.total != nil {
		t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
			product := linalg.Product(t, x.In(t, lo, hi), linalg.Part(against.row, lo, hi))
			kernel.AddScaled(dst[lo:hi], linalg.Product(t, against.total[lo:hi], product), against.factor)
		})
		dst = nil // the total has the lingering too
	} else {
		m.grid.Accumulate(t, dst, term.Time, against.slot, x, against.row, against.factor)
	}
	if m.linger != nil {
		m.linger.accumulate(t, dst, term.Time, x, against, m.Weights, byCensoring)
	}
}

// PrepareInference prepares for the methods in this file.
func (m *Model) PrepareInference(t *work.Task) {
	m.hazard = []measure{m.timeAtRisk}
	m.hazard[0].row = linalg.NewDesign(m.Columns).Combine(m.Coef).Whole(t, m.Rows.Len())
	for a, v := range m.varying {
		m.hazard = append(m.hazard, measure{factor: 1, row: v, slot: m.increments[a]})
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
	for _, part := range m.hazard {
		m.addIntegral(t, dst, c, part.times(-1), byCensoring)
	}
}

// addIntegral is accumulate for a whole integrand.
func (m *Model) addIntegral(t *work.Task, dst []float64, c riskset.Integrand, against measure, byCensoring []float64) {
	for _, term := range c {
		m.accumulate(t, dst, term, against, byCensoring)
	}
}

// Integrate forms whole columns before it visits them, since a row that lingers
// reaches across all later segments. A Residual includes what a row's weight does
// through the Kaplan-Meier estimate of the censoring distribution.
func (m *Model) Integrate(t *work.Task, c riskset.Integrands, against riskset.Measure, visit riskset.Visitor) []float64 {
	defer t.Release(t.Mark())
	n, columns := m.Rows.Len(), visit.Scratch
	if columns == nil {
		columns = t.Columns(c.Count, n)
	}
	t.InTurn(c.Count, func(t *work.Task, j int) {
		switch integrand, dst := c.Build(t, j), columns[j]; {
		case against == riskset.Events:
			m.grid.AtEvents(t, dst, integrand, m.Columns)
		case against == riskset.Compensator:
			t.Clear(dst)
			m.addIntegral(t, dst, integrand, m.timeAtRisk.times(-1), nil)
		case m.linger == nil || m.linger.distribution.product == nil:
			m.residual(t, dst, integrand, nil)
		default:
			product := m.linger.distribution.product
			byCensoring := t.ZeroColumns(1, product.Len())[0]
			m.residual(t, dst, integrand, byCensoring)
			product.AddByWeight(t, dst, byCensoring)
		}
	})
	return t.Sum(n, visit.Sums, func(t *work.Task, lo, hi int, sums []float64) {
		visit.Block(t, riskset.SpanOf(lo, hi), t.Slice(columns, lo, hi), sums)
	})
}

// ByColumn sets dst[j] to the derivative of Σ w ∫ c_j dM in each value of a column.
func (m *Model) ByColumn(t *work.Task, dst [][]float64, c riskset.Integrands, column int) {
	var change measure
	if column < m.Constant {
		change = m.timeAtRisk.times(-m.Coef[column])
	} else {
		change = measure{factor: -1, slot: m.increments[1+column-m.Constant]}
	}
	t.InTurn(c.Count, func(t *work.Task, j int) {
		integrand := c.Build(t, j)
		m.residual(t, dst[j], integrand.Derivative(column), nil)
		m.addIntegral(t, dst[j], integrand, change, nil)
		linalg.Multiply(t, dst[j], dst[j], m.Weights)
	})
}
