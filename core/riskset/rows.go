// Package riskset sorts rows once by stratum and time, and then moves sums
// between rows and times in linear time.
//
// Every estimator needs the same two operations, each the other's transpose:
// for each time, a sum over the rows at risk (Weighted.Sum), and for each row,
// a sum over the times at which it is at risk (Grid.Accumulate).
package riskset

import (
	"math"

	"ivsurv/core/work"
)

// Status is how a row ends. At a tie, rows are sorted in this order.
type Status uint8

// The statuses.
const (
	Event Status = iota
	Competing
	Censored
)

// Rows are intervals (entry, time], sorted by stratum, time and status.
type Rows struct {
	Time   []float64
	Status []Status
	Bounds []int32 // stratum k is rows Bounds[k] to Bounds[k+1]-1; it may be empty
	Merged bool    // whether any near-tied time was moved

	// With start-stop data: the rows by stratum and entry time, and those times.
	byEntry []int32
	entries []float64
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
	r = &Rows{Time: work.Alloc[float64](t, n), Status: work.Alloc[Status](t, n)}
	order = work.Alloc[int32](t, n)
	if in.Entry != nil {
		r.byEntry, r.entries = work.Alloc[int32](t, n), work.Alloc[float64](t, n)
	}
	r.Bounds = in.strataBounds(t, n)
	defer t.Release(t.Mark())

	items := sortItems(t, in.items(t, n))
	r.Merged = in.MergeTies && mergeNearTies(items)
	r.deal(t, in, items, order)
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
	return r, order
}

func (in *Unsorted) row(k int) int {
	if in.Include != nil {
		return int(in.Include[k])
	}
	return k
}

func (in *Unsorted) strataBounds(t *work.Task, n int) []int32 {
	if in.Strata.Of == nil {
		return []int32{0, int32(n)}
	}
	bounds := work.Zeros[int32](t, in.Strata.Count+1)
	for k := range n {
		bounds[in.Strata.Of[in.row(k)]+1]++
	}
	for k := range in.Strata.Count {
		bounds[k+1] += bounds[k]
	}
	return bounds
}

// items lists both ends of every interval, since near ties merge across them.
// An entry's index is the complement of its row.
func (in *Unsorted) items(t *work.Task, n int) []item {
	ends := 1
	if in.Entry != nil {
		ends = 2
	}
	items := work.Alloc[item](t, ends*n)
	t.Blocks(n, func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			i := in.row(k)
			items[k] = newItem(in.Time[i], i)
			if ends == 2 {
				items[n+k] = newItem(in.Entry[i], ^i)
			}
		}
	})
	return items
}

// mergeNearTies moves each run of times that differ only by rounding to its
// first, by the rule of survival's aeqSurv.
func mergeNearTies(items []item) (merged bool) {
	const tolerance = 0x1p-26 // √ε
	var total, distinct float64
	for k, it := range items {
		if k == 0 || it.key != items[k-1].key {
			total += math.Abs(it.value())
			distinct++
		}
	}
	gap, previous := tolerance*max(1, total/distinct), math.Inf(-1)
	for k, it := range items {
		time := it.value()
		if time-previous <= gap {
			merged = merged || it.key != items[k-1].key
			items[k].key = items[k-1].key
		}
		previous = time
	}
	return merged
}

// deal hands the items, in time order, to their strata.
func (r *Rows) deal(t *work.Task, in Unsorted, items []item, order []int32) {
	if in.Entry == nil && in.Strata.Of == nil {
		t.Blocks(len(items), func(_ *work.Task, lo, hi int) {
			for k := lo; k < hi; k++ {
				r.Time[k], order[k] = items[k].value(), items[k].index
			}
		})
	} else {
		t.EachColumn(2, len(items), func(t *work.Task, end int) {
			if end == 0 {
				dealEnd(t, r.Time, order, items, 0, in.Strata, r.Bounds)
			} else if in.Entry != nil {
				dealEnd(t, r.entries, r.byEntry, items, -1, in.Strata, r.Bounds)
			}
		})
	}
	copy(r.Status, work.Gather(t, in.Status, order))
}

// dealEnd deals the exits if flip is 0, and the entries if it is -1.
func dealEnd(t *work.Task, times []float64, rows []int32, items []item, flip int32, strata Groups, bounds []int32) {
	next := work.Alloc[int32](t, len(bounds))
	copy(next, bounds)
	for _, it := range items {
		if row := it.index ^ flip; row >= 0 {
			place := &next[0]
			if strata.Of != nil {
				place = &next[strata.Of[row]]
			}
			times[*place], rows[*place] = it.value(), row
			*place++
		}
	}
}

// orderTies sorts each run of equal times by status, stably.
func (r *Rows) orderTies(t *work.Task, order []int32) {
	before := work.Alloc[int32](t, len(order))
	for k := range r.Strata() {
		for lo, end := int(r.Bounds[k]), int(r.Bounds[k+1]); lo < end; {
			hi := r.tieEnd(lo, end)
			if hi-lo > 1 {
				sortByStatus(r.Status[lo:hi], order[lo:hi], before)
			}
			lo = hi
		}
	}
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

// tieEnd returns the first row after lo that has a later time, or else end.
func (r *Rows) tieEnd(lo, end int) int {
	hi := lo + 1
	for hi < end && r.Time[hi] == r.Time[lo] {
		hi++
	}
	return hi
}

// Len is the number of rows.
func (r *Rows) Len() int { return len(r.Time) }

// Strata is the number of strata.
func (r *Rows) Strata() int { return len(r.Bounds) - 1 }

// Stratum returns the stratum of every row; no grouping if there is only one.
func (r *Rows) Stratum(t *work.Task) Groups {
	if r.Strata() == 1 {
		return Groups{}
	}
	g := Groups{work.Alloc[int32](t, r.Len()), r.Strata()}
	for k := range g.Count {
		for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
			g.Of[i] = int32(k)
		}
	}
	return g
}

// Entry returns the rows' entry times, or nil for right-censored data.
func (r *Rows) Entry(t *work.Task) []float64 {
	if r.byEntry == nil {
		return nil
	}
	entry := work.Alloc[float64](t, r.Len())
	t.Blocks(r.Len(), func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			entry[r.byEntry[k]] = r.entries[k]
		}
	})
	return entry
}

// Count returns how many rows end with a status.
func (r *Rows) Count(status Status) (count int) {
	for _, s := range r.Status {
		count += oneIf(s == status)
	}
	return count
}

// oneIf compiles without a branch, which statuses would make unpredictable.
func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// Select lists the i < n that pass a test.
func Select(t *work.Task, n int, passes func(i int) bool) []int32 {
	rows, count := work.Alloc[int32](t, n), 0
	for i := range n {
		rows[count] = int32(i)
		count += oneIf(passes(i))
	}
	return rows[:count]
}

// Subset keeps some rows, listed in increasing order, without sorting again.
func (r *Rows) Subset(t *work.Task, keep []int32) *Rows {
	part := &Rows{
		Time:   work.Gather(t, r.Time, keep),
		Status: work.Gather(t, r.Status, keep),
		Bounds: work.Alloc[int32](t, len(r.Bounds)),
	}
	kept := 0
	for k, bound := range r.Bounds {
		for kept < len(keep) && keep[kept] < bound {
			kept++
		}
		part.Bounds[k] = int32(kept)
	}
	if r.byEntry != nil {
		position := work.Filled(t, r.Len(), int32(-1))
		for i, row := range keep {
			position[row] = int32(i)
		}
		entering := Select(t, r.Len(), func(k int) bool { return position[r.byEntry[k]] >= 0 })
		part.entries = work.Gather(t, r.entries, entering)
		part.byEntry = work.Gather(t, position, work.Gather(t, r.byEntry, entering))
	}
	return part
}
