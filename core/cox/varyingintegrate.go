package cox

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// This file is integrate.go for a model whose effects change in time. In an integrand, column j stands for x_j g_j(t).

// varyingProduct is a term x_i g(t) φ(t) of an integrand.
type varyingProduct struct {
	integrand int
	x         linalg.Column
	function  int       // the number of g
	phi       []float64 // by slot, or nil for ones
}

// varyingProducts writes some integrands as products. A centred term gives a second product, for the risk sets' means.
func (m *Model) varyingProducts(t *work.Task, c riskset.Integrands) (products []varyingProduct) {
	for j := range c.Count {
		for _, term := range c.Build(t, j) {
			p := varyingProduct{integrand: j, x: term.Of(m.Columns), phi: term.Time}
			if term.Column != riskset.Constant {
				p.function = m.varying.functionOf[term.Column]
			}
			products = append(products, p)
			if term.Centred {
				mean := m.meanIn(t, term.Column, riskset.SpanOf(0, m.grid.Len()))
				kernel.Affine(mean, mean, 0, -1)
				products = append(products, varyingProduct{integrand: j, phi: linalg.Product(t, mean, term.Time)})
			}
		}
	}
	return products
}

// integrateVarying is Integrate for a model whose effects change in time, with every integrand multiplied by the function
// of time whose number is by.
func (m *Model) integrateVarying(
	t *work.Task, c riskset.Integrands, by int, against riskset.Measure, visit riskset.Visitor,
) []float64 {
	defer t.Release(t.Mark())
	v := m.varying
	products := m.varyingProducts(t, c)
	integrals := t.ZeroColumns(c.Count, m.Rows.Len())
	if against != riskset.Events {
		var moments []moment
		for _, p := range products {
			moments = append(moments, moment{linalg.Product(t, p.phi, m.hazard), p.function, by})
		}
		v.risks.integrate(t, moments, 0, func(t *work.Task, s *riskset.Segment, parts [][]float64, _ []float64) {
			for k, p := range products {
				if parts[k] != nil {
					kernel.AddScaled(s.Rows.Of(integrals[p.integrand]), linalg.Product(t, parts[k], s.Rows.In(t, p.x)), -1)
				}
			}
		})
	}
	return m.grid.Reduce(t, visit.Sums, func(t *work.Task, s *riskset.Segment, sums []float64) {
		block := t.Slice(integrals, int(s.Rows.Lo), int(s.Rows.Hi))
		for k := 0; k < len(products) && against != riskset.Compensator; k++ {
			p := products[k]
			functions := linalg.Product(t, s.Slots.Of(v.values[p.function]), s.Slots.Of(v.values[by]))
			m.grid.AtEventsIn(t, s, block[p.integrand], s.Rows.In(t, p.x), linalg.Product(t, s.Slots.Of(p.phi), functions))
		}
		visit.Block(t, s.Rows, block, sums)
	})
}

// integrateAlong is Integrate, with every integrand multiplied by a column's function of time if it has one.
func (m *Model) integrateAlong(
	t *work.Task, c riskset.Integrands, column int, against riskset.Measure, visit riskset.Visitor,
) []float64 {
	if m.Varies() {
		return m.integrateVarying(t, c, m.varying.functionOf[column], against, visit)
	}
	return m.Integrate(t, c, against, visit)
}

// ByCoefficient returns the derivatives of Σ W ∫ c dM in the coefficients, with a row for each integrand c and a column for
// each of the model's. The model must be one that Varies.
func (m *Model) ByCoefficient(t *work.Task, c riskset.Integrands) linalg.Matrix {
	slopes := linalg.New(c.Count, len(m.Columns))
	for a, own := range m.varying.columns {
		if own == nil {
			continue
		}
		x := linalg.Pick(m.Columns, own)
		sums := m.integrateVarying(t, c, a, riskset.Compensator, riskset.Visitor{
			Sums: c.Count * len(x),
			Block: func(t *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
				linalg.AddCross(t, sums, block, x.In(t, int(rows.Lo), int(rows.Hi)), rows.Of(m.Weights))
			},
		})
		for k, sum := range sums {
			slopes.Row(k / len(x))[own[k%len(x)]] = sum
		}
	}
	return slopes
}

// eachVaryingPart writes the compensator Σ W ∫ c e^η dΛ as a sum of parts Σ_s h_s Σ_i Y_i(s) y_i, one for each product of c
// and each component of the risks. It calls visit with each part's sums of y over the risk sets, and with its h.
func (m *Model) eachVaryingPart(t *work.Task, c riskset.Integrand, visit func(atRisk *riskset.Weighted, h []float64)) {
	risks, products := m.varying.risks, m.varyingProducts(t, riskset.Listed(c))
	for _, p := range products {
		weights := linalg.Product(t, m.Weights, p.x.Whole(t))
		h := moment{h: linalg.Product(t, p.phi, m.hazard), a: p.function}
		for _, component := range risks.components {
			mark := t.Mark()
			y := work.Alloc[float64](t, len(weights))
			atRisk := m.grid.Weigh(t, y, riskset.Series{}, func(t *work.Task, rows riskset.Span) {
				kernel.Mul(rows.Of(y), risks.risk(t, component, rows), rows.Of(weights))
			})
			visit(atRisk, risks.inSlots(t, component, h, riskset.SpanOf(0, m.grid.Len())))
			t.Release(mark)
		}
	}
}

// splitVaryingResiduals adds to bySlot and byLevel what splitResiduals returns.
func (m *Model) splitVaryingResiduals(t *work.Task, c riskset.Integrand, bySlot, byLevel []float64) {
	g := m.grid
	events := t.Columns(1, m.Rows.Len())
	m.Integrate(t, riskset.Listed(c), riskset.Events, riskset.Store(events, m.Weights, 1))
	kernel.AddByCode(bySlot, events[0], g.Last)
	m.eachVaryingPart(t, c, func(atRisk *riskset.Weighted, h []float64) {
		sums := work.Alloc[float64](t, g.Len())
		atRisk.Sum(t, sums, riskset.Constant)
		kernel.AddScaled(bySlot, linalg.Product(t, sums, h), -1)
		g.AddByLevel(t, byLevel, events[0], atRisk.Weights, h)
		clear(events[0]) // so that the events count only once
	})
}
