package cox

import (
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// rowsPerEvent is the number of rows for each event that a problem must exceed to be compacted. With fewer, few would merge.
const rowsPerEvent = 32

// compactable reports whether compact is valid and worth its cost. It is worth it if events are rare and the columns have
// few patterns of values, as in a screening trial. It is not valid with entry times, offsets, censoring weights or
// functions of time, nor with negative weights, whose rules look at each row on its own.
func (m *Model) compactable() bool {
	n := m.Rows.Len()
	return m.Levels.Few(n) && rowsPerEvent*m.Events() < n &&
		m.grid.Entry == nil && m.Offset == nil && !m.Signed && m.Censoring == nil && !m.Varies()
}

// compact returns a problem with the same likelihood and fewer rows. Rows that have the same values in every column, and
// are censored between the same two events, share every risk set. So they become one row with the sum of their weights.
func (m *Model) compact(t *work.Task) Problem {
	r := m.Rows
	patterns := m.Levels.Patterns(t, m.Columns, r.Len())
	latest := work.Filled(t, m.Levels.Count(), -1) // by pattern: the position in keep of its latest row
	keep := work.Alloc[int32](t, r.Len())[:0]
	weights := work.Alloc[float64](t, r.Len())[:0]
	for k := range r.Strata() {
		sinceEvent := len(keep) // the position in keep of the first row after the latest event
		for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
			twin := &latest[patterns[i]]
			if *twin >= sinceEvent && r.Status[i] != riskset.Event {
				weights[*twin] += m.Weights[i]
				continue
			}
			*twin = len(keep)
			keep = append(keep, i)
			weights = append(weights, m.Weights[i])
			if r.Status[i] == riskset.Event {
				sinceEvent = len(keep)
			}
		}
	}
	return Problem{Rows: r.Subset(t, keep), Columns: m.Columns.Pick(t, keep), Weights: weights, Efron: m.Efron, Ridge: m.Ridge}
}
