package riskset

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// This file lets Integrals, the sums Σ h_s over the slots s in which each row is at risk, start
// at the row's entry. A slot is one time of a Grid, and a segment is a block of rows with their
// slots; doc.go has a picture.

// entrySums holds what is needed for a row that entered in an earlier segment than its own. Such
// a row's sum has three parts: the rest of the segment in which it entered, all the segments
// between, and the start of its own segment.
type entrySums struct {
	count int // the number of functions h
	// rest[slot*count+k] is the sum of function k over the later slots of the same segment. The
	// functions are interleaved so that one cache miss serves several. It is set only for the
	// stratum that goes on after each segment.
	rest []float64
	// trees[k] is a binary tree for function k, laid out as cover describes. Its leaves are the
	// segments' totals in that same stratum, and every other node is the sum of its two children.
	trees [][]float64
}

// newEntrySums allocates the sums for count functions on a grid. The caller then calls
// record for each segment and function, and lastly finish.
func newEntrySums(t *work.Task, g *Grid, count int) *entrySums {
	return &entrySums{count, work.Alloc[float64](t, count*g.Len()), t.ZeroColumns(count, 2*len(g.segments))}
}

// record sets a segment's part of rest and its leaf of the tree, for function k. The slots are
// those that the segment has of the stratum that goes on after it, and h holds the function's
// values in them.
func (e *entrySums) record(t *work.Task, segment int, slots Span, k int, h []float64) {
	from := work.Alloc[float64](t, len(h)+1) // from[s] is the sum of h[s:].
	rest := e.rest[int(slots.Lo)*e.count:]
	from[len(h)] = 0
	kernel.SumFrom(from[:len(h)], h, nil, 0)
	for slot, sum := range from[1:] {
		rest[slot*e.count+k] = sum
	}
	e.trees[k][len(e.trees[k])/2+segment] = from[0]
}

// finish fills in the inner nodes of the trees, once all their leaves are recorded.
func (e *entrySums) finish() {
	for _, tree := range e.trees {
		for node := len(tree)/2 - 1; node > 0; node-- {
			tree[node] = tree[2*node] + tree[2*node+1]
		}
	}
}

// between returns the sum of function k over the segments lo to hi-1, with no subtraction.
func (e *entrySums) between(k int, lo, hi int32) (sum float64) {
	leaves := int32(len(e.trees[k]) / 2)
	cover(leaves+lo, leaves+hi, func(node int32) { sum += e.trees[k][node] })
	return sum
}

// sinceEntry corrects the sums of function k for delayed entry, for the rows of segment s. On
// the call, sums holds each row's sum up to its exit from the start of the segment or of its
// stratum, whichever is later. It is overwritten by the sum from the row's entry. The slice h
// holds the function in the segment's slots, and running holds its running sums from that start.
//
// A sum that is found as a difference and cancels (see cancellationRatio) is found again by addition.
func (in *Integrals) sinceEntry(t *work.Task, s *Segment, k int, sums, running, h []float64) {
	g := in.grid
	entries := g.Entry[s.Rows.Lo:]
	segments := g.entrySegment[s.Rows.Lo:s.Rows.Hi]
	rest := work.Alloc[float64](t, len(sums))
	kernel.GatherEvery(rest, in.entrySums.rest[k:], entries, in.count)
	carries := in.carries[k:]
	own := int32(s.number)
	beforeOwn := carries[s.number*in.count]
	for i, segment := range segments {
		if segment == own {
			slots := Span{entries[i] + 1, g.Last[int(s.Rows.Lo)+i] + 1}.relativeTo(s.Slots)
			before := running[slots.Lo-1]
			sums[i] -= before
			if math.Abs(sums[i]) < cancellationRatio*math.Abs(before) {
				sums[i] = kernel.Sum(slots.Of(h))
			}
			continue
		}
		// The segments between the entry's and the row's own add the difference of two carries.
		before := carries[int(segment+1)*in.count]
		outerParts := sums[i] + rest[i]
		sums[i] = outerParts + (beforeOwn - before)
		if math.Abs(sums[i]) < cancellationRatio*math.Abs(before) {
			sums[i] = outerParts + in.entrySums.between(k, segment+1, own)
		}
	}
}

// findEntrySegments sets g.entrySegment[i] to the segment that holds row i's entry slot.
func (g *Grid) findEntrySegments(t *work.Task) {
	g.entrySegment = work.Alloc[int32](t, len(g.Entry))
	defer t.Release(t.Mark())
	bySlot := work.Alloc[int32](t, g.Len())
	g.Each(t, func(_ *work.Task, s *Segment) {
		for slot := s.Slots.Lo; slot < s.Slots.Hi; slot++ {
			bySlot[slot] = int32(s.number)
		}
	})
	t.Blocks(len(g.Entry), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			g.entrySegment[i] = bySlot[g.Entry[i]]
		}
	})
}
