package cox

import (
	"math"

	"ivsurv/core/censoring"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Censoring makes every group seem censored as the most censored one is. With G_g the
// censoring curve of group g, it weights a row at time t by min_h G_h(t-) / G_g(t-), and
// stops at the earliest of the groups' last times. It takes no delayed entry.
type Censoring struct {
	Groups  riskset.Groups
	Weights []float64 // the case weights, from which G is estimated
}

// evened is that weighting, made.
type evened struct {
	*censoring.KaplanMeier
	before [][]int32 // by group and slot: how many of its censorings are earlier
	least  []int32   // by slot: the group whose G is least
}

func (m *Model) evenCensoring(t *work.Task) {
	g, groups := m.grid, m.Censoring.Groups
	e := &evened{KaplanMeier: censoring.Estimate(t, m.Rows, m.Censoring.Weights, groups), least: work.Zeros[int32](t, g.Len())}
	factors := t.Columns(groups.Count, g.Len())
	for group := range factors {
		curve := e.Curve(t, group)
		m.Horizon, e.before = min(m.Horizon, curve.End), append(e.before, work.Alloc[int32](t, g.Len()))
		t.Blocks(g.Len(), func(_ *work.Task, lo, hi int) {
			for s := lo; s < hi; s++ {
				count := kernel.CountUpTo(curve.Times, math.Nextafter(g.Time[s], math.Inf(-1)))
				if e.before[group][s], factors[group][s] = int32(count), 1; count > 0 {
					factors[group][s] = curve.Values[count-1]
				}
				if factors[group][s] < factors[e.least[s]][s] {
					e.least[s] = int32(group)
				}
			}
		})
	}
	for s, time := range g.Time {
		least := factors[e.least[s]][s]
		for _, factor := range factors {
			if factor[s] = least / factor[s]; time > m.Horizon {
				factor[s] = 0
			}
		}
	}
	g.DropEvents(func(i int32) bool { return m.Rows.Time[i] > m.Horizon })
	g.Discount(t, groups, factors)
	m.evened = e
}

// AddByCensoring adds to dst[j] the influence that the case weights have on Σ W ∫ c_j dM
// through the censoring curves.
func (m *Model) AddByCensoring(t *work.Task, dst [][]float64, c riskset.Integrands) {
	e, n := m.evened, m.Rows.Len()
	t.EachColumn(c.Count, n, func(t *work.Task, j int) {
		byGroup, byFactor := m.byDiscount(t, c.Build(t, j)), work.Alloc[float64](t, e.Len())
		// The log of a discount is the least group's log G, less its own.
		total := work.Zeros[float64](t, m.grid.Len())
		for _, own := range byGroup {
			kernel.AddScaled(total, own, 1)
		}
		for group, before := range e.before {
			own := e.Censorings(group).Of(byFactor)
			reached := work.Zeros[float64](t, len(own)+1)
			for s, count := range before {
				reached[count] += total[s]*kernel.Indicator(int(e.least[s]) == group) - byGroup[group][s]
			}
			kernel.SumFrom(own, reached[1:], nil, 0)
		}
		byWeight := work.Zeros[float64](t, n)
		e.AddByWeight(t, byWeight, byFactor)
		kernel.MulAdd(dst[j], byWeight, m.Censoring.Weights)
	})
}

// byDiscount returns each group's part of Σ W c dM in each slot, which is the
// derivative in the log of its discount there.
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
				kernel.AddScaled(s.Slots.Of(part), linalg.Product(t, linalg.Product(t, atRisk, phi), s.Slots.Of(m.hazard)), -1)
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
