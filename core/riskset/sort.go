package riskset

import (
	"bytes"
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Move is a change to a row's entry or exit time.
type Move struct {
	Row   int32 // in the input
	Entry bool
	To    float64
}

// Unsorted is follow-up in the caller's order.
type Unsorted struct {
	Time, Entry []float64 // Entry is nil for right-censored data
	Status      []Status
	Strata      Groups
	Include     []int32 // the rows to take; nil for all
	MergeTies   bool
}

// Sort returns the sorted rows, and where each stood in the input.
func Sort(t *work.Task, in Unsorted) (r *Rows, order []int32) {
	n := len(in.Time)
	if in.Include != nil {
		n = len(in.Include)
	}
	// Entries follow exits, so that one pass deals both.
	times, rows := work.Alloc[float64](t, in.ends()*n), work.Alloc[int32](t, in.ends()*n)
	r, order = &Rows{Time: times[:n:n], Status: work.Alloc[Status](t, n)}, rows[:n:n]
	if in.Entry != nil {
		r.entries, r.byEntry = times[n:], rows[n:]
	}
	r.Bounds = work.Alloc[int32](t, in.strata()+1)
	mark := t.Mark()
	items := sortItems(t, in.items(t, n))
	if in.MergeTies {
		r.Moves = mergeNearTies(t, items)
	}
	copy(r.Bounds, in.deal(t, times, rows, items))
	copy(r.Status, work.Gather(t, in.Status, order))
	t.Check()
	r.orderTies(t, order)
	if in.Entry != nil {
		position := work.Alloc[int32](t, len(in.Time))
		t.Blocks(n, func(_ *work.Task, lo, hi int) {
			for i := lo; i < hi; i++ {
				position[order[i]] = int32(i)
			}
		})
		copy(r.byEntry, work.Gather(t, position, r.byEntry))
	}
	// The moves outlast the scratch space that they were found in.
	t.Release(mark)
	r.Moves = append(work.Alloc[Move](t, len(r.Moves))[:0], r.Moves...)
	return r, order
}

func (in *Unsorted) row(k int) int {
	if in.Include != nil {
		return int(in.Include[k])
	}
	return k
}

func (in *Unsorted) ends() int { return 1 + kernel.OneIf(in.Entry != nil) }

func (in *Unsorted) strata() int {
	if in.Strata.Of == nil {
		return 1
	}
	return in.Strata.Count
}

// items lists both ends of every interval, since near ties merge across them.
// An entry's index is the complement of its row.
func (in *Unsorted) items(t *work.Task, n int) []item {
	items := work.Alloc[item](t, in.ends()*n)
	t.Blocks(n, func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			i := in.row(k)
			items[k] = newItem(in.Time[i], i)
			if in.Entry != nil {
				items[n+k] = newItem(in.Entry[i], ^i)
			}
		}
	})
	return items
}

// mergeNearTies moves each run of times that differ only by rounding to its
// first, by the rule of survival's aeqSurv.
func mergeNearTies(t *work.Task, items []item) []Move {
	const tolerance = 0x1p-26 // √ε
	sums := t.Sum(len(items), 2, func(_ *work.Task, lo, hi int, sums []float64) {
		total, distinct := 0.0, 0
		for k := lo; k < hi; k++ {
			if k == 0 || items[k].key != items[k-1].key {
				total += math.Abs(items[k].value())
				distinct++
			}
		}
		sums[0] += total
		sums[1] += float64(distinct)
	})
	gap := tolerance * max(1, sums[0]/sums[1])
	near := work.Alloc[byte](t, len(items))
	t.Blocks(len(items), func(_ *work.Task, lo, hi int) {
		previous := items[max(lo-1, 0)].value()
		for k := lo; k < hi; k++ {
			time := items[k].value()
			near[k], previous = byte(kernel.OneIf(time > previous)&kernel.OneIf(time-previous <= gap)), time
		}
	})
	moves := work.Alloc[Move](t, len(items))[:0]
	for k := 0; ; {
		ahead := bytes.IndexByte(near[k:], 1)
		if ahead < 0 {
			return moves
		}
		k += ahead
		from, to := items[k].key, items[k-1]
		for ; k < len(items) && items[k].key == from; k++ {
			items[k].key = to.key
			moves = append(moves, Move{items[k].row(), items[k].index < 0, to.value()})
		}
	}
}

// deal hands the items, in time order, to their ends and strata, and returns the bounds of those.
func (in *Unsorted) deal(t *work.Task, times []float64, rows []int32, items []item) (bounds []int32) {
	if in.Entry == nil && in.Strata.Of == nil {
		t.Blocks(len(items), func(_ *work.Task, lo, hi int) {
			for k := lo; k < hi; k++ {
				times[k], rows[k] = items[k].value(), items[k].index
			}
		})
		return []int32{0, int32(len(items))}
	}
	buckets, strata := work.Alloc[int32](t, len(items)), int32(in.strata())
	return t.CountingSort(len(items), in.ends()*in.strata(), func(counts []int32, lo, hi int) {
		for k := lo; k < hi; k++ { // on their own, these cache misses overlap
			if buckets[k] = strata * int32(kernel.OneIf(items[k].index < 0)); in.Strata.Of != nil {
				buckets[k] += in.Strata.Of[items[k].row()]
			}
		}
		for _, bucket := range buckets[lo:hi] {
			counts[bucket]++
		}
	}, func(next []int32, lo, hi int) {
		for k := lo; k < hi; k++ {
			place := &next[buckets[k]]
			times[*place], rows[*place] = items[k].value(), items[k].row()
			*place++
		}
	})
}

// row is that of an exit or an entry.
func (it item) row() int32 { return max(it.index, ^it.index) }

// orderTies sorts each run of equal times by status, stably.
func (r *Rows) orderTies(t *work.Task, order []int32) {
	byStratum(t, r.Bounds, func(t *work.Task, k int, part Span) {
		times, lo := r.Time[:r.Bounds[k+1]], part.Lo
		for lo > r.Bounds[k] && lo < part.Hi && times[lo] == times[lo-1] {
			lo++ // a run is for the block that it starts in
		}
		for hi := lo + 1; lo < part.Hi; lo, hi = hi, hi+1 {
			for int(hi) < len(times) && times[hi] == times[lo] {
				hi++
			}
			if hi-lo > 1 && !slices.IsSorted(r.Status[lo:hi]) {
				mark := t.Mark()
				sortByStatus(r.Status[lo:hi], order[lo:hi], work.Alloc[int32](t, int(hi-lo)))
				t.Release(mark)
			}
		}
	})
}

func sortByStatus(status []Status, order, before []int32) {
	var count [Censored + 1]int
	for _, s := range status {
		count[s]++
	}
	copy(before, order)
	next := [...]int{0, count[Event], count[Event] + count[Competing]}
	for i, s := range status {
		order[next[s]] = before[i]
		next[s]++
	}
	i := 0
	for s, end := range next {
		for ; i < end; i++ {
			status[i] = Status(s)
		}
	}
}
