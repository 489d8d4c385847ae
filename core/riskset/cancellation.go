package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// With delayed entry, the sum over the risk set in a slot (one time of a Grid) is the difference
// of two running sums. A huge term that is in both leaves its rounding error in the difference.
// This file finds the slots where that matters, and sums them again on a binary tree over the
// slots, which only ever adds.

// cancellationRatio is the fraction of a running sum below which a difference of running
// sums is not trusted, and is summed again.
const cancellationRatio = 1e-4

// exactSums holds the risk-set sums of a Weighted in the slots where the subtraction cancels.
type exactSums struct {
	// slots lists those slots, in increasing order.
	slots []int32
	// bySegment gives the part of that list that lies in each segment.
	bySegment []Span
	// sums[j][k] is Σ w x_j over the risk set of slots[k]. The last j is for the column of ones.
	sums [][]float64
}

// atRiskRange says that a row is at risk in the slots exactSums.slots[Lo:Hi].
type atRiskRange struct {
	row int32
	Span
}

// newExactSums finds the slots in which the sums of w cancel, and sums every column again
// in them. The carries of w must already be set.
func newExactSums(t *work.Task, w *Weighted) *exactSums {
	e := &exactSums{slots: w.cancellingSlots(t), bySegment: work.Alloc[Span](t, len(w.segments))}
	next := int32(0)
	for k, s := range w.segments {
		e.bySegment[k] = Span{next, searchFrom(e.slots, next, s.Slots.Hi)}
		next = e.bySegment[k].Hi
	}
	e.sums = t.Columns(w.width(), len(e.slots))
	if len(e.slots) == 0 {
		return e
	}
	defer t.Release(t.Mark())
	ranges := work.Alloc[atRiskRange](t, len(w.Entry))[:0]
	latest := e.slots[len(e.slots)-1]
	listedUpTo := work.Zeros[int32](t, int(latest)+1) // how many listed slots are at or before each slot
	for _, s := range e.slots {
		listedUpTo[s] = 1
	}
	for s := range latest {
		listedUpTo[s+1] += listedUpTo[s]
	}
	for i, entered := range w.Entry {
		if entered < latest {
			if listed := (Span{listedUpTo[entered], listedUpTo[min(w.Last[i], latest)]}); listed.Len() > 0 {
				ranges = append(ranges, atRiskRange{int32(i), listed})
			}
		}
	}
	t.EachColumn(w.width(), len(ranges), func(t *work.Task, j int) {
		sumOnTree(t, e.sums[j], ranges, w.Weights, w.column(exit, j).Whole(t))
	})
	return e
}

// cancellingSlots returns, in increasing order, the slots in which Σ |w| over the rows at
// risk is less than cancellationRatio times Σ |w| over the rows that have yet to exit.
func (w *Weighted) cancellingSlots(t *work.Task) []int32 {
	slots := work.Alloc[int32](t, w.Len())
	defer t.Release(t.Mark())
	absolute := w
	if kernel.AnyNegative(w.Weights) {
		absolute = &Weighted{Grid: w.Grid}
		for end, weights := range w.weights {
			absolute.weights[end] = linalg.Abs(t, weights)
			absolute.setCarries(t, end, nil)
		}
	}
	// Each segment lists what it finds at the start of its own part of slots. The lists are then joined.
	found := work.Zeros[int32](t, len(w.segments))
	w.Each(t, func(t *work.Task, s *Segment) {
		if absolute.cannotCancel(s) {
			return
		}
		sums := t.Columns(2, s.Slots.Len())
		for end, dst := range sums {
			absolute.scan(t, s, dst, end, absolute.width()-1)
		}
		for k, yetToExit := range sums[exit] {
			if yetToExit-sums[entry][k] < cancellationRatio*yetToExit {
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

// cannotCancel reports whether the carries alone show that no slot of a segment cancels, as they do
// for most segments. The weights must not be negative. The weight at risk is then at least that of
// the rows that exit after the segment, less that of the rows that have yet to enter at its start.
func (w *Weighted) cannotCancel(s *Segment) bool {
	if !w.passesThrough(s.number) {
		return false
	}
	carry := func(end, segment int) float64 { return w.carries[end][(segment+1)*w.width()-1] }
	return carry(exit, s.number)-carry(entry, s.number-1) > cancellationRatio*carry(exit, s.number-1)
}

// sumOnTree sets dst[k] = Σ w_i x_i over the rows i whose ranges include k, with no
// subtraction. A nil x stands for ones. Each row is added to the few nodes that cover its
// range, and each leaf then collects the nodes above it.
func sumOnTree(t *work.Task, dst []float64, ranges []atRiskRange, w, x []float64) {
	leaves := int32(len(dst))
	tree := work.Zeros[float64](t, 2*len(dst))
	for _, at := range ranges {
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

// replace overwrites the sums that cancelled with the exact ones. The slice dst holds the
// given column's sums in the slots of segment s.
func (e *exactSums) replace(s *Segment, dst []float64, column int) {
	for k := e.bySegment[s.number].Lo; k < e.bySegment[s.number].Hi; k++ {
		dst[e.slots[k]-s.Slots.Lo] = e.sums[column][k]
	}
}

// cover visits the fewest nodes of a binary tree whose leaves together are exactly the nodes
// lo to hi-1. Node k is the parent of nodes 2k and 2k+1, so a tree with n leaves has them at
// the nodes n to 2n-1.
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
