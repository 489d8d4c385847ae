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

// measure is something to integrate against, such as dt or βᵀx_i dt. It puts the mass factor × row[i] × slot[s]
// on row i in slot s. A nil row stands for ones.
type measure struct {
	factor    float64
	row, slot []float64
	// The remaining fields keep sums that every estimating equation needs. Either may be nil.
	// total[i] is Σ_s Y_i(s) slot[s], including the time after a competing event.
	total []float64
	// tails is what subdistributionRiskSet.tails returns for slot.
	tails []tail
}

// newMeasure returns the measure that puts the mass slot[s] on every row in slot s, with its total for each row.
func (m *Model) newMeasure(t *work.Task, slot []float64) measure {
	d := measure{factor: 1, slot: slot}
	total := t.ZeroColumns(1, m.Rows.Len())[0]
	m.accumulate(t, total, riskset.Term{Column: riskset.Constant}, d, nil)
	d.total = total
	return d
}

// scaled returns the measure multiplied by a factor. The two share their slices.
func (d measure) scaled(factor float64) measure {
	d.factor *= factor
	return d
}

// accumulate adds ∫ Y_i c_i dμ_i to dst[i] for every row, where c is one term of an integrand and μ is the measure.
//
// Unless byCensoring is nil, it has an element for each censoring in the Kaplan-Meier estimate of the censoring
// distribution. To each is added the derivative of Σ_i w_i ∫ Y_i c_i dμ_i with respect to the log of that
// censoring's factor in the Kaplan-Meier product.
func (m *Model) accumulate(t *work.Task, dst []float64, term riskset.Term, against measure, byCensoring []float64) {
	x := term.Of(m.Columns)
	if term.Time == nil && against.total != nil {
		t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
			product := linalg.Product(t, x.In(t, lo, hi), linalg.Part(against.row, lo, hi))
			kernel.AddScaled(dst[lo:hi], linalg.Product(t, against.total[lo:hi], product), against.factor)
		})
		dst = nil // The total includes the time after competing events, which must not be added again.
	} else {
		m.grid.Accumulate(t, dst, term.Time, against.slot, x, against.row, against.factor)
	}
	if m.competing != nil {
		m.competing.accumulate(t, dst, term.Time, x, against, m.Weights, byCensoring)
	}
}

// addIntegral calls accumulate for every term of the integrand c.
func (m *Model) addIntegral(t *work.Task, dst []float64, c riskset.Integrand, against measure, byCensoring []float64) {
	for _, term := range c {
		m.accumulate(t, dst, term, against, byCensoring)
	}
}

// residual sets dst[i] = ∫ c_i dM_i for every row. It adds to byCensoring, which may be nil, as accumulate does.
func (m *Model) residual(t *work.Task, dst []float64, c riskset.Integrand, byCensoring []float64) {
	m.grid.AtEvents(t, dst, c, m.Columns)
	for _, part := range m.hazard {
		m.addIntegral(t, dst, c, part.scaled(-1), byCensoring)
	}
}

// PrepareInference stores the fitted hazard of every row in the model. It must be called before Integrate or
// ByColumn, and the memory that it takes from t must last for as long as they are used.
func (m *Model) PrepareInference(t *work.Task) {
	m.hazard = []measure{m.timeAtRisk}
	m.hazard[0].row = linalg.NewDesign(m.Columns).Combine(m.Coef).Whole(t, m.Rows.Len())
	for a, v := range m.varying {
		m.hazard = append(m.hazard, measure{factor: 1, row: v, slot: m.increments[a]})
	}
	if m.competing != nil {
		for k, part := range m.hazard {
			m.hazard[k].tails = m.competing.tails(t, part.slot)
		}
	}
}

// Score returns the integrand of the estimating equation of one of m.Columns. It is x_i - x̄_i(t), the residual
// from the regression of that column on v in the risk set.
func (m *Model) Score(t *work.Task, column int) riskset.Integrand {
	slopes := t.Columns(len(m.varying), m.grid.Len())
	for a := range slopes {
		m.setSums(t, slopes[a:a+1], a, []int{column})
	}
	m.regress(t, slopes, slopes, -1)
	return append(m.varyingIntegrand(slopes), riskset.Term{Column: column})
}

// Cumulative returns the integrand of the statistic Σ_a Σ_s omega[a][s] dA_a(s), a weighted sum of the
// Baseline's increments. It is v_iᵀ (Σ w Y v vᵀ)⁻¹ ω(t). The argument omega is not changed.
func (m *Model) Cumulative(t *work.Task, omega [][]float64) riskset.Integrand {
	slopes := t.Columns(len(m.varying), m.grid.Len())
	m.regress(t, slopes, omega, 1)
	return m.varyingIntegrand(slopes)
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
	if m.competing != nil {
		return nil
	}
	n := m.Rows.Len()
	return &riskset.Intensity{
		Rows:    append([][]float64{m.hazard[0].row, work.Filled(t, n, 1.0)}, m.varying[1:]...),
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
// Whole columns are formed before any is visited, since a row that stays at risk after a competing event reaches
// across all later segments of the grid. They overwrite visit.Scratch unless that is nil.
func (m *Model) Integrate(t *work.Task, c riskset.Integrands, against riskset.Measure, visit riskset.Visitor) []float64 {
	defer t.Release(t.Mark())
	n := m.Rows.Len()
	columns := visit.Scratch
	if columns == nil {
		columns = t.Columns(c.Count, n)
	}
	t.InTurn(c.Count, func(t *work.Task, j int) {
		integrand := c.Build(t, j)
		dst := columns[j]
		switch {
		case against == riskset.Events:
			m.grid.AtEvents(t, dst, integrand, m.Columns)
		case against == riskset.Compensator:
			t.Clear(dst)
			m.addIntegral(t, dst, integrand, m.timeAtRisk.scaled(-1), nil)
		case m.competing == nil || m.competing.distribution.kaplanMeier == nil:
			m.residual(t, dst, integrand, nil)
		default:
			kaplanMeier := m.competing.distribution.kaplanMeier
			byCensoring := t.ZeroColumns(1, kaplanMeier.Len())[0]
			m.residual(t, dst, integrand, byCensoring)
			kaplanMeier.AddByWeight(t, dst, byCensoring)
		}
	})
	return t.Sum(n, visit.Sums, func(t *work.Task, lo, hi int, sums []float64) {
		visit.Block(t, riskset.SpanOf(lo, hi), t.Slice(columns, lo, hi), sums)
	})
}

// ByColumn sets dst[j][i] to the derivative of Σ w ∫ c dM, for integrand j, with respect to row i's value of one
// of m.Columns. The estimates and the integrand's functions of time are held fixed. With x that column, it is
//
//	w_i { ∫ ∂c_i/∂x_i dM_i - ∫ Y_i c_i dB },
//
// where dB is the column's effect on the hazard: β dt if that is constant, and its dA if it varies in time.
func (m *Model) ByColumn(t *work.Task, dst [][]float64, c riskset.Integrands, column int) {
	var minusEffect measure
	if column < m.Constant {
		minusEffect = m.timeAtRisk.scaled(-m.Coef[column])
	} else {
		minusEffect = measure{factor: -1, slot: m.increments[1+column-m.Constant]}
	}
	t.InTurn(c.Count, func(t *work.Task, j int) {
		integrand := c.Build(t, j)
		m.residual(t, dst[j], integrand.Derivative(column), nil)
		m.addIntegral(t, dst[j], integrand, minusEffect, nil)
		linalg.Multiply(t, dst[j], dst[j], m.Weights)
	})
}
