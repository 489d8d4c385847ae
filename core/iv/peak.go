package iv

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// path is a baseline, summed over time. A subject's cumulative hazard is a
// linear combination of its coordinates, which an additive model or negative
// weights can make fall. Its running maximum is what predictions report.
type path struct {
	riskset.Baseline
	// coordinates are the cumulative increments, then the time at risk, if any.
	coordinates [][]float64
	// For each node of a binary tree over the slots, the least and the greatest
	// value of each coordinate. They let a search pass over most of the slots.
	least, greatest [][]float64
}

const leafSlots = 16

func newPath(t *work.Task, baseline riskset.Baseline) *path {
	p := &path{Baseline: baseline}
	for _, increments := range baseline.Increments {
		p.coordinates = append(p.coordinates, baseline.Cumulate(t, increments))
	}
	if baseline.Exposure != nil {
		p.coordinates = append(p.coordinates, baseline.Cumulate(t, baseline.Exposure))
	}
	nodes := 4*baseline.Len()/leafSlots + 4
	p.least, p.greatest = t.Columns(len(p.coordinates), nodes), t.Columns(len(p.coordinates), nodes)
	for a := range p.coordinates {
		p.bound(a, 1, 0, int32(baseline.Len()))
	}
	return p
}

func (p *path) bound(a int, node, lo, hi int32) {
	least, greatest := p.least[a], p.greatest[a]
	if hi-lo <= leafSlots {
		least[node], greatest[node] = slices.Min(p.coordinates[a][lo:hi]), slices.Max(p.coordinates[a][lo:hi])
		return
	}
	p.bound(a, 2*node, lo, (lo+hi)/2)
	p.bound(a, 2*node+1, (lo+hi)/2, hi)
	least[node], greatest[node] = min(least[2*node], least[2*node+1]), max(greatest[2*node], greatest[2*node+1])
}

// peak is a search for the slot in [first, last] at which a combination of the
// coordinates is greatest.
type peak struct {
	*path
	direction   []float64
	first, last int32
	slot        int32
	height      float64
}

// find keeps its last answer if asked the same again, as a Cox model always does.
func (k *peak) find(stratum int, last int32, direction []float64) {
	if last == k.last && slices.Equal(direction, k.direction) {
		return
	}
	k.direction, k.first, k.last = append(k.direction[:0], direction...), k.Bounds[stratum], last
	k.height = math.Inf(-1)
	k.try(last)
	k.search(1, 0, int32(k.Len()))
}

func (k *peak) try(slot int32) {
	height := 0.0
	for a, weight := range k.direction {
		height += weight * k.coordinates[a][slot]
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

// hazardAt is one subject's cumulative hazard and its derivatives.
type hazardAt struct {
	value       float64
	slot        int32     // where its running maximum was reached
	byBaseline  []float64 // in each cumulative increment at that slot
	byPredictor float64   // in βᵀx
}

// forecaster gives cumulative hazards. It is for one goroutine, and each result
// lasts until the next.
type forecaster struct {
	peak
	coef, row []float64 // of the columns with constant effects; and all the values
	scratch   []float64
}

func (e *estimate) newForecaster(p *path) *forecaster {
	return &forecaster{peak: peak{path: p, last: -1}, coef: e.coef[:e.size], row: make([]float64, len(e.columns))}
}

// forecast is for the subject whose standardised values are in f.row.
func (f *forecaster) forecast(stratum int, last int32, offset float64) hazardAt {
	predictor, direction := kernel.Dot(f.coef, f.row)+offset, append(f.scratch[:0], 1)
	if f.Exposure == nil {
		f.find(stratum, last, direction)
		direction[0], f.scratch = math.Exp(predictor), direction
		return hazardAt{direction[0] * f.height, f.slot, direction, direction[0] * f.height}
	}
	f.scratch = append(append(direction, f.row[len(f.coef):]...), predictor)
	f.find(stratum, last, f.scratch)
	return hazardAt{f.height, f.slot, f.scratch[:len(f.Increments)], f.coordinates[len(f.Increments)][f.slot]}
}
