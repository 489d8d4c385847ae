package cox

import (
	"math"

	"ivsurv/core/censoring"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Censoring asks for weights under which every group seems as heavily censored as the most censored one. With G_g the
// Kaplan-Meier curve of censoring in group g, a row of that group has at time t the further weight
//
//	min_h G_h(t−) / G_g(t−),
//
// which package riskset calls a discount. Follow-up stops at the earliest of the groups' last times. The rows must not
// have delayed entry.
type Censoring struct {
	Groups  riskset.Groups
	Weights []float64 // the case weights, from which G is estimated
}

// censoringWeights records how the weights of Censoring were formed, so that they can be differentiated. The discount's
// common factor is min_h G_h, and a group's levels are the values of 1 / G_g: first 1, and then one after each censoring.
type censoringWeights struct {
	*censoring.KaplanMeier
	riskset.Discount
	least []int32 // least[s] is the level whose G is the least of all the groups' just before the time of slot s
}

// weighForCensoring estimates the censoring curves, and applies the weights of m.Censoring to the grid. It sets
// m.Horizon, and drops the events after it.
func (m *Model) weighForCensoring(t *work.Task) {
	g, groups := m.grid, m.Censoring.Groups
	w := &censoringWeights{KaplanMeier: censoring.Estimate(t, m.Rows, m.Censoring.Weights, groups)}
	levels := groups.Count + w.Len()
	w.Groups, w.Bounds = groups, work.Zeros[int32](t, groups.Count+1)
	w.Since, w.Levels = work.Alloc[float64](t, levels)[:0], work.Alloc[float64](t, levels)
	survival := w.Levels[:0] // G, which is inverted below
	for group := range groups.Count {
		mark := t.Mark()
		curve := w.Curve(t, group)
		m.Horizon = min(m.Horizon, curve.End)
		w.Since = append(append(w.Since, math.Inf(-1)), curve.Times...)
		survival = append(append(survival, 1), curve.Values...)
		w.Bounds[group+1] = int32(len(survival))
		t.Release(mark)
	}
	w.least = leastBefore(t, g.Time, w.Since, survival)
	w.Common = work.Gather(t, survival, w.least)
	for s, time := range g.Time {
		if time > m.Horizon {
			w.Common[s] = 0
		}
	}
	for level, value := range survival {
		w.Levels[level] = 1 / value // G is 0 only after a group's last row, where the level is never used.
	}
	g.DropEvents(func(i int32) bool { return m.Rows.Time[i] > m.Horizon })
	g.Discount(t, w.Discount)
	m.censoringWeights = w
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
	n := m.Rows.Len()
	t.EachColumn(c.Count, n, func(t *work.Task, j int) {
		// The log of a row's discount is the least log G minus its own group's. So the derivative in a value of log G is
		// the total of the slots in which that value is the least, minus the part of the sum in which it is the row's own.
		bySlot, byLevel := m.splitResiduals(t, c.Build(t, j))
		kernel.Affine(byLevel, byLevel, 0, -1)
		kernel.AddByCode(byLevel, bySlot, w.least)
		// Each censoring gives one factor to all its group's later values of G. byFactor is the derivative in its log.
		byFactor := work.Alloc[float64](t, w.Len())
		for group := range w.Groups.Count {
			kernel.SumFrom(w.Censorings(group).Of(byFactor), byLevel[w.Bounds[group]+1:], nil, 0)
		}
		byWeight := work.Zeros[float64](t, n)
		w.AddByWeight(t, byWeight, byFactor)
		kernel.MulAdd(dst[j], byWeight, m.Censoring.Weights)
	})
}

// splitResiduals returns the parts of Σ W ∫ c dM by slot, and by the level of the discount that the row has in the slot.
func (m *Model) splitResiduals(t *work.Task, c riskset.Integrand) (bySlot, byLevel []float64) {
	g := m.grid
	bySlot, byLevel = work.Zeros[float64](t, g.Len()), work.Zeros[float64](t, len(m.censoringWeights.Levels))
	defer t.Release(t.Mark())
	all, _ := m.expand(t, c.Alone())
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
