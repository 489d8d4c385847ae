// Package forecast turns a fitted baseline hazard into subjects' cumulative hazards.
//
// With η a subject's linear predictor, the cumulative hazard is e^η Λ(t) in a Cox model. In an additive model it is
// A(t) + vᵀB(t) + η t, where Λ and A are the cumulative baseline hazards, and v holds the covariates whose effects vary
// in time, with the cumulative coefficients B. An additive model or negative weights can make the cumulative hazard
// fall, so what is reported is its running maximum.
//
// Times are given as slots, which are positions in the baseline's [riskset.Grid]. Make one [Path] for a baseline,
// and from it a [Forecaster] for each goroutine.
package forecast

import (
	"slices"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Path is a baseline hazard summed over time. Up to a positive factor, any subject's cumulative hazard is a linear
// combination of the path's coordinates. Nothing changes a Path once it is made, so goroutines may share it.
type Path struct {
	riskset.Baseline
	// Coordinates[a][s] is coordinate a in slot s. A Cox model has one, Λ. An additive model has A, then each B, and
	// last t, which counts only the time during which somebody is at risk.
	Coordinates [][]float64
	// least[a][node] and greatest[a][node] bound coordinate a over the slots under a node of a binary tree, which
	// lets a search pass over most slots. Node 1 covers all slots, and nodes 2k and 2k+1 cover the halves of node k.
	least, greatest [][]float64
	// hull[s] is the slot before s on the upper convex hull of the points (t, A) up to s; see linkHulls. It is nil except
	// for an additive model with no time-varying effects.
	hull []int32
}

// leafSlots is the most slots that a leaf of a Path's tree covers.
const leafSlots = 16

// NewPath returns the Path of a baseline, in the memory of t.
func NewPath(t *work.Task, baseline riskset.Baseline) *Path {
	p := &Path{Baseline: baseline}
	for _, increments := range baseline.Increments {
		p.Coordinates = append(p.Coordinates, baseline.Cumulate(t, increments))
	}
	if baseline.Exposure != nil {
		p.Coordinates = append(p.Coordinates, baseline.Cumulate(t, baseline.Exposure))
	}
	if baseline.Exposure != nil && len(baseline.Increments) == 1 {
		p.hull = p.linkHulls(t)
	}
	// Halving gives fewer than twice the least possible number of leaves, and a tree has twice as many nodes as leaves.
	nodes := 4*baseline.Len()/leafSlots + 4
	p.least, p.greatest = t.Columns(len(p.Coordinates), nodes), t.Columns(len(p.Coordinates), nodes)
	for a := range p.Coordinates {
		p.setBounds(a, 1, 0, int32(baseline.Len()))
	}
	return p
}

// Slot returns the last slot at or before a time, in the baseline that serves a stratum.
func (p *Path) Slot(stratum int, time float64) int32 {
	return p.Grid.Slot(p.gridStratum(stratum), time)
}

// gridStratum returns the stratum of the baseline that serves a subject's stratum. It is the same one, except that a
// baseline with a single stratum serves them all.
func (p *Path) gridStratum(stratum int) int { return min(stratum, len(p.Bounds)-2) }

// setBounds sets p.least and p.greatest for coordinate a, at the node that covers the slots lo to hi-1 and at every
// node below it.
func (p *Path) setBounds(a int, node, lo, hi int32) {
	least, greatest := p.least[a], p.greatest[a]
	if hi-lo <= leafSlots {
		least[node], greatest[node] = slices.Min(p.Coordinates[a][lo:hi]), slices.Max(p.Coordinates[a][lo:hi])
		return
	}
	p.setBounds(a, 2*node, lo, (lo+hi)/2)
	p.setBounds(a, 2*node+1, (lo+hi)/2, hi)
	least[node], greatest[node] = min(least[2*node], least[2*node+1]), max(greatest[2*node], greatest[2*node+1])
}
