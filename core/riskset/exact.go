package riskset

import (
	"math"

	"ivsurv/core/work"
)

// With delayed entry a sum is the difference of two running sums, and a huge
// term that has come and gone leaves its rounding error behind. A difference
// below this share of the running sum is therefore done again, on a binary tree
// over the slots, which only ever adds.
const cancellation = 1e-4

// exactSums is the slots whose sums cancel, and the rows at risk in any of them.
type exactSums struct {
	slots []int32
	spans []span
}

// span says that a row is at risk in slots[lo:hi].
type span struct{ row, lo, hi int32 }

func planExactSums(t *work.Task, g *Grid, weights []float64) *exactSums {
	before := work.Alloc[int32](t, g.Len()+1) // how many listed slots precede each
	plan := &exactSums{slots: work.Alloc[int32](t, g.Len())[:0]}
	mark := t.Mark()
	size := work.Alloc[float64](t, len(weights))
	for i, weight := range weights {
		size[i] = math.Abs(weight)
	}
	gross, waiting := work.Alloc[float64](t, g.Len()), work.Zeros[float64](t, g.Len())
	t.EachColumn(2, len(size), func(t *work.Task, half int) {
		if half == 0 {
			g.sumEnding(gross, size, nil)
		} else {
			g.subtractWaiting(t, waiting, size, nil)
		}
	})
	for s := range gross {
		before[s] = int32(len(plan.slots))
		if gross[s]+waiting[s] < cancellation*gross[s] {
			plan.slots = append(plan.slots, int32(s))
		}
	}
	before[g.Len()] = int32(len(plan.slots))
	t.Release(mark)
	if len(plan.slots) == 0 {
		return plan
	}
	plan.spans = work.Alloc[span](t, len(weights))[:0]
	latest := plan.slots[len(plan.slots)-1]
	for i, entry := range g.Entry {
		if entry < latest && before[entry+1] < before[g.Last[i]+1] {
			plan.spans = append(plan.spans, span{int32(i), before[entry+1], before[g.Last[i]+1]})
		}
	}
	return plan
}

func (plan *exactSums) replace(t *work.Task, dst, w, x []float64) {
	leaves := int32(len(plan.slots))
	tree := work.Zeros[float64](t, 2*len(plan.slots))
	for _, at := range plan.spans {
		value := w[at.row]
		if x != nil {
			value *= x[at.row]
		}
		cover(leaves+at.lo, leaves+at.hi, func(node int32) { tree[node] += value })
	}
	for node := 2; node < len(tree); node++ {
		tree[node] += tree[node/2]
	}
	for k, slot := range plan.slots {
		dst[slot] = tree[len(plan.slots)+k]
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

// rangeSums is a tree in which each node is the sum of its children.
type rangeSums []float64

func newRangeSums(t *work.Task, leaves []float64) rangeSums {
	tree := work.Alloc[float64](t, 2*len(leaves))
	copy(tree[len(leaves):], leaves)
	for node := len(leaves) - 1; node > 0; node-- {
		tree[node] = tree[2*node] + tree[2*node+1]
	}
	return tree
}

func (tree rangeSums) between(lo, hi int32) (sum float64) {
	leaves := int32(len(tree) / 2)
	cover(leaves+lo, leaves+hi, func(node int32) { sum += tree[node] })
	return sum
}
