package riskset

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Grid holds the times at which risk sets are taken. Each is called a slot. Every
// stratum has its own slots, in order of time, and its first slot is an origin at
// time −∞ in which no row is at risk. The package's comment has a picture.
type Grid struct {
	Rows *Rows
	// Time holds the time of each slot.
	Time []float64
	// Stratum k is the slots Bounds[k] to Bounds[k+1]-1.
	Bounds []int32
	// Row i is at risk in the slots s with Entry[i] < s ≤ Last[i]. For right-censored
	// data Entry is nil, and each row enters at its stratum's origin.
	Entry, Last []int32
	// Events lists the rows whose events count, in increasing order.
	Events []int32

	// first[exit][s] is the first row of the stratum that has not exited before the time of
	// slot s. Likewise first[entry][s] is the first position in Rows.byEntry whose row has not
	// entered before that time. If there is no such row, each is the end of the stratum's rows.
	first [2][]int32
	// The scans work on segments, and pieces holds their parts in each stratum. See segment.go.
	segments []Segment
	pieces   []piece
	// runs is nil unless there are far fewer distinct times than rows. See coarse.go.
	runs []run
	// entrySegment[i] is the segment that holds slot Entry[i]. It is nil if Entry is.
	entrySegment []int32

	// ties lists the tied events of an event grid, in order. See ties.go.
	ties []tie
	// Under Efron's rule these have an element for each slot that is in a tie; otherwise they
	// are nil. departed is the fraction of each tied row that has left the risk set by that
	// slot, and share is the slot's weight in a mean over the tie.
	departed, share []float64

	// discount is nil unless the rows' weights vary with time. See [Grid.Discount].
	discount *discount
	// retention is nil unless rows stay at risk after competing events. See [Grid.Retain].
	retention *retention
}

// These name the two ends of a row's interval. They index the arrays that hold something for each end.
const (
	exit = iota
	entry
	retained // not an end, but the place in a Series of the rows that stay at risk after competing events
)

// Len returns the number of slots, including the origins.
func (g *Grid) Len() int { return len(g.Time) }

// EventGrid returns the grid that a Cox model uses. It has a slot for every event,
// tied or not, which lets Efron's rule give each tied event its own risk set.
func EventGrid(t *work.Task, r *Rows) *Grid {
	events := r.Count(Event)
	g := newGrid(t, r, events+r.Strata())
	g.Events = work.Alloc[int32](t, events)
	g.ties = work.Alloc[tie](t, events/2)[:0]
	for k := range r.Strata() {
		origin := g.Bounds[k]
		g.Time[origin], g.first[exit][origin] = math.Inf(-1), r.Bounds[k]
		g.Bounds[k+1] = origin + 1 + r.countIn(r.Span(k), Event)
	}
	g.placeEvents(t)
	for slot := 1; slot < g.Len(); slot++ {
		// An empty stratum leaves two origins side by side, and those are no tie.
		if g.Time[slot] == g.Time[slot-1] && !math.IsInf(g.Time[slot], -1) {
			g.extendTie(g.first[exit][slot], int32(slot))
			g.first[exit][slot] = g.first[exit][slot-1]
		}
	}
	// A tied event is at risk in all the slots of its tie.
	for _, e := range g.ties {
		for i := e.row; i < e.row+e.size; i++ {
			g.Last[i] = e.slot + e.size - 1
		}
	}
	g.finish(t)
	return g
}

// placeEvents gives each event a slot, as if there were no ties. It sets Events, Last, and those
// slots' Time and first[exit]. Bounds must already be set.
func (g *Grid) placeEvents(t *work.Task) {
	defer t.Release(t.Mark())
	r := g.Rows
	beforeBlock := work.Zeros[int32](t, r.Len()/work.BlockRows+1) // the number of events in earlier blocks
	for block := range len(beforeBlock) - 1 {
		beforeBlock[block+1] = beforeBlock[block] + r.countIn(SpanOf(block*work.BlockRows, (block+1)*work.BlockRows), Event)
	}
	byStratum(t, r.Bounds, func(t *work.Task, k int, rows Span) {
		// The rows begin either a stratum or a block. The slots before theirs are the earlier events and k+1 origins.
		earlier := max(g.Bounds[k]-int32(k), beforeBlock[rows.Lo/work.BlockRows])
		slot := earlier + int32(k)
		scratch := work.Alloc[int32](t, rows.Len()+1)
		events := listEvents(scratch, g.Last[rows.Lo:rows.Hi], r.Status[rows.Lo:rows.Hi], rows.Lo, slot)
		copy(g.Events[earlier:], events)
		copy(g.first[exit][slot+1:], events)
		kernel.Pick(g.Time[slot+1:][:len(events)], r.Time, events, 0)
	})
}

// listEvents takes the statuses of some rows of one stratum, which begin at row firstRow. It
// writes the rows that are events to the front of events and returns that part. Their slots
// follow slotBefore. It sets last[i] to the slot of the latest event at or before the ith of the
// rows, or to slotBefore if there is none.
//
// A branch on the status could not be predicted, so the loop writes every row as if it
// were an event and advances only if it is. Hence events needs one spare element.
func listEvents(events, last []int32, status []Status, firstRow, slotBefore int32) []int32 {
	count := 0
	for i, s := range status {
		events[count] = firstRow + int32(i)
		count += kernel.OneIf(s == Event)
		last[i] = slotBefore + int32(count)
	}
	return events[:count]
}

// newGrid allocates a grid with room for the given number of slots. The caller fills in
// Time, Bounds, Last, Events and first[exit], and then calls finish.
func newGrid(t *work.Task, r *Rows, slots int) *Grid {
	g := &Grid{
		Rows:   r,
		Time:   work.Alloc[float64](t, slots),
		Bounds: work.Zeros[int32](t, len(r.Bounds)),
		Last:   work.Alloc[int32](t, r.Len()),
	}
	g.first[exit] = work.Alloc[int32](t, slots)
	return g
}

// finish completes a grid whose slots and exits are in place. It places any entry
// times among the slots, and cuts the grid into segments.
func (g *Grid) finish(t *work.Task) {
	if g.Rows.byEntry != nil {
		g.placeEntries(t)
	}
	g.cutSegments(t)
	g.cutRuns(t)
	if g.Entry != nil {
		g.findEntrySegments(t)
	}
}

// TimeGrid returns a grid with a slot at every distinct entry and exit time, so that a
// slot's risk set holds throughout the interval since the slot before. An additive model
// needs that to integrate over time. Tied events share one slot.
//
// Stratum k also gets slots at the times extra(k), which must be in increasing order and
// may be nil. The grid ends at the horizon, which may be +Inf: a later time is replaced by
// the horizon, and a later event does not count.
func TimeGrid(t *work.Task, r *Rows, horizon float64, extra func(stratum int) []float64) *Grid {
	maxSlots := r.Len() + len(r.entries) + 2*r.Strata()
	for k := range r.Strata() {
		maxSlots += len(extra(k))
	}
	g := newGrid(t, r, maxSlots)
	g.Time = g.Time[:0]
	g.Events = r.UpTo(r.With(t, Event), horizon)
	for k := range r.Strata() {
		mark := t.Mark()
		others := extra(k)
		if r.entries != nil {
			others = merge(t, others, r.entries[r.Bounds[k]:r.Bounds[k+1]])
		}
		g.addStratum(k, others, horizon)
		t.Release(mark)
	}
	g.finish(t)
	return g
}

// addStratum appends the slots of stratum k to a time grid: the origin, and then the distinct
// values of min(time, horizon) over the stratum's exit times and the sorted times in others.
// It sets Last for the stratum's rows and first[exit] for its slots.
func (g *Grid) addStratum(k int, others []float64, horizon float64) {
	r, rows := g.Rows, g.Rows.Span(k)
	times, first, last := g.Time[:cap(g.Time)], g.first[exit], g.Last
	slot, latest := g.Bounds[k], math.Inf(-1)
	times[slot], first[slot] = latest, rows.Lo
	// Each step takes the next exit, or the next of the other times if that is earlier.
	for row := rows.Lo; row < rows.Hi || len(others) > 0; {
		isExit := len(others) == 0 || row < rows.Hi && r.Time[row] <= others[0]
		var time float64
		if isExit {
			time = r.Time[row]
		} else {
			time, others = others[0], others[1:]
		}
		if time > latest && latest < horizon {
			if latest = time; time > horizon {
				latest = horizon
			}
			slot++
			times[slot], first[slot] = latest, row
		}
		if isExit {
			last[row] = slot
			row++
		}
	}
	g.Time, g.Bounds[k+1] = times[:slot+1], slot+1
}

// merge returns the values of two sorted slices in one new sorted slice, keeping duplicates.
func merge(t *work.Task, a, b []float64) []float64 {
	merged := work.Alloc[float64](t, len(a)+len(b))[:0]
	for _, value := range b {
		for ; len(a) > 0 && a[0] < value; a = a[1:] {
			merged = append(merged, a[0])
		}
		merged = append(merged, value)
	}
	return append(merged, a...)
}

// placeEntries sets Entry and first[entry], by walking through each stratum's sorted
// entry times and its slots together. Entry[i] is the last slot at or before row i's entry time.
func (g *Grid) placeEntries(t *work.Task) {
	r := g.Rows
	g.Entry = work.Alloc[int32](t, r.Len())
	g.first[entry] = work.Alloc[int32](t, g.Len())
	byStratum(t, r.Bounds, func(_ *work.Task, k int, rows Span) {
		slot := g.Slot(k, r.entries[rows.Lo])
		last := g.Bounds[k+1] - 1
		for i := rows.Lo; i < rows.Hi; i++ {
			for slot < last && g.Time[slot+1] <= r.entries[i] {
				slot++
			}
			g.Entry[r.byEntry[i]] = slot
		}
	})
	byStratum(t, g.Bounds, func(_ *work.Task, k int, slots Span) {
		skipped, _ := slices.BinarySearch(r.Span(k).Of(r.entries), g.Time[slots.Lo])
		// Each step passes either one entry or one slot, without a branch on which.
		for i, s := r.Bounds[k]+int32(skipped), slots.Lo; s < slots.Hi; {
			g.first[entry][s] = i
			earlier := int32(kernel.OneIf(i < r.Bounds[k+1] && r.entries[i] < g.Time[s]))
			i += earlier
			s += 1 - earlier
		}
	})
}

// Slot returns a stratum's last slot at or before a time. That is the origin if the
// time is before all the others.
func (g *Grid) Slot(stratum int, time float64) int32 {
	return g.Bounds[stratum] + int32(kernel.CountUpTo(g.Time[g.Bounds[stratum]:g.Bounds[stratum+1]], time)) - 1
}

// SlotsAt returns Slot(strata[i], times[i]) for every i < len(times). The binary searches
// take their steps together, so that their cache misses overlap.
func (g *Grid) SlotsAt(t *work.Task, strata []int32, times []float64) []int32 {
	slots := work.Alloc[int32](t, len(times))
	defer t.Release(t.Mark())
	// Search i has narrowed its answer down to the sizes[i] slots from slots[i] on.
	sizes := work.Alloc[int32](t, len(times))
	longest := int32(0)
	for i, k := range strata[:len(times)] {
		slots[i], sizes[i] = g.Bounds[k], g.Bounds[k+1]-g.Bounds[k]
		longest = max(longest, sizes[i])
	}
	for ; longest > 1; longest -= longest / 2 {
		for i, time := range times {
			half := sizes[i] / 2
			slots[i] += half & -int32(kernel.OneIf(g.Time[slots[i]+half] <= time)) // half or 0, without a branch
			sizes[i] -= half
		}
	}
	return slots
}
