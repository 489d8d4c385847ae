package cox

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// PrepareInference fixes the coefficients at which the model gives residuals, derivatives and predictions. It must be
// called before the other methods in this file, which make a Model an inference.Model, and again after any later
// Evaluate or Solve.
func (m *Model) PrepareInference(t *work.Task, coef []float64) {
	if m.Varies() {
		m.varying.risks, _ = m.moveVarying(t, coef)
		return
	}
	hasHazard := m.coef != nil && slices.Equal(m.coef, coef)
	m.predictor = work.Alloc[float64](t, len(m.risk))
	m.atRisk = m.setRisks(t, coef, m.predictor)
	if !hasHazard {
		m.setHazard(t, m.atRisk)
	}
	m.cumulative = m.grid.IntegrateOne(t, m.hazard)
}

// Combined returns a model with the same fitted hazards, whose column j is the linear combination of this model's columns
// in row j of combinations. It serves only to integrate the equations of those columns, and must not be evaluated or solved.
func (m *Model) Combined(t *work.Task, combinations linalg.Matrix) *Model {
	combined := *m
	combined.Columns = make(linalg.Columns, combinations.Rows)
	for j := range combined.Columns {
		combined.Columns[j].Values = m.design.Combine(combinations.Row(j)).Whole(t, len(m.risk))
	}
	if m.Floor != nil {
		combined.Floor = &Floor{m.Floor.Nu, combinations.Apply(m.Floor.Origin)}
	}
	combined.atRisk = m.grid.Weigh(t, m.risk, m.grid.Series(t, combined.Columns), nil)
	return &combined
}

// Predictor returns each row's linear predictor η, which includes the offset. The caller must not change it.
func (m *Model) Predictor() []float64 { return m.predictor }

// Score returns the integrand of a column's equation, x_i − x̄(t).
func (m *Model) Score(_ *work.Task, column int) riskset.Integrand {
	return riskset.Integrand{{Column: column, Centred: true}}
}

// Baseline returns the increments dΛ of Breslow's or Efron's cumulative hazard for a row whose linear predictor is zero.
func (m *Model) Baseline() riskset.Baseline {
	return riskset.Baseline{Grid: m.grid, Increments: [][]float64{m.hazard}}
}

// Cumulative returns the integrand ω / S⁰ of the sum Σ_s ω_s dΛ_s over the slots s. Here ω is omega[0], and S⁰ is the
// risk set's Σ W e^η. The integrand takes over omega's memory.
func (m *Model) Cumulative(t *work.Task, omega [][]float64) riskset.Integrand {
	linalg.Multiply(t, omega[0], omega[0], m.inverse)
	return riskset.Integrand{{Column: riskset.Constant, Time: omega[0]}}
}

// Intensity returns the fitted hazard as the product of e^η, by row, and dΛ, by slot. It returns nil for a model with
// censoring weights, which a riskset.Intensity cannot describe.
func (m *Model) Intensity(t *work.Task) *riskset.Intensity {
	if m.Censoring != nil || m.Varies() {
		return nil
	}
	risk := work.Alloc[float64](t, len(m.risk))
	m.grid.Each(t, func(_ *work.Task, s *riskset.Segment) {
		m.exponentiate(s.Rows.Of(risk), s.Rows.Of(m.predictor), s.Rows)
	})
	return &riskset.Intensity{
		Rows: [][]float64{risk}, Slots: [][]float64{m.hazard}, Slopes: [][]float64{m.hazard},
		Columns: m.Columns, Coef: m.coef,
		Mean: func(t *work.Task, column int) []float64 {
			means := work.Alloc[float64](t, m.grid.Len())
			m.atRisk.Sum(t, means, column)
			kernel.Mul(means, means, m.inverse)
			return means
		},
	}
}

// product is a term x_i φ(t) of an integrand. A centred term (x_i − x̄(t)) φ(t) becomes two products: x_i φ(t), and 1
// times −x̄(t) φ(t).
type product struct {
	integrand int           // the number of the integrand to which it belongs
	column    int           // the index of x among the model's columns, or riskset.Constant
	x         linalg.Column // the values of that column
	phi       []float64     // φ by slot, or nil for ones
	// Unless mean is riskset.Constant, φ has the further factor −x̄(t), the risk set's mean of the column with this index.
	mean int
	// dependent is the product's position among those that depend on time, or −1 if it does not.
	dependent int
}

// expand writes some integrands as products. It returns all of the products, and those that depend on time.
func (m *Model) expand(t *work.Task, c riskset.Integrands) (all, dependent []product) {
	add := func(p product) {
		p.dependent = -1
		if p.phi != nil || p.mean != riskset.Constant {
			p.dependent = len(dependent)
			dependent = append(dependent, p)
		}
		all = append(all, p)
	}
	for j := range c.Count {
		for _, term := range c.Build(t, j) {
			add(product{integrand: j, column: term.Column, x: term.Of(m.Columns), phi: term.Time, mean: riskset.Constant})
			if term.Centred {
				add(product{integrand: j, column: riskset.Constant, phi: term.Time, mean: term.Column})
			}
		}
	}
	return all, dependent
}

// timeFactor returns a product's whole function of time in the slots of a segment, or nil for ones. The risk sets' means
// are computed again whenever they are needed, which is quicker than storing them.
func (m *Model) timeFactor(t *work.Task, s *riskset.Segment, p product) []float64 {
	if p.mean == riskset.Constant {
		return s.Slots.Of(p.phi)
	}
	mean := work.Alloc[float64](t, s.Slots.Len())
	inverse := s.Slots.Of(m.inverse)
	m.atRisk.SumIn(t, s, mean, p.mean)
	kernel.Mul(mean, mean, inverse)
	if m.Floor != nil {
		for k := range mean {
			if inverse[k] == 0 {
				mean[k] = m.Floor.Origin[p.mean]
			}
		}
	}
	kernel.Affine(mean, mean, 0, -1)
	return linalg.Product(t, mean, s.Slots.Of(p.phi))
}

// Integrate forms each row's integral of each integrand against a measure: the events dN, the compensator −e^η dΛ, or
// their sum, the martingale residual dM. It passes the integrals to the visitor a segment at a time, and returns the sums
// that the visitor has gathered.
//
// It makes two passes over the segments. The first finds what each segment adds to the integrals over time, and the
// second forms every row's integral.
func (m *Model) Integrate(t *work.Task, c riskset.Integrands, against riskset.Measure, visit riskset.Visitor) []float64 {
	if m.Varies() {
		return m.integrateVarying(t, c, constantFunction, against, visit)
	}
	defer t.Release(t.Mark())
	all, dependent := m.expand(t, c)
	var integrals *riskset.Integrals
	if against != riskset.Events {
		integrals = m.grid.Integrate(t, len(dependent), func(t *work.Task, s *riskset.Segment, k int) []float64 {
			return linalg.Product(t, m.timeFactor(t, s, dependent[k]), s.Slots.Of(m.hazard))
		})
	}
	return m.grid.Reduce(t, visit.Sums, func(t *work.Task, s *riskset.Segment, sums []float64) {
		block := t.Columns(c.Count, s.Rows.Len())
		hazard := s.Slots.Of(m.hazard)
		for _, column := range block {
			clear(column)
		}
		// minusRisk is each row's −e^η, and constant is its integral of 1 against the measure.
		minusRisk, constant := work.Zeros[float64](t, s.Rows.Len()), work.Zeros[float64](t, s.Rows.Len())
		if against != riskset.Events {
			m.exponentiate(minusRisk, s.Rows.Of(m.predictor), s.Rows)
			kernel.Affine(minusRisk, minusRisk, 0, -1)
			kernel.Mul(constant, minusRisk, m.cumulative.In(t, s, 0, hazard))
		}
		if against != riskset.Compensator {
			m.grid.AtEventsIn(t, s, constant, nil, nil)
		}
		for _, p := range all {
			mark := t.Mark()
			x := s.Rows.In(t, p.x)
			if p.dependent < 0 {
				linalg.AddProduct(block[p.integrand], constant, x)
				t.Release(mark)
				continue
			}
			phi := m.timeFactor(t, s, p)
			if against != riskset.Events {
				overTime := integrals.In(t, s, p.dependent, linalg.Product(t, phi, hazard))
				kernel.MulAdd(block[p.integrand], overTime, linalg.Product(t, minusRisk, x))
			}
			// A statistic at one time has φ = 0 in all the later segments.
			if against != riskset.Compensator && !kernel.Within(phi, 0) {
				m.grid.AtEventsIn(t, s, block[p.integrand], x, phi)
			}
			t.Release(mark)
		}
		visit.Block(t, s.Rows, block, sums)
	})
}

// ByColumn is like Integrate, but gives the visitor the derivative of each Σ W ∫ c_j dM with respect to each row's value of
// a column. The value acts through the row's linear predictor, and also directly if the integrand c_j holds the column.
func (m *Model) ByColumn(t *work.Task, c riskset.Integrands, column int, visit riskset.Visitor) []float64 {
	defer t.Release(t.Mark())
	direct := make([][]float64, c.Count)
	for j := range direct {
		if derivative := c.Build(t, j).Derivative(column); derivative != nil {
			direct[j] = work.Alloc[float64](t, m.Rows.Len())
			m.integrateAlong(t, riskset.Listed(derivative), column, riskset.Residual, riskset.Store(direct[j:j+1], nil, 1))
		}
	}
	return m.integrateAlong(t, c, column, riskset.Compensator, visit.Weighted(m.Weights, m.coef[column], direct))
}
