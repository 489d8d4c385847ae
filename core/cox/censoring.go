package cox

import (
	"math"

	"ivsurv/core/censoring"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Censoring asks for weights that depend on time through G_g, the Kaplan-Meier curve of censoring in a row's group g. The
// rows must not have delayed entry.
type Censoring struct {
	Groups  riskset.Groups // the zero value puts all the rows in one group, and cannot be equalised
	Weights []float64      // the case weights, from which G is estimated
	// Equalise makes every group seem as heavily censored as the most censored one. A row has at time t the further weight
	//
	//	min_h G_h(t−) / G_g(t−),
	//
	// which package riskset calls a discount. Follow-up stops at the earliest of the groups' last times.
	Equalise bool
	// Subdistribution makes the model that of Fine and Gray. A row with a competing event at T stays at risk for t > T,
	// with the further weight G_g(t−) / G_g(T−).
	Subdistribution bool
}

// censoringWeights records how the weights of Censoring were formed, so that they can be differentiated.
type censoringWeights struct {
	*censoring.KaplanMeier
	survival riskset.Steps // each group's G
	// If the groups are equalised, least[s] is the level whose G is the least of all just before the time of slot s.
	least []int32
}

// weighForCensoring estimates the censoring curves, and applies the weights of m.Censoring to the grid.
func (m *Model) weighForCensoring(t *work.Task) {
	c := m.Censoring
	w := &censoringWeights{KaplanMeier: censoring.Estimate(t, m.Rows, c.Weights, c.Groups)}
	survival, shortest := w.Steps(t, c.Groups)
	w.survival, m.censoringWeights = survival, w
	if c.Equalise {
		m.equalise(t, shortest)
	}
	if c.Subdistribution {
		m.grid.Retain(t, survival, w.LevelsBefore(t))
	}
}

// equalise gives the grid the discount whose common factor is min_h G_h, and whose levels are the values of 1 / G_g. It
// sets m.Horizon, and drops the events after it.
func (m *Model) equalise(t *work.Task, horizon float64) {
	g, w := m.grid, m.censoringWeights
	m.Horizon = horizon
	w.least = leastBefore(t, g.Time, w.survival.Since, w.survival.Levels)
	discount := riskset.Discount{Steps: w.survival, Common: work.Gather(t, w.survival.Levels, w.least)}
	for s, time := range g.Time {
		if time > horizon {
			discount.Common[s] = 0
		}
	}
	discount.Levels = work.Alloc[float64](t, len(w.survival.Levels))
	for level, value := range w.survival.Levels {
		discount.Levels[level] = 1 / value // G is 0 only after a group's last row, where the level is never used.
	}
	g.DropEvents(func(i int32) bool { return m.Rows.Time[i] > horizon })
	g.Discount(t, discount)
}

// leastBefore returns, for each time, the position of the least of the values whose since is before that time. Of equal
// values it takes the first, and if there is none it gives 0. Since no G ever rises, that is the least of the groups' G.
func leastBefore(t *work.Task, times, since, values []float64) []int32 {
	least := work.Alloc[int32](t, len(times))
	defer t.Release(t.Mark())
	_, order := riskset.GroupBy(t, since).Members(t)
	sorted := work.Gather(t, since, order)
	// Each element of order is replaced by the position of the least value so far.
	for k := 1; k < len(order); k++ {
		best, next := order[k-1], order[k]
		if values[best] < values[next] || values[best] == values[next] && best < next {
			order[k] = best
		}
	}
	t.Blocks(len(times), func(_ *work.Task, lo, hi int) {
		for s := lo; s < hi; s++ {
			least[s] = order[kernel.CountUpTo(sorted, math.Nextafter(times[s], math.Inf(-1)))-1]
		}
	})
	return least
}

// AddByCensoring adds to dst[j][i] the influence that row i has on Σ W ∫ c_j dM through the censoring curves, where M
// is the martingale residual. That is the row's case weight times the derivative with respect to that weight. The model
// must have Censoring, and needs PrepareInference.
func (m *Model) AddByCensoring(t *work.Task, dst [][]float64, c riskset.Integrands) {
	w := m.censoringWeights
	t.EachColumn(c.Count, m.Rows.Len(), func(t *work.Task, j int) {
		integrand := c.Build(t, j)
		byLevel := work.Zeros[float64](t, len(w.survival.Levels)) // the derivative with respect to each value of log G
		if m.Censoring.Equalise {
			// The log of a row's discount is the least log G minus its own group's. So the derivative with respect to a value of
			// log G is the total of the slots in which that value is the least, minus the part of the sum in which it is the
			// row's own.
			bySlot, byOwnLevel := m.splitResiduals(t, integrand)
			kernel.AddScaled(byLevel, byOwnLevel, -1)
			kernel.AddByCode(byLevel, bySlot, w.least)
		}
		if m.Censoring.Subdistribution {
			m.addByRetention(t, byLevel, integrand)
		}
		w.AddInfluence(t, dst[j], m.Censoring.Weights, byLevel)
	})
}

// addByRetention adds to byLevel the derivative of Σ W ∫ c dM with respect to each value of log G, through the weights
// that rows have after their competing events.
func (m *Model) addByRetention(t *work.Task, byLevel []float64, c riskset.Integrand) {
	defer t.Release(t.Mark())
	if m.Varies() {
		m.eachVaryingPart(t, c, func(atRisk *riskset.Weighted, h []float64) {
			atRisk.AddByRetention(t, byLevel, riskset.Constant, h)
		})
		return
	}
	all, _ := m.expand(t, riskset.Listed(c))
	hazard := work.Alloc[float64](t, m.grid.Len()) // φ dΛ, for the product x φ
	for _, p := range all {
		m.grid.Each(t, func(t *work.Task, s *riskset.Segment) {
			copy(s.Slots.Of(hazard), linalg.Product(t, s.Slots.Of(m.hazard), m.timeFactor(t, s, p)))
		})
		m.atRisk.AddByRetention(t, byLevel, p.column, hazard)
	}
}

// splitResiduals returns the parts of Σ W ∫ c dM by slot, and by the level of the discount that the row has in the slot.
func (m *Model) splitResiduals(t *work.Task, c riskset.Integrand) (bySlot, byLevel []float64) {
	g := m.grid
	bySlot, byLevel = work.Zeros[float64](t, g.Len()), work.Zeros[float64](t, len(m.censoringWeights.survival.Levels))
	defer t.Release(t.Mark())
	if m.Varies() {
		m.splitVaryingResiduals(t, c, bySlot, byLevel)
		return bySlot, byLevel
	}
	all, _ := m.expand(t, riskset.Listed(c))
	events, hazard := work.Alloc[float64](t, m.Rows.Len()), work.Alloc[float64](t, g.Len())
	for _, p := range all {
		// For the product x φ, events holds W x φ dN by row, and hazard holds φ dΛ by slot.
		g.Each(t, func(t *work.Task, s *riskset.Segment) {
			phi := m.timeFactor(t, s, p)
			clear(s.Rows.Of(events))
			g.AtEventsIn(t, s, s.Rows.Of(events), linalg.Product(t, s.Rows.Of(m.Weights), s.Rows.In(t, p.x)), phi)
			copy(s.Slots.Of(hazard), linalg.Product(t, s.Slots.Of(m.hazard), phi))
			atRisk := work.Alloc[float64](t, s.Slots.Len())
			m.atRisk.SumIn(t, s, atRisk, p.column)
			kernel.AddScaled(s.Slots.Of(bySlot), linalg.Product(t, atRisk, s.Slots.Of(hazard)), -1)
		})
		kernel.AddByCode(bySlot, events, g.Last)
		g.AddByLevel(t, byLevel, events, linalg.Product(t, m.risk, p.x.Whole(t)), hazard)
	}
	return bySlot, byLevel
}
