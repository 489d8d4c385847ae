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

// censoringWeights records how the weights of Censoring were formed, so that they can be differentiated.
type censoringWeights struct {
	*censoring.KaplanMeier
	before [][]int32 // before[g][s] is the number of group g's censorings before the time of slot s
	least  []int32   // least[s] is the group whose G is least just before that time
}

// weighForCensoring estimates the censoring curves, and applies the weights of m.Censoring to the grid. It sets
// m.Horizon, and drops the events after it.
func (m *Model) weighForCensoring(t *work.Task) {
	g, groups := m.grid, m.Censoring.Groups
	w := &censoringWeights{
		KaplanMeier: censoring.Estimate(t, m.Rows, m.Censoring.Weights, groups),
		least:       work.Zeros[int32](t, g.Len()),
	}
	// factors[g][s] is first G_g(t−) at the time of slot s, and then the group's weight there.
	factors := t.Columns(groups.Count, g.Len())
	for group := range factors {
		curve := w.Curve(t, group)
		m.Horizon = min(m.Horizon, curve.End)
		w.before = append(w.before, work.Alloc[int32](t, g.Len()))
		t.Blocks(g.Len(), func(_ *work.Task, lo, hi int) {
			for s := lo; s < hi; s++ {
				count := kernel.CountUpTo(curve.Times, math.Nextafter(g.Time[s], math.Inf(-1)))
				w.before[group][s] = int32(count)
				factors[group][s] = 1
				if count > 0 {
					factors[group][s] = curve.Values[count-1]
				}
				if factors[group][s] < factors[w.least[s]][s] {
					w.least[s] = int32(group)
				}
			}
		})
	}
	for s, time := range g.Time {
		least := factors[w.least[s]][s]
		for _, factor := range factors {
			factor[s] = least / factor[s]
			if time > m.Horizon {
				factor[s] = 0
			}
		}
	}
	g.DropEvents(func(i int32) bool { return m.Rows.Time[i] > m.Horizon })
	g.Discount(t, groups, factors)
	m.censoringWeights = w
}

// AddByCensoring adds to dst[j][i] the influence that row i has on Σ W ∫ c_j dM through the censoring curves, where M
// is the martingale residual. That is the row's case weight times the derivative with respect to that weight. The model
// must have Censoring, and needs PrepareInference.
func (m *Model) AddByCensoring(t *work.Task, dst [][]float64, c riskset.Integrands) {
	w := m.censoringWeights
	n := m.Rows.Len()
	t.EachColumn(c.Count, n, func(t *work.Task, j int) {
		byGroup := m.byDiscount(t, c.Build(t, j))
		// Each censoring gives one factor to its group's G. byFactor is the derivative with respect to that factor's log.
		byFactor := work.Alloc[float64](t, w.Len())
		// The log of a group's discount is the least log G minus the group's own. So the group whose G is least acts
		// on the total of all the groups' parts, and each group acts against its own part.
		total := work.Zeros[float64](t, m.grid.Len())
		for _, own := range byGroup {
			kernel.AddScaled(total, own, 1)
		}
		for group, before := range w.before {
			own := w.Censorings(group).Of(byFactor)
			// byCount[k] sums the derivatives with respect to log G over the slots that follow just k censorings.
			byCount := work.Zeros[float64](t, len(own)+1)
			for s, count := range before {
				byCount[count] += total[s]*kernel.Indicator(int(w.least[s]) == group) - byGroup[group][s]
			}
			kernel.SumFrom(own, byCount[1:], nil, 0)
		}
		byWeight := work.Zeros[float64](t, n)
		w.AddByWeight(t, byWeight, byFactor)
		kernel.MulAdd(dst[j], byWeight, m.Censoring.Weights)
	})
}

// byDiscount returns, by group and slot, the group's part of Σ W c dM. That is also the derivative of the whole sum
// with respect to the log of the group's discount in the slot.
func (m *Model) byDiscount(t *work.Task, c riskset.Integrand) [][]float64 {
	groups, g := m.Censoring.Groups, m.grid
	parts := t.ZeroColumns(groups.Count, g.Len())
	all, _ := m.expand(t, c.Alone())
	g.Each(t, func(t *work.Task, s *riskset.Segment) {
		events := work.Zeros[float64](t, s.Rows.Len())
		for _, p := range all {
			phi := m.timeFactor(t, s, p)
			g.AtEventsIn(t, s, events, s.Rows.In(t, p.x), phi)
			for group, part := range parts {
				atRisk := work.Zeros[float64](t, s.Slots.Len())
				m.atRisk.AddGroupIn(t, s, atRisk, p.column, group)
				expected := linalg.Product(t, linalg.Product(t, atRisk, phi), s.Slots.Of(m.hazard))
				kernel.AddScaled(s.Slots.Of(part), expected, -1)
			}
		}
		for i := s.Rows.Lo; i < s.Rows.Hi; i++ {
			if m.Rows.Status[i] == riskset.Event {
				parts[groups.Of[i]][g.Last[i]] += m.Weights[i] * events[i-s.Rows.Lo]
			}
		}
	})
	return parts
}
