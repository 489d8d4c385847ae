package sample

import (
	"slices"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Episode is the part (Entry, Time] of the follow-up in one row of a sample.
type Episode struct {
	Row         int32
	Entry, Time float64
	Status      riskset.Status
}

// Episodes returns a sample whose rows are some episodes of the observed sample s, for a model with no instrument. Each has
// the weight, stratum and terms of its row, and stays in that row's cluster. Row i of the result is episodes[order[i]].
func (s *Sample) Episodes(t *work.Task, episodes []Episode) (part *Sample, order []int32) {
	n := len(episodes)
	source := work.Alloc[int32](t, n)
	u := riskset.Unsorted{
		Entry: work.Alloc[float64](t, n), Time: work.Alloc[float64](t, n), Status: work.Alloc[riskset.Status](t, n),
	}
	for k, e := range episodes {
		source[k], u.Entry[k], u.Time[k], u.Status[k] = e.Row, e.Entry, e.Time, e.Status
	}
	u.Strata = s.Rows.Stratum(t).Subset(t, source)
	rows, order := riskset.Sort(t, u)
	source = work.Gather(t, source, order)

	clusters := s.Clusters
	if clusters.Of == nil {
		clusters = riskset.Groups{Of: work.Range(t, 0, s.Len()), Count: s.Len()}
	}
	part = &Sample{
		Input: s.Input, Rows: rows, Weights: work.Gather(t, s.Weights, source), Horizon: s.Horizon,
		Terms: slices.Clone(s.Terms), Clusters: clusters.Subset(t, source), order: work.Gather(t, s.order, source),
	}
	for j, column := range s.Terms.Columns().Gather(t, source) {
		part.Terms[j].Column = column
	}
	return part, order
}
