package riskset

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Span is the half-open range of indices [Lo, Hi), most often of rows or of slots.
type Span struct{ Lo, Hi int32 }

// SpanOf returns the span [lo, hi), for bounds such as those of a block of rows.
func SpanOf(lo, hi int) Span { return Span{int32(lo), int32(hi)} }

// Len returns the number of indices in the span.
func (s Span) Len() int { return int(s.Hi - s.Lo) }

// Of returns values[s.Lo:s.Hi] without copying it, or nil if values is nil.
func (s Span) Of(values []float64) []float64 {
	if values == nil {
		return nil
	}
	return values[s.Lo:s.Hi]
}

// In returns the span's rows of a column, or nil if it is the column of ones.
// The result may share the column's memory and must not be changed.
func (s Span) In(t *work.Task, c linalg.Column) []float64 { return c.In(t, int(s.Lo), int(s.Hi)) }

// Among returns the range of k for which increasing[k] lies in the span.
func (s Span) Among(increasing []int32) Span {
	return Span{int32(kernel.CountUpTo(increasing, s.Lo-1)), int32(kernel.CountUpTo(increasing, s.Hi-1))}
}

// relativeTo returns the span with its indices counted from outer.Lo, so that it
// can index a slice that holds only the outer span's values.
func (s Span) relativeTo(outer Span) Span { return Span{s.Lo - outer.Lo, s.Hi - outer.Lo} }

// searchFrom returns the smallest k ≥ from with increasing[k] ≥ target, or
// len(increasing) if there is none.
func searchFrom(increasing []int32, from, target int32) int32 {
	// The answer is most often within one block of the start, which is in the cache.
	limit := min(int(from)+work.BlockRows, len(increasing))
	if limit < len(increasing) && increasing[limit] < target {
		limit = len(increasing)
	}
	found, _ := slices.BinarySearch(increasing[from:limit], target)
	return from + int32(found)
}
