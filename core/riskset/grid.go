package riskset

import (
	"math"
	"slices"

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

	gaps []gap
	ties []tie
	// For tied slots, under Efron's rule: the part of the tied rows that has
	// left the risk set, and the slot's share in a mean over the tie.
	departed, share []float64
}

// gap is a run of slots in which no row ends, so that rows enter its risk sets
// just as they enter that of slot hi, or not at all at the end of a stratum.
type gap struct {
	lo, hi int32
	atEnd  bool
}

// tie is two or more events at one time, which have a slot each.
type tie struct{ row, slot, size int32 }

func (e tie) rows(values []float64) []float64  { return values[e.row : e.row+e.size] }
func (e tie) slots(values []float64) []float64 { return values[e.slot : e.slot+e.size] }

// Len is the number of slots.
func (g *Grid) Len() int { return len(g.Time) }

// EventGrid has a slot for every event, tied or not, which lets Efron's rule
// give each its own risk set.
func EventGrid(t *work.Task, r *Rows) *Grid {
	events := r.Count(Event)
	g := &Grid{
		Rows:   r,
		Time:   work.Alloc[float64](t, events+r.Strata()+1),
		Bounds: work.Alloc[int32](t, len(r.Bounds)),
		Last:   work.Alloc[int32](t, r.Len()),
		Events: work.Alloc[int32](t, events+1),
		ties:   work.Alloc[tie](t, events/2)[:0],
	}
	slot, event := 0, 0
	for k := range r.Strata() {
		g.Bounds[k], g.Time[slot] = int32(slot), math.Inf(-1)
		lo, hi := int(r.Bounds[k]), int(r.Bounds[k+1])
		for i := lo; i < hi; i++ {
			// Every row is written as if it were an event; only an event moves on.
			g.Time[slot+1], g.Events[event] = r.Time[i], int32(i)
			isEvent := oneIf(r.Status[i] == Event)
			slot, event = slot+isEvent, event+isEvent
			g.Last[i] = int32(slot)
			if i > lo && r.Time[i] == r.Time[i-1] && isEvent == 1 {
				g.extendTie(int32(i), int32(slot))
			}
		}
		slot++
	}
	g.Bounds[r.Strata()], g.Time, g.Events = int32(slot), g.Time[:slot], g.Events[:events]
	for _, e := range g.ties {
		for i := e.row; i < e.row+e.size; i++ {
			g.Last[i] = e.slot + e.size - 1
		}
	}
	g.placeEntries(t)
	return g
}

func (g *Grid) extendTie(row, slot int32) {
	if last := len(g.ties) - 1; last >= 0 && g.ties[last].row+g.ties[last].size == row {
		g.ties[last].size++
		return
	}
	g.ties = append(g.ties, tie{row - 1, slot - 1, 2})
}

// TimeGrid has a slot wherever a risk set changes, so that it is constant from
// one slot to the next. It ends at the horizon, past which events do not count.
// Each stratum also gets its extra times, which must be in increasing order.
func TimeGrid(t *work.Task, r *Rows, horizon float64, extra func(stratum int) []float64) *Grid {
	size := r.Len() + len(r.entries) + 2*r.Strata()
	for k := range r.Strata() {
		size += len(extra(k))
	}
	g := &Grid{
		Rows:   r,
		Time:   work.Alloc[float64](t, size)[:0],
		Bounds: work.Zeros[int32](t, len(r.Bounds)),
		Last:   work.Alloc[int32](t, r.Len()),
		gaps:   work.Alloc[gap](t, min(size-r.Len(), r.Len()+r.Strata()))[:0],
		Events: Select(t, r.Len(), func(i int) bool { return r.Time[i] <= horizon && r.Status[i] == Event }),
	}
	for k := range r.Strata() {
		mark := t.Mark()
		others := extra(k)
		if r.entries != nil {
			others = merge(t, others, r.entries[r.Bounds[k]:r.Bounds[k+1]])
		}
		g.addStratum(k, others, horizon)
		t.Release(mark)
	}
	g.placeEntries(t)
	return g
}

func (g *Grid) addStratum(k int, others []float64, horizon float64) {
	g.Time = append(g.Time, math.Inf(-1))
	add := func(time float64) (slot int32) {
		if time = min(time, horizon); time > g.Time[len(g.Time)-1] {
			g.Time = append(g.Time, time)
		}
		return int32(len(g.Time) - 1)
	}
	previous := g.Bounds[k]
	for i := g.Rows.Bounds[k]; i < g.Rows.Bounds[k+1]; i++ {
		for ; len(others) > 0 && others[0] < g.Rows.Time[i]; others = others[1:] {
			add(others[0])
		}
		g.Last[i] = add(g.Rows.Time[i])
		if g.Last[i] > previous+1 {
			g.gaps = append(g.gaps, gap{lo: previous + 1, hi: g.Last[i]})
		}
		previous = g.Last[i]
	}
	for _, time := range others {
		add(time)
	}
	g.Bounds[k+1] = int32(len(g.Time))
	if g.Bounds[k+1] > previous+1 {
		g.gaps = append(g.gaps, gap{previous + 1, g.Bounds[k+1], true})
	}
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

func (g *Grid) placeEntries(t *work.Task) {
	r := g.Rows
	if r.byEntry == nil {
		return
	}
	g.Entry = work.Alloc[int32](t, r.Len())
	t.Blocks(r.Len(), func(_ *work.Task, lo, hi int) {
		next, _ := slices.BinarySearch(r.Bounds, int32(lo+1))
		for k := next - 1; lo < hi; k++ {
			slot, last := g.Slot(k, r.entries[lo]), g.Bounds[k+1]-1
			for end := min(hi, int(r.Bounds[k+1])); lo < end; lo++ {
				for slot < last && g.Time[slot+1] <= r.entries[lo] {
					slot++
				}
				g.Entry[r.byEntry[lo]] = slot
			}
		}
	})
}

// Slot returns a stratum's last slot at or before a time.
func (g *Grid) Slot(stratum int, time float64) int32 {
	after, _ := slices.BinarySearch(g.Time[g.Bounds[stratum]:g.Bounds[stratum+1]], math.Nextafter(time, math.Inf(1)))
	return g.Bounds[stratum] + int32(after) - 1
}

// ShareTies returns the weight of each slot of an event grid: the mean weight
// of the events at its time. Events of weight zero take no part in a tie.
func (g *Grid) ShareTies(t *work.Task, eventWeights []float64, efron bool) (mass []float64) {
	mass = work.Zeros[float64](t, g.Len())
	for _, i := range g.Events {
		mass[g.Last[i]] += eventWeights[i]
	}
	if efron && len(g.ties) > 0 {
		g.departed, g.share = work.Alloc[float64](t, g.Len()), work.Alloc[float64](t, g.Len())
	}
	for _, e := range g.ties {
		weights, slots := e.rows(eventWeights), e.slots(mass)
		total, count, seen := slots[e.size-1], 0, 0
		for _, weight := range weights {
			count += oneIf(weight != 0)
		}
		for k, weight := range weights {
			takesPart := oneIf(weight != 0 || (count == 0 && k == 0))
			share := float64(takesPart) / float64(max(count, 1))
			slots[k] = total * share
			if g.share != nil {
				e.slots(g.share)[k], e.slots(g.departed)[k] = share, float64(seen)*share
			}
			seen += takesPart
		}
	}
	return mass
}
