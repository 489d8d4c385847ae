package work

import "ivsurv/core/kernel"

// Gather returns values[rows[0]], values[rows[1]], ... in a new slice from the Task's stack of memory. It returns nil
// if values is nil. Like the other functions in this file, it works in parallel if the rows are many.
func Gather[T any](t *Task, values []T, rows []int32) []T {
	if values == nil {
		return nil
	}
	picked := Alloc[T](t, len(rows))
	t.Blocks(len(rows), func(_ *Task, lo, hi int) {
		to := picked[lo:hi]
		for i, row := range rows[lo:hi] {
			to[i] = values[row]
		}
	})
	return picked
}

// GatherInto sets dst[i] = values[rows[i]] for every element of dst, which must not overlap values. It suits rows in
// no particular order, because it prefetches values so that their cache misses overlap.
func GatherInto(t *Task, dst, values []float64, rows []int32) {
	t.Blocks(len(dst), func(_ *Task, lo, hi int) { kernel.Gather(dst[lo:hi], values, rows[lo:]) })
}

// Pick returns the same as Gather, more quickly, for rows that never decrease. It returns nil if values is nil.
func Pick(t *Task, values []float64, rows []int32) []float64 {
	if values == nil {
		return nil
	}
	picked := Alloc[float64](t, len(rows))
	t.Blocks(len(rows), func(_ *Task, lo, hi int) { kernel.Pick(picked[lo:hi], values, rows[lo:hi], 0) })
	return picked
}
