package additive

// This file forms each row's integral ∫ c_i dμ_i of an integrand c, in the notation of the package's comment. A slot
// is one of the grid's times, and a segment is a block of rows with the slots whose risk sets begin among them.

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// measure is something to integrate against, such as dt or βᵀx_i dt. It puts the mass factor × row[i] × slot[s]
// on row i in slot s, if the row is at risk. A nil row stands for ones.
type measure struct {
	factor    float64
	row, slot []float64
	// tails is what subdistributionRiskSet.tails returns for slot, or nil if that has not been stored.
	tails [][]float64
	// rate[s] is the mass in each unit of time between slots s-1 and s, which leaves out any jump at slot s. Nil stands
	// for ones. It is read only for the influence through censoring, and only where there are strata.
	rate []float64
	// atRisk sums the columns under the weights w × row. It is read only for the influence through retained rows' curves.
	atRisk *riskset.Weighted
}

// overTime returns the measure factor × dt.
func (m *Model) overTime(factor float64) measure {
	return measure{factor: factor, slot: m.exposure, tails: m.hazard[0].tails}
}

// integrator is the μ of an integral ∫ c_i dμ_i. It is the sum of some measures and, if events is true, of dN_i.
type integrator struct {
	events   bool
	measures []measure
	// throughCensoring adds to each row's integral the derivative of Σ w ∫ c dμ with respect to that row's weight, through any
	// Kaplan-Meier estimate of the censoring distribution.
	throughCensoring bool
}

// martingale returns dM_i.
func (m *Model) martingale() integrator { return integrator{events: true, measures: m.hazard} }

// integrateWhole sets dst[i] = ∫ c_i dμ_i for every row, including any time after a competing event.
func (m *Model) integrateWhole(t *work.Task, dst []float64, c riskset.Integrand, d integrator) {
	m.integrateFollowed(t, []riskset.Integrand{c}, d, riskset.Store([][]float64{dst}, nil, 1))
	if m.retained != nil && d.throughCensoring {
		m.addThroughCurves(t, dst, c, d.measures)
	}
	if m.competing == nil || len(d.measures) == 0 {
		return
	}
	var products []product
	for _, against := range d.measures {
		for _, term := range c {
			products = append(products, product{term.Of(m.Columns), term.Time, against})
		}
	}
	m.competing.integrate(t, dst, products, m.Weights, m.exposure, d.throughCensoring)
}

// timeFunction is the function φ(t) of a term x_i φ(t) of an integrand.
type timeFunction struct {
	values []float64 // by slot; nil stands for ones
	// Unless mean is riskset.Constant, φ has the further factor -x̄(t), the risk set's mean of the column with this index.
	mean int
	// uses lists the terms that have this φ.
	uses []use
}

// use is a term x_i φ(t) of the integrand with the given number.
type use struct {
	integrand int
	x         linalg.Column
}

// timeFunctions groups the terms of some integrands by their functions of time. The first function is 1, which
// many terms share. A centred term (x_i - x̄(t)) φ(t) becomes the two terms x_i φ(t) and 1 × -x̄(t) φ(t).
func (m *Model) timeFunctions(c []riskset.Integrand) []timeFunction {
	functions := []timeFunction{{mean: riskset.Constant}}
	for j, integrand := range c {
		for _, term := range integrand {
			own := use{j, term.Of(m.Columns)}
			if term.Time == nil {
				functions[0].uses = append(functions[0].uses, own)
			} else {
				functions = append(functions, timeFunction{term.Time, riskset.Constant, []use{own}})
			}
			if term.Centred {
				functions = append(functions, timeFunction{term.Time, term.Column, []use{{integrand: j}}})
			}
		}
	}
	if functions[0].uses == nil {
		return functions[1:]
	}
	return functions
}

// valuesIn returns a function's values in the slots of a segment, or nil for ones. The argument minusInverse holds
// -1 / Σ w Y in those slots. The result must not be changed.
func (m *Model) valuesIn(t *work.Task, s *riskset.Segment, f timeFunction, minusInverse []float64) []float64 {
	if f.mean == riskset.Constant {
		return s.Slots.Of(f.values)
	}
	minusMean := work.Alloc[float64](t, s.Slots.Len())
	m.atRisk[0].SumIn(t, s, minusMean, f.mean)
	kernel.Mul(minusMean, minusMean, minusInverse)
	return linalg.Product(t, minusMean, s.Slots.Of(f.values))
}

// minusInverseIn returns -1 / Σ w Y in the slots of a segment, if no effect varies in time.
func (m *Model) minusInverseIn(t *work.Task, s *riskset.Segment) []float64 {
	minusInverse := work.Alloc[float64](t, s.Slots.Len())
	kernel.Affine(minusInverse, s.Slots.Of(m.inverse[0][0]), 0, -1)
	return minusInverse
}

// integrateFollowed forms each row's integral of each integrand over the time for which the grid has the row at risk,
// which leaves out what m.competing adds. It passes the integrals to the visitor a segment at a time, and returns the
// sums that the visitor has gathered.
//
// It makes two passes over the segments. The first finds what each passes on to later ones, and the second forms every
// row's integral, with all the work of a segment done in the cache.
func (m *Model) integrateFollowed(t *work.Task, c []riskset.Integrand, d integrator, visit riskset.Visitor) []float64 {
	defer t.Release(t.Mark())
	functions := m.timeFunctions(c)
	count := len(d.measures)
	// Tied rows can fill several segments, but their slot is in the first. So the last values of each segment are kept.
	lastValues := m.grid.NewLastValues(t, len(functions))
	integrals := m.grid.IntegrateTogether(t, len(functions)*count,
		func(t *work.Task, s *riskset.Segment, integrals *riskset.Integrals) {
			minusInverse := m.minusInverseIn(t, s)
			for k, f := range functions {
				mark := t.Mark()
				phi := m.valuesIn(t, s, f, minusInverse)
				lastValues.Record(s, k, phi)
				for h, against := range d.measures {
					integrals.Record(t, s, k*count+h, s.Slots.Of(against.slot), phi)
				}
				t.Release(mark)
			}
		})
	integrals.IncludeRetained(t, func(t *work.Task, s *riskset.Segment, k int) []float64 {
		phi := m.valuesIn(t, s, functions[k/count], m.minusInverseIn(t, s))
		return linalg.Product(t, s.Slots.Of(d.measures[k%count].slot), phi)
	})
	return m.grid.Reduce(t, visit.Sums, func(t *work.Task, s *riskset.Segment, sums []float64) {
		rows := s.Rows.Len()
		minusInverse := m.minusInverseIn(t, s)
		isEvent := work.Zeros[float64](t, rows)
		if d.events {
			m.grid.AtEventsIn(t, s, isEvent, nil, nil)
		}
		byRow := t.Columns(count, rows) // each measure's factor × row[i]
		for h, against := range d.measures {
			if against.row == nil {
				byRow[h] = work.Filled(t, rows, against.factor)
			} else {
				kernel.Affine(byRow[h], s.Rows.Of(against.row), 0, against.factor)
			}
		}
		block := t.Columns(len(c), rows)
		for _, column := range block {
			clear(column)
		}
		for k, f := range functions {
			mark := t.Mark()
			phi := m.valuesIn(t, s, f, minusInverse)
			// This is ∫ φ dμ_i. It goes straight to its integrand if that is its only use, and nothing multiplies it there.
			integral, uses := block[f.uses[0].integrand], f.uses[1:]
			if len(uses) > 0 || !f.uses[0].x.IsOnes() {
				integral, uses = work.Zeros[float64](t, rows), f.uses
			}
			if d.events && phi == nil {
				kernel.AddScaled(integral, isEvent, 1)
			} else if d.events {
				kernel.MulAdd(integral, isEvent, lastValues.AtExits(t, s, k, phi))
			}
			for h, against := range d.measures {
				kernel.MulAdd(integral, byRow[h], integrals.In(t, s, k*count+h, linalg.Product(t, s.Slots.Of(against.slot), phi)))
			}
			for _, term := range uses {
				linalg.AddProduct(block[term.integrand], integral, s.Rows.In(t, term.x))
			}
			t.Release(mark)
		}
		visit.Block(t, s.Rows, block, sums)
	})
}
