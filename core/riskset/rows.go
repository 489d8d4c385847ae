// Package riskset sorts rows once by stratum and time, and then moves sums
// between rows and times in linear time.
//
// Every estimator needs the same two operations, each the other's transpose:
// for each time, a sum over the rows at risk (Weighted), and for each row, a
// sum over the times at which it is at risk (Integrals).
package riskset

import (
	"bytes"
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Status is how a row ends. At a tie, rows are sorted in this order.
type Status = byte

// The statuses.
const (
	Event Status = iota
	Competing
	Censored
)

// StatusOf is Competing for a row that is neither. It does not branch.
func StatusOf(event, censored bool) Status {
	return Competing + Status(kernel.OneIf(censored)-kernel.OneIf(event))
}

// Rows are intervals (entry, time], sorted by stratum, time and status.
type Rows struct {
	Time   []float64
	Status []Status
	Bounds []int32 // stratum k is rows Bounds[k] to Bounds[k+1]-1; it may be empty
	Moves  []Move  // made to merge near ties

	// With start-stop data: the rows by stratum and entry time, and those times.
	byEntry []int32
	entries []float64
}

// Len is the number of rows.
func (r *Rows) Len() int { return len(r.Time) }

// Strata is the number of strata.
func (r *Rows) Strata() int { return len(r.Bounds) - 1 }

// Span is a stratum's rows.
func (r *Rows) Span(stratum int) Span { return Span{r.Bounds[stratum], r.Bounds[stratum+1]} }

// byStratum calls body, in parallel, on each stratum's share of each block of rows or slots.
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
	times := work.Alloc[float64](t, r.Len())
	t.Blocks(r.Len(), func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			times[r.byEntry[k]] = r.entries[k]
		}
	})
	return times
}

// ByEntry returns a stratum's rows in order of entry, and those times; nil for right-censored data.
func (r *Rows) ByEntry(stratum int) (rows []int32, times []float64) {
	if r.byEntry == nil {
		return nil, nil
	}
	return r.byEntry[r.Bounds[stratum]:r.Bounds[stratum+1]], r.entries[r.Bounds[stratum]:r.Bounds[stratum+1]]
}

// Count returns how many rows end with a status.
func (r *Rows) Count(status Status) int { return bytes.Count(r.Status, []byte{status}) }

// With lists those rows.
func (r *Rows) With(t *work.Task, status Status) []int32 {
	rows, count := work.Alloc[int32](t, r.Count(status)+1), 0
	for i, s := range r.Status {
		rows[count] = int32(i)
		count += kernel.OneIf(s == status)
	}
	return rows[:count]
}

// UpTo drops from a list the rows that end after a time.
func (r *Rows) UpTo(rows []int32, time float64) []int32 {
	return slices.DeleteFunc(rows, func(i int32) bool { return r.Time[i] > time })
}

// Select lists the i < n that pass a test.
func Select(t *work.Task, n int, passes func(i int) bool) []int32 {
	rows, count := work.Alloc[int32](t, n), 0
	for i := range n {
		rows[count] = int32(i)
		count += kernel.OneIf(passes(i))
	}
	return rows[:count]
}

// Subset keeps some rows, listed in increasing order, without sorting again.
func (r *Rows) Subset(t *work.Task, keep []int32) *Rows {
	part := &Rows{
		Time:   work.Pick(t, r.Time, keep),
		Status: work.Gather(t, r.Status, keep),
		Bounds: work.Zeros[int32](t, len(r.Bounds)),
	}
	for k := range r.Strata() {
		part.Bounds[k+1] = advance(keep, part.Bounds[k], r.Bounds[k+1])
	}
	if r.byEntry != nil {
		position := work.Filled(t, r.Len(), int32(-1))
		for i, row := range keep {
			position[row] = int32(i)
		}
		entering := Select(t, r.Len(), func(k int) bool { return position[r.byEntry[k]] >= 0 })
		part.entries = work.Pick(t, r.entries, entering)
		part.byEntry = work.Gather(t, position, work.Gather(t, r.byEntry, entering))
	}
	return part
}

// Thinning keeps about so many evenly spaced events, and as many other rows. It returns how many rows each stands for.
func Thinning(t *work.Task, r *Rows, kept int) []int32 {
	events, multiplicity := r.Count(Event), work.Zeros[int32](t, r.Len())
	stride, due := [2]int{1 + (r.Len()-events)/kept, 1 + events/kept}, [2]int{}
	for i, s := range r.Status {
		kind := kernel.OneIf(s == Event)
		if due[kind]--; due[kind] < 0 {
			multiplicity[i], due[kind] = int32(stride[kind]), stride[kind]-1
		}
	}
	return multiplicity
}

// FirstEvent is the time of the earliest, in any stratum.
func (r *Rows) FirstEvent() float64 {
	first := math.Inf(1)
	for i, status := range r.Status {
		if status == Event {
			first = min(first, r.Time[i])
		}
	}
	return first
}
