package analysis

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// quadrature is a weighted sum of a curve's values at some times.
type quadrature []node

type node struct{ time, weight float64 }

// areas returns the quadratures of a step curve's area from each of some increasing times to the next, from 0.
// With few rows there is a node at every event, and they are exact. Otherwise the curve is taken to move between
// two nodes in step with the events, which leaves an error of second order in their distance.
func areas(t *work.Task, s *sample.Sample, times []float64) []quadrature {
	const fewestNodes, predictions = 128, 2e7
	defer t.Release(t.Mark())
	rows := s.Rows
	events := riskset.Sorted(t, work.Pick(t, rows.Time,
		riskset.Select(t, s.Len(), func(i int) bool { return rows.Status[i] != riskset.Censored })))
	stride := 1 + len(events)/max(fewestNodes, predictions/s.Len())
	sums, from := make([]quadrature, len(times)), 0.0
	for k, end := range times {
		sums[k] = quadrature{{time: from}}
		for from < end {
			first := kernel.CountUpTo(events, from)
			to := end
			if first+stride <= len(events) {
				to = min(end, events[first+stride-1])
			}
			between, late := events[first:kernel.CountUpTo(events, to)], 0.0
			for _, time := range between {
				late += (to - time) / float64(len(between))
			}
			sums[k][len(sums[k])-1].weight += to - from - late
			sums[k], from = append(sums[k], node{to, late}), to
		}
		sums[k] = slices.DeleteFunc(sums[k], func(n node) bool { return n.weight == 0 })
	}
	return sums
}
