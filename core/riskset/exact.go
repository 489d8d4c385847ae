package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// With delayed entry a sum is the difference of two running sums, and a huge
// term that has come and gone leaves its rounding error behind. A difference
// below this share of the running sum is therefore done again, on a binary tree
// over the slots, which only ever adds.
const cancellation = 1e-4

// exactSums is the slots whose sums cancel, and those sums for each column.
type exactSums struct {
	slots     []int32
	bySegment []Span // of slots
	sums      [][]float64
}

// reach says that a row is at risk in some of the listed slots.
type reach struct {
	row int32
	Span
}

func newExactSums(t *work.Task, w *Weighted) *exactSums {
	e := &exactSums{slots: w.cancelling(t), bySegment: work.Alloc[Span](t, len(w.segments))}
	next := int32(0)
	for k, s := range w.segments {
		e.bySegment[k] = Span{next, advance(e.slots, next, s.Slots.Hi)}
		next = e.bySegment[k].Hi
	}
	e.sums = t.Columns(w.width(), len(e.slots))
	if len(e.slots) == 0 {
		return e
	}
	defer t.Release(t.Mark())
	reaches, latest := work.Alloc[reach](t, len(w.Entry))[:0], e.slots[len(e.slots)-1]
	before := work.Zeros[int32](t, int(latest)+1) // how many listed slots there are up to each
	for _, s := range e.slots {
		before[s] = 1
	}
	for s := range latest {
		before[s+1] += before[s]
	}
	for i, entered := range w.Entry {
		if entered < latest {
			if listed := (Span{before[entered], before[min(w.Last[i], latest)]}); listed.Len() > 0 {
				reaches = append(reaches, reach{int32(i), listed})
			}
		}
	}
	t.EachColumn(w.width(), len(reaches), func(t *work.Task, j int) {
		addUp(t, e.sums[j], reaches, w.Weights, w.column(exit, j).Whole(t))
	})
	return e
}

// cancelling lists the slots in which the weights at risk are a tiny part of
// those that have yet to exit.
func (w *Weighted) cancelling(t *work.Task) []int32 {
	slots := work.Alloc[int32](t, w.Len())
	defer t.Release(t.Mark())
	sizes := w
	if kernel.AnyNegative(w.Weights) {
		sizes = &Weighted{Grid: w.Grid}
		for end, weights := range w.weights {
			sizes.weights[end] = linalg.Abs(t, weights)
			sizes.carry(t, end, nil)
		}
	}
	found := work.Zeros[int32](t, len(w.segments))
	w.Each(t, func(t *work.Task, s *Segment) {
		sums := t.Columns(2, s.Slots.Len())
		for end, dst := range sums {
			sizes.scan(t, s, dst, end, sizes.width()-1)
		}
		for k, gross := range sums[exit] {
			if gross-sums[entry][k] < cancellation*gross {
				slots[s.Slots.Lo+found[s.number]] = s.Slots.Lo + int32(k)
				found[s.number]++
			}
		}
	})
	listed := slots[:0]
	for k, s := range w.segments {
		listed = append(listed, slots[s.Slots.Lo:][:found[k]]...)
	}
	return listed
}

func addUp(t *work.Task, dst []float64, reaches []reach, w, x []float64) {
	leaves := int32(len(dst))
	tree := work.Zeros[float64](t, 2*len(dst))
	for _, at := range reaches {
		value := w[at.row]
		if x != nil {
			value *= x[at.row]
		}
		cover(leaves+at.Lo, leaves+at.Hi, func(node int32) { tree[node] += value })
	}
	for node := 2; node < len(tree); node++ {
		tree[node] += tree[node/2]
	}
	copy(dst, tree[leaves:])
}

func (e *exactSums) replace(s *Segment, dst []float64, column int) {
	for k := e.bySegment[s.number].Lo; k < e.bySegment[s.number].Hi; k++ {
		dst[e.slots[k]-s.Slots.Lo] = e.sums[column][k]
	}
}

// cover visits the fewest nodes of a tree that make up the leaves [lo, hi).
// Node k is the parent of 2k and 2k+1.
func cover(lo, hi int32, visit func(node int32)) {
	for ; lo < hi; lo, hi = (lo+1)/2, hi/2 {
		if lo%2 == 1 {
			visit(lo)
		}
		if hi%2 == 1 {
			visit(hi - 1)
		}
	}
}
