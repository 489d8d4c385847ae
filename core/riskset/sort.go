package riskset

import (
	"bytes"
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Move records that Sort changed a row's entry or exit time to merge it with a nearly equal time.
type Move struct {
	Row   int32   // the row's index in the unsorted input
	Entry bool    // whether it was the entry time that moved, and not the exit time
	To    float64 // the new time
}

// Unsorted holds intervals of follow-up (Entry, Time] in the caller's order.
type Unsorted struct {
	// Time holds the exit times. Entry is nil for right-censored data.
	Time, Entry []float64
	Status      []Status
	// Strata assigns the rows to strata. Its zero value puts them all in one.
	Strata Groups
	// Include lists the rows to take. If it is nil, all rows are taken.
	Include []int32
	// MergeTies asks for times that differ only by rounding to be made equal.
	MergeTies bool
}

// Sort sorts the rows by stratum, then by exit time, then by status. Rows that are
// equal in all three keep their order. Sorted row i is row order[i] of the input,
// which is not changed.
func Sort(t *work.Task, in Unsorted) (r *Rows, order []int32) {
	n := len(in.Time)
	if in.Include != nil {
		n = len(in.Include)
	}
	// These three hold the n exits and then the n entries, if any, so that one pass can place both.
	times := work.Alloc[float64](t, in.ends()*n)
	rows := work.Alloc[int32](t, in.ends()*n)
	status := work.Alloc[Status](t, in.ends()*n)
	r = &Rows{Time: times[:n:n], Status: status[:n:n]}
	order = rows[:n:n]
	if in.Entry != nil {
		r.entries, r.byEntry = times[n:], rows[n:]
	}
	r.Bounds = work.Alloc[int32](t, in.strata()+1)
	mark := t.Mark()
	items := sortItems(t, in.items(t, n))
	if in.MergeTies {
		r.Moves = mergeNearTies(t, items)
	}
	copy(r.Bounds, in.distribute(t, times, rows, status, items))
	t.Check()
	r.orderTies(t, order)
	if in.Entry != nil {
		// So far byEntry holds indices into the input. Turn them into the numbers of the sorted rows.
		position := work.Alloc[int32](t, len(in.Time))
		t.Blocks(n, func(_ *work.Task, lo, hi int) {
			for i := lo; i < hi; i++ {
				position[order[i]] = int32(i)
			}
		})
		t.Blocks(n, func(_ *work.Task, lo, hi int) {
			for k := lo; k < hi; k++ {
				r.byEntry[k] = position[r.byEntry[k]]
			}
		})
	}
	// The moves must outlast the scratch space in which they were found, so they are copied out of it.
	t.Release(mark)
	r.Moves = append(work.Alloc[Move](t, len(r.Moves))[:0], r.Moves...)
	return r, order
}

// row returns the index in the input of the kth row that is taken.
func (in *Unsorted) row(k int) int {
	if in.Include != nil {
		return int(in.Include[k])
	}
	return k
}

// ends returns how many times each row has: 2 with entry times, and otherwise 1.
func (in *Unsorted) ends() int { return 1 + kernel.OneIf(in.Entry != nil) }

// strata returns the number of strata, which is 1 if none were given.
func (in *Unsorted) strata() int {
	if in.Strata.Of == nil {
		return 1
	}
	return in.Strata.Count
}

// items returns a sort item (see radix.go) for each end of the n rows that are taken.
// Exits and entries are sorted together, since an entry can be a near tie of an exit.
// The exit of input row i has the index i, and its entry has the negative index ^i.
func (in *Unsorted) items(t *work.Task, n int) []item {
	items := work.Alloc[item](t, in.ends()*n)
	t.Blocks(n, func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			i := in.row(k)
			items[k] = newItem(in.Time[i], i, in.Status[i])
			if in.Entry != nil {
				items[n+k] = newItem(in.Entry[i], ^i, Censored)
			}
		}
	})
	return items
}

// row returns the input row of an item that [Unsorted.items] made, whether it is an exit or an entry.
func (it item) row() int32 { return max(it.index, ^it.index) }

// mergeNearTies makes times that differ only by rounding equal, by the rule of survival's
// aeqSurv. Two consecutive distinct times are near if they differ by at most √ε max(1, m),
// where m is the mean absolute value of the distinct times. Every time in a chain of near
// times moves to the chain's first. The items must be sorted. Their keys are overwritten,
// and the changes are returned.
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
	near := work.Alloc[byte](t, len(items)) // 1 where a time is near the one before, but not equal to it
	t.Blocks(len(items), func(_ *work.Task, lo, hi int) {
		previous := items[max(lo-1, 0)].value()
		for k := lo; k < hi; k++ {
			time := items[k].value()
			near[k] = byte(kernel.OneIf(time > previous) & kernel.OneIf(time-previous <= gap))
			previous = time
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
			moves = append(moves, Move{Row: items[k].row(), Entry: items[k].index < 0, To: to.value()})
		}
	}
}

// distribute takes items in order of time, and writes their times, input rows and statuses
// to the three slices by a stable counting sort. The buckets are the exits of each stratum, and
// then the entries of each stratum. It returns the bounds of the buckets.
func (in *Unsorted) distribute(t *work.Task, times []float64, rows []int32, status []Status, items []item) (bounds []int32) {
	if in.Entry == nil && in.Strata.Of == nil {
		t.Blocks(len(items), func(_ *work.Task, lo, hi int) {
			for k := lo; k < hi; k++ {
				times[k], rows[k], status[k] = items[k].value(), items[k].index, items[k].status
			}
		})
		return []int32{0, int32(len(items))}
	}
	buckets := work.Alloc[int32](t, len(items))
	strata := int32(in.strata())
	return t.CountingSort(len(items), in.ends()*in.strata(), func(counts []int32, lo, hi int) {
		// The strata are looked up in a loop of their own, so that the cache misses overlap.
		for k := lo; k < hi; k++ {
			buckets[k] = strata * int32(kernel.OneIf(items[k].index < 0))
			if in.Strata.Of != nil {
				buckets[k] += in.Strata.Of[items[k].row()]
			}
		}
		for _, bucket := range buckets[lo:hi] {
			counts[bucket]++
		}
	}, func(next []int32, lo, hi int) {
		for k := lo; k < hi; k++ {
			place := &next[buckets[k]]
			times[*place], rows[*place], status[*place] = items[k].value(), items[k].row(), items[k].status
			*place++
		}
	})
}

// orderTies sorts each run of equal exit times in a stratum by status, stably. It
// rearranges r.Status and order alike.
func (r *Rows) orderTies(t *work.Task, order []int32) {
	byStratum(t, r.Bounds, func(t *work.Task, k int, part Span) {
		times := r.Time[:r.Bounds[k+1]]
		// A run is sorted by the block in which it starts, so skip the rest of one that started earlier.
		lo := part.Lo
		for lo > r.Bounds[k] && lo < part.Hi && times[lo] == times[lo-1] {
			lo++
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

// sortByStatus sorts status in place by a stable counting sort, and rearranges order
// to match. It overwrites scratch, which must be as long as they are.
func sortByStatus(status []Status, order, scratch []int32) {
	var count [Censored + 1]int
	for _, s := range status {
		count[s]++
	}
	copy(scratch, order)
	next := [...]int{0, count[Event], count[Event] + count[Competing]}
	for i, s := range status {
		order[next[s]] = scratch[i]
		next[s]++
	}
	i := 0
	for s, end := range next {
		for ; i < end; i++ {
			status[i] = Status(s)
		}
	}
}
