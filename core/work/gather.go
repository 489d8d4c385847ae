package work

import "ivsurv/core/kernel"

// Gather returns values[rows[0]], values[rows[1]], ..., or nil for nil values.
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

// GatherInto is Gather for numbers in no order, whose cache misses it overlaps.
func GatherInto(t *Task, dst, values []float64, rows []int32) {
	t.Blocks(len(dst), func(_ *Task, lo, hi int) { kernel.Gather(dst[lo:hi], values, rows[lo:]) })
}

// Pick is Gather for numbers at increasing rows.
func Pick(t *Task, values []float64, rows []int32) []float64 {
	if values == nil {
		return nil
	}
	picked := Alloc[float64](t, len(rows))
	t.Blocks(len(rows), func(_ *Task, lo, hi int) { kernel.Pick(picked[lo:hi], values, rows[lo:hi], 0) })
	return picked
}
