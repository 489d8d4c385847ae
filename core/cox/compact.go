package cox

import (
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// With fewer rows than this for each event, few would merge.
const rowsPerEvent = 32

// compactable reports whether events are rare and covariates discrete, as in a
// screening trial. The rules for negative weights look at each row on its own.
func (m *Model) compactable() bool {
	n := m.Rows.Len()
	return m.Levels.Few(n) && rowsPerEvent*m.Events() < n && m.grid.Entry == nil && m.Offset == nil && !m.Signed && m.Censoring == nil
}

// compact merges the rows of one pattern that are censored between the same two
// events. They share every risk set, so the likelihood is unchanged.
func (m *Model) compact(t *work.Task) Problem {
	r := m.Rows
	patterns, latest := m.Levels.Patterns(t, m.Columns, r.Len()), work.Filled(t, m.Levels.Count(), -1)
	keep, weights := work.Alloc[int32](t, r.Len())[:0], work.Alloc[float64](t, r.Len())[:0]
	for k := range r.Strata() {
		sinceEvent := len(keep)
		for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
			twin := &latest[patterns[i]]
			if *twin >= sinceEvent && r.Status[i] != riskset.Event {
				weights[*twin] += m.Weights[i]
				continue
			}
			*twin, keep, weights = len(keep), append(keep, i), append(weights, m.Weights[i])
			if r.Status[i] == riskset.Event {
				sinceEvent = len(keep)
			}
		}
	}
	return Problem{Rows: r.Subset(t, keep), Columns: m.Columns.Pick(t, keep), Weights: weights, Efron: m.Efron}
}
