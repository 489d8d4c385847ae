package additive

// This file handles competing events when there are many Kaplan-Meier curves of censoring, G. A subdistributionRiskSet
// visits all of a stratum's slots for each of its curves. The grid can instead retain the rows itself, as it does for a
// Cox model, and then works on a curve only where that curve falls or gains a row. See [riskset.Grid.Retain].

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// haveManyCurves reports whether the strata have more than two curves each, on average. With fewer, a
// subdistributionRiskSet is quicker, and its quadratures spare most strata the slots of other strata's censorings.
func haveManyCurves(strata []stratum) bool {
	curves := 0
	for _, s := range strata {
		curves += len(s.byCurve)
	}
	return curves > 2*len(strata)
}

// retain sets m.grid to one that retains the rows with competing events, under the Kaplan-Meier curves of d. It also
// sets m.retained.
func (m *Model) retain(t *work.Task, d *distribution, strata []stratum) {
	for k := range strata {
		t.Check()
		strata[k].followCensorings(t, &m.Problem, d)
	}
	m.grid = riskset.TimeGrid(t, m.Rows, m.Horizon, func(k int) []float64 { return strata[k].times })
	m.retained = d.kaplanMeier
	steps, _ := m.retained.Steps(t, d.strata)
	m.grid.Retain(t, steps, m.retained.LevelsBefore(t))
}

// addThroughCurves adds to dst[i] the derivative of Σ w ∫ c dμ in row i's weight through the retained rows' curves,
// where μ is the sum of the measures.
func (m *Model) addThroughCurves(t *work.Task, dst []float64, c riskset.Integrand, measures []measure) {
	defer t.Release(t.Mark())
	// Each curve has a first level of 1, and a further level after each of its censorings.
	byLevel := work.Zeros[float64](t, m.Censoring.Strata.Count+m.retained.Len())
	minusMass := work.Alloc[float64](t, m.grid.Len())
	for _, against := range measures {
		for _, term := range c {
			kernel.Affine(minusMass, against.slot, 0, -against.factor)
			if term.Time != nil {
				linalg.Multiply(t, minusMass, minusMass, term.Time)
			}
			against.atRisk.AddByRetention(t, byLevel, term.Column, minusMass)
		}
	}
	m.retained.AddInfluence(t, dst, work.Filled(t, len(dst), 1.0), byLevel)
}
