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

// node is one term of a quadrature: the weight times the curve's value at the time.
type node struct{ time, weight float64 }

// pointValues returns, for each time, the quadrature that gives just the curve's value at that time.
func pointValues(times []float64) []quadrature {
	sums := make([]quadrature, len(times))
	for k, time := range times {
		sums[k] = quadrature{{time: time, weight: 1}}
	}
	return sums
}

// areas returns, for each of some increasing times, the quadrature of a survival curve's area from the previous time, or
// from 0, up to that time. The curve is a step function that moves at the sample's events.
//
// With few rows there is a node at every event, and the areas are exact. With many, that would take too many predictions, so
// only every so many events is a node. Each event between two nodes is then taken to make an equal part of the curve's move
// between them, which leaves an error of second order in their distance.
func areas(t *work.Task, s *sample.Sample, times []float64) []quadrature {
	// The nodes are limited so that nodes × rows is at most mostPredictions, but the limit is at least fewestNodes.
	const fewestNodes, mostPredictions = 128, 2e7
	defer t.Release(t.Mark())
	rows := s.Rows
	events := riskset.Sorted(t, work.Pick(t, rows.Time,
		riskset.Select(t, s.Len(), func(i int) bool { return rows.Status[i] != riskset.Censored })))
	stride := 1 + len(events)/max(fewestNodes, mostPredictions/s.Len())
	sums := make([]quadrature, len(times))
	from := 0.0
	for k, end := range times {
		sums[k] = quadrature{{time: from}}
		for from < end {
			first := kernel.CountUpTo(events, from)
			to := end
			if first+stride <= len(events) {
				to = min(end, events[first+stride-1])
			}
			// Of the length to - from, the later node gets the mean time that remains after an event, and the earlier the rest.
			between := events[first:kernel.CountUpTo(events, to)]
			late := 0.0
			for _, time := range between {
				late += (to - time) / float64(len(between))
			}
			sums[k][len(sums[k])-1].weight += to - from - late
			sums[k] = append(sums[k], node{time: to, weight: late})
			from = to
		}
		sums[k] = slices.DeleteFunc(sums[k], func(n node) bool { return n.weight == 0 })
	}
	return sums
}
