package riskset

import (
	"bytes"
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Status says how a row's follow-up ends.
type Status = byte

// Rows that end at the same time are sorted in the order of these statuses.
const (
	Event     Status = iota // the event of interest
	Competing               // an event of another cause
	Censored                // no event
)

// StatusOf returns Event or Censored if that argument alone is true, and Competing
// for a row that is neither. It does not branch.
func StatusOf(event, censored bool) Status {
	return Competing + Status(kernel.OneIf(censored)-kernel.OneIf(event))
}

// Rows holds intervals of follow-up (entry, exit], sorted by stratum, then by exit
// time, then by status. [Sort] builds it.
type Rows struct {
	// Time and Status hold each row's exit time and how the row ends.
	Time   []float64
	Status []Status
	// Stratum k is the rows Bounds[k] to Bounds[k+1]-1. A stratum may be empty.
	Bounds []int32
	// Moves lists the times that Sort changed in order to merge near ties.
	Moves []Move

	// byEntry lists the rows in order of stratum and entry time, and entries[k] is the
	// entry time of row byEntry[k]. Both are nil for right-censored data.
	byEntry []int32
	entries []float64
}

// Len returns the number of rows.
func (r *Rows) Len() int { return len(r.Time) }

// Strata returns the number of strata, including any that are empty.
func (r *Rows) Strata() int { return len(r.Bounds) - 1 }

// Span returns the range of a stratum's rows.
func (r *Rows) Span(stratum int) Span { return Span{r.Bounds[stratum], r.Bounds[stratum+1]} }

// byStratum cuts a range of rows or slots into blocks, cuts the blocks again where a
// stratum ends, and calls body in parallel on every part that is not empty. Stratum k
// is the indices bounds[k] to bounds[k+1]-1.
func byStratum(t *work.Task, bounds []int32, body func(t *work.Task, stratum int, part Span)) {
	t.Blocks(int(bounds[len(bounds)-1]), func(t *work.Task, lo, hi int) {
		block := SpanOf(lo, hi)
		for k := kernel.CountUpTo(bounds, block.Lo) - 1; bounds[k] < block.Hi; k++ {
			if part := (Span{max(block.Lo, bounds[k]), min(block.Hi, bounds[k+1])}); part.Len() > 0 {
				body(t, k, part)
			}
		}
	})
}

// Stratum returns the stratum of every row. If there is only one stratum it returns
// the zero Groups, which stands for no grouping.
func (r *Rows) Stratum(t *work.Task) Groups {
	if r.Strata() == 1 {
		return Groups{}
	}
	g := Groups{Of: work.Alloc[int32](t, r.Len()), Count: r.Strata()}
	for k := range g.Count {
		for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
			g.Of[i] = int32(k)
		}
	}
	return g
}

// Entry returns a new slice of every row's entry time, or nil for right-censored data.
func (r *Rows) Entry(t *work.Task) []float64 {
	if r.byEntry == nil {
		return nil
	}
	times := work.Alloc[float64](t, r.Len())
	t.Blocks(r.Len(), func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			times[r.byEntry[k]] = r.entries[k]
		}
	})
	return times
}

// ByEntry returns a stratum's rows in order of entry, and their entry times in that
// order. Both are nil for right-censored data. They are not copies and must not be changed.
func (r *Rows) ByEntry(stratum int) (rows []int32, times []float64) {
	if r.byEntry == nil {
		return nil, nil
	}
	return r.byEntry[r.Bounds[stratum]:r.Bounds[stratum+1]], r.entries[r.Bounds[stratum]:r.Bounds[stratum+1]]
}

// Count returns how many rows end with the given status.
func (r *Rows) Count(status Status) int { return int(r.countIn(SpanOf(0, len(r.Status)), status)) }

// countIn returns how many of a span of rows end with the given status.
func (r *Rows) countIn(rows Span, status Status) int32 {
	return int32(bytes.Count(r.Status[rows.Lo:rows.Hi], []byte{status}))
}

// With returns, in increasing order, the rows that end with the given status.
func (r *Rows) With(t *work.Task, status Status) []int32 {
	// To avoid a branch, every row is written and only a match is kept, which takes one spare element.
	rows := work.Alloc[int32](t, r.Count(status)+1)
	count := 0
	for i, s := range r.Status {
		rows[count] = int32(i)
		count += kernel.OneIf(s == status)
	}
	return rows[:count]
}

// UpTo returns those of the listed rows that exit at or before a time. It overwrites the list.
func (r *Rows) UpTo(rows []int32, time float64) []int32 {
	return slices.DeleteFunc(rows, func(i int32) bool { return r.Time[i] > time })
}

// Select returns, in increasing order, the indices 0 ≤ i < n for which passes(i) is true.
func Select(t *work.Task, n int, passes func(i int) bool) []int32 {
	rows := work.Alloc[int32](t, n)
	count := 0
	for i := range n {
		rows[count] = int32(i)
		count += kernel.OneIf(passes(i))
	}
	return rows[:count]
}

// Subset returns a copy of the rows listed in keep, which must be in increasing order,
// so that no sort is needed. The strata keep their numbers, and some may become empty.
// The copy has no Moves.
func (r *Rows) Subset(t *work.Task, keep []int32) *Rows {
	part := &Rows{
		Time:   work.Pick(t, r.Time, keep),
		Status: work.Gather(t, r.Status, keep),
		Bounds: work.Zeros[int32](t, len(r.Bounds)),
	}
	for k := range r.Strata() {
		part.Bounds[k+1] = searchFrom(keep, part.Bounds[k], r.Bounds[k+1])
	}
	if r.byEntry != nil {
		position := work.Filled(t, r.Len(), int32(-1)) // each row's number in the subset, or -1
		for i, row := range keep {
			position[row] = int32(i)
		}
		entering := Select(t, r.Len(), func(k int) bool { return position[r.byEntry[k]] >= 0 })
		part.entries = work.Pick(t, r.entries, entering)
		part.byEntry = work.Gather(t, position, work.Gather(t, r.byEntry, entering))
	}
	return part
}

// Thinning draws a systematic sample of the rows: up to kept evenly spaced events, and
// up to kept evenly spaced other rows. It returns each row's multiplicity, which is 0
// for a row that is left out, and otherwise the number of rows that it stands for.
func Thinning(t *work.Task, r *Rows, kept int) []int32 {
	events := r.Count(Event)
	multiplicity := work.Zeros[int32](t, r.Len())
	// Element 1 of these arrays is for the events, and element 0 for the other rows.
	stride := [2]int{1 + (r.Len()-events)/kept, 1 + events/kept}
	var toSkip [2]int
	for i, s := range r.Status {
		kind := kernel.OneIf(s == Event)
		toSkip[kind]--
		if toSkip[kind] < 0 {
			multiplicity[i] = int32(stride[kind])
			toSkip[kind] = stride[kind] - 1
		}
	}
	return multiplicity
}

// FirstEvent returns the time of the earliest event in any stratum, or +Inf if there is no event.
func (r *Rows) FirstEvent() float64 {
	first := math.Inf(1)
	for i, status := range r.Status {
		if status == Event {
			first = min(first, r.Time[i])
		}
	}
	return first
}

// EvenCuts returns the distinct quantiles of some increasing times, at 1/count, 2/count and so on up to 1. Each is one of
// the times, of which there must be some. The positions are found in whole numbers, because a share in floating point
// could round up to the next time.
func EvenCuts(times []float64, count int) []float64 {
	cuts := make([]float64, count)
	for k := range cuts {
		cuts[k] = times[((k+1)*len(times)-1)/count]
	}
	return slices.Compact(cuts)
}

// ExitWithin reports whether every row's exit time is at least from and at most to.
func (r *Rows) ExitWithin(from, to float64) bool {
	for k := range r.Strata() {
		if times := r.Span(k).Of(r.Time); len(times) > 0 && (times[0] < from || times[len(times)-1] > to) {
			return false
		}
	}
	return true
}
