package riskset

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Grid is the times, called slots, at which risk sets are taken. Each stratum
// has its own, in increasing order, and begins with an origin at which no row
// is at risk.
type Grid struct {
	Rows   *Rows
	Time   []float64
	Bounds []int32 // stratum k is slots Bounds[k] to Bounds[k+1]-1
	// Row i is at risk in the slots s with Entry[i] < s ≤ Last[i].
	// A nil Entry stands for the origins.
	Entry, Last []int32
	Events      []int32 // the rows whose events count

	// first holds, by end and slot, the first row that has yet to reach that end.
	first        [2][]int32
	segments     []Segment
	entrySegment []int32 // by row
	pieces       []piece
	ties         []tie
	// For tied slots, under Efron's rule: the part of the tied rows that has
	// left the risk set, and the slot's share in a mean over the tie.
	departed, share []float64

	discount *discount // may be nil
}

// tie is two or more events at one time, which have a slot each.
type tie struct{ row, slot, at, size int32 }

func (e tie) rows() Span  { return Span{e.row, e.row + e.size} }
func (e tie) own() Span   { return Span{e.at, e.at + e.size} } // among all tied slots
func (e tie) slots() Span { return Span{e.slot, e.slot + e.size} }

// Len is the number of slots.
func (g *Grid) Len() int { return len(g.Time) }

// EventGrid has a slot for every event, tied or not, which lets Efron's rule
// give each its own risk set.
func EventGrid(t *work.Task, r *Rows) *Grid {
	events := r.Count(Event)
	g := newGrid(t, r, events+r.Strata())
	g.Events, g.ties = work.Alloc[int32](t, events+1), work.Alloc[tie](t, events/2)[:0]
	event := 0
	for k := range r.Strata() {
		origin, lo, hi := event+k, r.Bounds[k], r.Bounds[k+1]
		g.Bounds[k], g.Time[origin], g.first[exit][origin] = int32(origin), math.Inf(-1), lo
		rows := listEvents(g.Events[event:], g.Last[lo:hi], r.Status[lo:hi], lo, int32(origin))
		for e, i := range rows {
			slot := origin + 1 + e
			g.Time[slot], g.first[exit][slot] = r.Time[i], i
			if r.Time[i] == g.Time[slot-1] {
				g.first[exit][slot] = g.first[exit][slot-1]
				g.extendTie(i, int32(slot))
			}
		}
		event += len(rows)
	}
	g.Bounds[r.Strata()], g.Events = int32(g.Len()), g.Events[:events]
	for _, e := range g.ties {
		for i := e.row; i < e.row+e.size; i++ {
			g.Last[i] = e.slot + e.size - 1
		}
	}
	g.finish(t)
	return g
}

// listEvents writes every row as if it were an event, and moves on only if it
// is, since a branch on the status could not be predicted.
func listEvents(events, last []int32, status []Status, firstRow, origin int32) []int32 {
	count := 0
	for i, s := range status {
		events[count] = firstRow + int32(i)
		count += kernel.OneIf(s == Event)
		last[i] = origin + int32(count)
	}
	return events[:count]
}

func newGrid(t *work.Task, r *Rows, slots int) *Grid {
	g := &Grid{
		Rows: r, Time: work.Alloc[float64](t, slots), Bounds: work.Zeros[int32](t, len(r.Bounds)),
		Last: work.Alloc[int32](t, r.Len()),
	}
	g.first[exit] = work.Alloc[int32](t, slots)
	return g
}

func (g *Grid) finish(t *work.Task) {
	if g.Rows.byEntry != nil {
		g.placeEntries(t)
	}
	if g.cutSegments(t); g.Entry != nil {
		g.findEntrySegments(t)
	}
}

func (g *Grid) extendTie(row, slot int32) {
	if last := len(g.ties) - 1; last >= 0 && g.ties[last].rows().Hi == row {
		g.ties[last].size++
		return
	}
	g.ties = append(g.ties, tie{row - 1, slot - 1, g.tiedSlots(), 2})
}

func (g *Grid) tiedSlots() int32 {
	if len(g.ties) == 0 {
		return 0
	}
	return g.ties[len(g.ties)-1].own().Hi
}

// TimeGrid has a slot wherever a risk set changes, so that it is constant from
// one slot to the next. It ends at the horizon, past which events do not count.
// Each stratum also gets its extra times, which must be in increasing order.
func TimeGrid(t *work.Task, r *Rows, horizon float64, extra func(stratum int) []float64) *Grid {
	size := r.Len() + len(r.entries) + 2*r.Strata()
	for k := range r.Strata() {
		size += len(extra(k))
	}
	g := newGrid(t, r, size)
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

func (g *Grid) addStratum(k int, others []float64, horizon float64) {
	r, row := g.Rows, g.Rows.Bounds[k]
	times, first := append(g.Time, math.Inf(-1)), g.first[exit]
	first[len(times)-1] = row
	add := func(time float64) {
		if time = min(time, horizon); time > times[len(times)-1] {
			first[len(times)] = row
			times = append(times, time)
		}
	}
	for ; row < r.Bounds[k+1]; row++ {
		for ; len(others) > 0 && others[0] < r.Time[row]; others = others[1:] {
			add(others[0])
		}
		add(r.Time[row])
		g.Last[row] = int32(len(times) - 1)
	}
	for _, time := range others {
		add(time)
	}
	g.Time, g.Bounds[k+1] = times, int32(len(times))
}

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

// placeEntries merges each stratum's entry times with its slots.
func (g *Grid) placeEntries(t *work.Task) {
	r := g.Rows
	g.Entry, g.first[entry] = work.Alloc[int32](t, r.Len()), work.Alloc[int32](t, g.Len())
	byStratum(t, r.Bounds, func(_ *work.Task, k int, rows Span) {
		slot, last := g.Slot(k, r.entries[rows.Lo]), g.Bounds[k+1]-1
		for i := rows.Lo; i < rows.Hi; i++ {
			for slot < last && g.Time[slot+1] <= r.entries[i] {
				slot++
			}
			g.Entry[r.byEntry[i]] = slot
		}
	})
	byStratum(t, g.Bounds, func(_ *work.Task, k int, slots Span) {
		skipped, _ := slices.BinarySearch(r.Span(k).Of(r.entries), g.Time[slots.Lo])
		// Without branches: each step passes one entry or one slot.
		for i, s := r.Bounds[k]+int32(skipped), slots.Lo; s < slots.Hi; {
			g.first[entry][s] = i
			earlier := int32(kernel.OneIf(i < r.Bounds[k+1] && r.entries[i] < g.Time[s]))
			i, s = i+earlier, s+1-earlier
		}
	})
}

// Slot returns a stratum's last slot at or before a time.
func (g *Grid) Slot(stratum int, time float64) int32 {
	return g.Bounds[stratum] + int32(kernel.CountUpTo(g.Time[g.Bounds[stratum]:g.Bounds[stratum+1]], time)) - 1
}

// SlotsAt is Slot for many times, each in its stratum. The searches go in step, so that their misses of the cache overlap.
func (g *Grid) SlotsAt(t *work.Task, strata []int32, times []float64) []int32 {
	slots := work.Alloc[int32](t, len(times))
	defer t.Release(t.Mark())
	sizes, longest := work.Alloc[int32](t, len(times)), int32(0)
	for i, k := range strata[:len(times)] {
		slots[i], sizes[i] = g.Bounds[k], g.Bounds[k+1]-g.Bounds[k]
		longest = max(longest, sizes[i])
	}
	for ; longest > 1; longest -= longest / 2 {
		for i, time := range times {
			half := sizes[i] / 2
			slots[i] += half & -int32(kernel.OneIf(g.Time[slots[i]+half] <= time))
			sizes[i] -= half
		}
	}
	return slots
}

// ShareTies returns the weight of each slot of an event grid: the mean weight
// of the events at its time. Events of weight zero take no part in a tie.
func (g *Grid) ShareTies(t *work.Task, weights []float64, efron bool) (mass []float64) {
	mass, weights = work.Alloc[float64](t, g.Len()), linalg.Product(t, weights, g.AtExit())
	if efron && len(g.ties) > 0 {
		g.departed, g.share = work.Alloc[float64](t, int(g.tiedSlots())), work.Alloc[float64](t, int(g.tiedSlots()))
	}
	g.Each(t, func(_ *work.Task, s *Segment) {
		clear(s.Slots.Of(mass))
		for _, i := range g.Events[s.events.Lo:s.events.Hi] {
			mass[g.Last[i]] += weights[i]
		}
		for _, e := range g.ties[s.ties.Lo:s.ties.Hi] {
			g.shareTie(e, e.slots().Of(mass), e.rows().Of(weights))
		}
	})
	return mass
}

func (g *Grid) shareTie(e tie, mass, weights []float64) {
	total, count, seen := mass[e.size-1], 0, 0
	for _, weight := range weights {
		count += kernel.OneIf(weight != 0)
	}
	for k, weight := range weights {
		takesPart := kernel.OneIf(weight != 0 || (count == 0 && k == 0))
		share := float64(takesPart) / float64(max(count, 1))
		mass[k] = total * share
		if g.share != nil {
			e.own().Of(g.share)[k], e.own().Of(g.departed)[k] = share, float64(seen)*share
		}
		seen += takesPart
	}
}
