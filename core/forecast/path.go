// Package forecast turns a fitted baseline into subjects' cumulative hazards.
//
// A cumulative hazard is e^η Λ(t), or A(t) + vᵀB(t) + η t. An additive model or
// negative weights can make it fall, so what is reported is its running maximum.
package forecast

import (
	"math"
	"slices"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Path is a baseline, summed over time. Up to a positive factor, a subject's
// cumulative hazard is a linear combination of its coordinates.
type Path struct {
	riskset.Baseline
	// Coordinates are the cumulative increments, then the time at risk, if any.
	Coordinates [][]float64
	// For each node of a binary tree over the slots, the least and the greatest
	// value of each coordinate. They let a search pass over most of the slots.
	least, greatest [][]float64
}

const leafSlots = 16

// NewPath sums a baseline.
func NewPath(t *work.Task, baseline riskset.Baseline) *Path {
	p := &Path{Baseline: baseline}
	for _, increments := range baseline.Increments {
		p.Coordinates = append(p.Coordinates, baseline.Cumulate(t, increments))
	}
	if baseline.Exposure != nil {
		p.Coordinates = append(p.Coordinates, baseline.Cumulate(t, baseline.Exposure))
	}
	nodes := 4*baseline.Len()/leafSlots + 4
	p.least, p.greatest = t.Columns(len(p.Coordinates), nodes), t.Columns(len(p.Coordinates), nodes)
	for a := range p.Coordinates {
		p.bound(a, 1, 0, int32(baseline.Len()))
	}
	return p
}

// Slot is the grid's. A baseline with one stratum serves them all.
func (p *Path) Slot(stratum int, time float64) int32 { return p.Grid.Slot(p.own(stratum), time) }

func (p *Path) own(stratum int) int { return min(stratum, len(p.Bounds)-2) }

func (p *Path) bound(a int, node, lo, hi int32) {
	least, greatest := p.least[a], p.greatest[a]
	if hi-lo <= leafSlots {
		least[node], greatest[node] = slices.Min(p.Coordinates[a][lo:hi]), slices.Max(p.Coordinates[a][lo:hi])
		return
	}
	p.bound(a, 2*node, lo, (lo+hi)/2)
	p.bound(a, 2*node+1, (lo+hi)/2, hi)
	least[node], greatest[node] = min(least[2*node], least[2*node+1]), max(greatest[2*node], greatest[2*node+1])
}

// peak is a search for the slot in [first, last] at which a combination of the
// coordinates is greatest.
type peak struct {
	*Path
	direction   []float64
	first, last int32
	slot        int32
	height      float64
}

// find keeps its last answer if asked the same again.
func (k *peak) find(stratum int, last int32, direction []float64) {
	if k.direction != nil && last == k.last && slices.Equal(direction, k.direction) {
		return
	}
	k.direction, k.first, k.last = append(k.direction[:0], direction...), k.Bounds[k.own(stratum)], last
	k.height = math.Inf(-1)
	k.try(last)
	k.search(1, 0, int32(k.Len()))
}

func (k *peak) try(slot int32) {
	height := 0.0
	for a, weight := range k.direction {
		height += weight * k.Coordinates[a][slot]
	}
	if height > k.height {
		k.slot, k.height = slot, height
	}
}

func (k *peak) search(node, lo, hi int32) {
	if hi <= k.first || lo > k.last {
		return
	}
	ceiling := 0.0
	for a, weight := range k.direction {
		ceiling += max(weight*k.least[a][node], weight*k.greatest[a][node])
	}
	switch {
	case ceiling <= k.height:
	case hi-lo > leafSlots:
		k.search(2*node+1, (lo+hi)/2, hi)
		k.search(2*node, lo, (lo+hi)/2)
	default:
		for slot := min(hi-1, k.last); slot >= max(lo, k.first); slot-- {
			k.try(slot)
		}
	}
}
