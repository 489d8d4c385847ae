package riskset

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// entered completes the Integrals of rows that entered in an earlier segment. Such a row has
// the rest of that segment, all of those between, and the start of its own.
type entered struct {
	count int
	// rest is the sum over its segment's later slots: by slot and then function, so that one miss of the cache serves several.
	rest []float64
	// trees has one for each function, whose leaves are the segments' totals and whose other nodes sum their children.
	trees [][]float64
}

func newEntered(t *work.Task, g *Grid, count int) *entered {
	return &entered{count, work.Alloc[float64](t, count*g.Len()), t.ZeroColumns(count, 2*len(g.segments))}
}

// keep takes function k in the slots of a stratum that goes on after a segment.
func (e *entered) keep(t *work.Task, segment int, slots Span, k int, h []float64) {
	from, rest := work.Alloc[float64](t, len(h)+1), e.rest[int(slots.Lo)*e.count:]
	from[len(h)] = 0
	kernel.SumFrom(from[:len(h)], h, nil, 0)
	for slot, sum := range from[1:] {
		rest[slot*e.count+k] = sum
	}
	e.trees[k][len(e.trees[k])/2+segment] = from[0]
}

func (e *entered) finish() {
	for _, tree := range e.trees {
		for node := len(tree)/2 - 1; node > 0; node-- {
			tree[node] = tree[2*node] + tree[2*node+1]
		}
	}
}

// between sums function k over the segments from lo to hi-1.
func (e *entered) between(k int, lo, hi int32) (sum float64) {
	leaves := int32(len(e.trees[k]) / 2)
	cover(leaves+lo, leaves+hi, func(node int32) { sum += e.trees[k][node] })
	return sum
}

// sinceEntry takes each row's sum from the start of its segment or stratum, and makes it that from its entry.
// A difference that cancels is summed again.
func (in *Integrals) sinceEntry(t *work.Task, s *Segment, k int, sums, running, h []float64) {
	g, rest := in.grid, work.Alloc[float64](t, len(sums))
	entries, segments := g.Entry[s.Rows.Lo:], g.entrySegment[s.Rows.Lo:s.Rows.Hi]
	kernel.GatherEvery(rest, in.entered.rest[k:], entries, in.count)
	carries, own := in.carries[k:], int32(s.number)
	reached := carries[s.number*in.count]
	for i, segment := range segments {
		if segment == own {
			slots := Span{entries[i] + 1, g.Last[int(s.Rows.Lo)+i] + 1}.from(s.Slots)
			before := running[slots.Lo-1]
			if sums[i] -= before; math.Abs(sums[i]) < cancellation*math.Abs(before) {
				sums[i] = kernel.Sum(slots.Of(h))
			}
			continue
		}
		before, ends := carries[int(segment+1)*in.count], sums[i]+rest[i]
		if sums[i] = ends + (reached - before); math.Abs(sums[i]) < cancellation*math.Abs(before) {
			sums[i] = ends + in.entered.between(k, segment+1, own)
		}
	}
}

// findEntrySegments gives each row the segment that has its entry's slot.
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
