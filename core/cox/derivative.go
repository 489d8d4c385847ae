package cox

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// PrepareInference fixes the coefficients at which the methods in this file work.
func (m *Model) PrepareInference(t *work.Task, coef []float64) {
	if m.coef == nil || !slices.Equal(m.coef, coef) {
		m.Evaluate(t, coef)
	}
	m.predictor, m.cumulative = work.Alloc[float64](t, len(m.risk)), m.grid.IntegrateOne(t, m.hazard)
	m.atRisk = m.grid.Weigh(t, m.risk, m.series, func(t *work.Task, rows riskset.Span) {
		m.predict(t, rows.Of(m.predictor), rows)
	})
}

// Combined returns a settled model whose columns are some combinations of this one's, a row for
// each. It serves only to integrate their equations.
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

// Predictor returns η, with the offset.
func (m *Model) Predictor() []float64 { return m.predictor }

// Score is the integrand of a column's equation, x_i - x̄(t).
func (m *Model) Score(_ *work.Task, column int) riskset.Integrand {
	return riskset.Integrand{{Column: column, Centred: true}}
}

// Baseline is Breslow's or Efron's hazard where every column is zero.
func (m *Model) Baseline() riskset.Baseline {
	return riskset.Baseline{Grid: m.grid, Increments: [][]float64{m.hazard}}
}

// Cumulative is the integrand of Σ_s ω_s dΛ_s.
func (m *Model) Cumulative(t *work.Task, omega [][]float64) riskset.Integrand {
	return riskset.Integrand{{Column: riskset.Constant, Time: linalg.Product(t, omega[0], m.inverse)}}
}

// Intensity is e^η dΛ.
func (m *Model) Intensity(t *work.Task) *riskset.Intensity {
	if m.grid.Entry != nil || m.Censoring != nil {
		return nil
	}
	risk := work.Alloc[float64](t, len(m.risk))
	m.grid.Each(t, func(_ *work.Task, s *riskset.Segment) {
		m.exponentiate(s.Rows.Of(risk), s.Rows.Of(m.predictor), s.Rows)
	})
	return &riskset.Intensity{
		Rows: [][]float64{risk}, Slots: [][]float64{m.hazard}, Slopes: [][]float64{m.hazard}, Columns: m.Columns, Coef: m.coef,
		Mean: func(t *work.Task, column int) []float64 {
			means := work.Alloc[float64](t, m.grid.Len())
			m.atRisk.Sum(t, means, column)
			kernel.Mul(means, means, m.inverse)
			return means
		},
	}
}

// product is x_i φ(t) in integrand number of. If mean is a column, φ has that
// column's mean in the risk set, negated, as a further factor.
type product struct {
	of, column int // x is that column
	x          linalg.Column
	phi        []float64
	mean       int
	dependent  int // its number among those that depend on time, or -1
}

func (m *Model) expand(t *work.Task, c riskset.Integrands) (all, dependent []product) {
	add := func(p product) {
		if p.dependent = -1; p.phi != nil || p.mean != riskset.Constant {
			p.dependent, dependent = len(dependent), append(dependent, p)
		}
		all = append(all, p)
	}
	for j := range c.Count {
		for _, term := range c.Build(t, j) {
			if add(product{of: j, column: term.Column, x: term.Of(m.Columns), phi: term.Time, mean: riskset.Constant}); term.Centred {
				add(product{of: j, column: riskset.Constant, phi: term.Time, mean: term.Column})
			}
		}
	}
	return all, dependent
}

// timeFactor returns a product's φ in a segment, or nil for ones. Means are
// scanned again whenever they are needed, which is quicker than storing them.
func (m *Model) timeFactor(t *work.Task, s *riskset.Segment, p product) []float64 {
	if p.mean == riskset.Constant {
		return s.Slots.Of(p.phi)
	}
	mean, inverse := work.Alloc[float64](t, s.Slots.Len()), s.Slots.Of(m.inverse)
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

// Integrate passes over the segments twice: once for what each adds to the
// integrals over time, and once to form every row's.
func (m *Model) Integrate(t *work.Task, c riskset.Integrands, against riskset.Measure, visit riskset.Visitor) []float64 {
	defer t.Release(t.Mark())
	all, dependent := m.expand(t, c)
	var integrals *riskset.Integrals
	if against != riskset.Events {
		integrals = m.grid.Integrate(t, len(dependent), func(t *work.Task, s *riskset.Segment, k int) []float64 {
			return linalg.Product(t, m.timeFactor(t, s, dependent[k]), s.Slots.Of(m.hazard))
		})
	}
	return m.grid.Reduce(t, visit.Sums, func(t *work.Task, s *riskset.Segment, sums []float64) {
		block, hazard := t.Columns(c.Count, s.Rows.Len()), s.Slots.Of(m.hazard)
		for _, column := range block {
			clear(column)
		}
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
			mark, x := t.Mark(), s.Rows.In(t, p.x)
			if p.dependent < 0 {
				linalg.AddProduct(block[p.of], constant, x)
				t.Release(mark)
				continue
			}
			phi := m.timeFactor(t, s, p)
			if against != riskset.Events {
				kernel.MulAdd(block[p.of], integrals.In(t, s, p.dependent, linalg.Product(t, phi, hazard)),
					linalg.Product(t, minusRisk, x))
			}
			if against != riskset.Compensator {
				m.grid.AtEventsIn(t, s, block[p.of], x, phi)
			}
			t.Release(mark)
		}
		visit.Block(t, s.Rows, block, sums)
	})
}

// ByColumn sets dst[j] to the derivative of Σ W ∫ c_j dM in each value of a column.
func (m *Model) ByColumn(t *work.Task, dst [][]float64, c riskset.Integrands, column int) {
	defer t.Release(t.Mark())
	m.Integrate(t, c, riskset.Compensator, riskset.Store(dst, m.Weights, m.coef[column]))
	for j := range c.Count {
		if derivative := c.Build(t, j).Derivative(column); derivative != nil {
			direct := t.Columns(1, len(m.Weights))
			m.Integrate(t, derivative.Alone(), riskset.Residual, riskset.Store(direct, m.Weights, 1))
			kernel.AddScaled(dst[j], direct[0], 1)
		}
	}
}
