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

// A window of a column is 2^windowBits numbers, which the cache holds. Up to so many windows, it holds enough of the whole.
const (
	windowBits = 16
	fewWindows = 32
)

// Shuffle gathers many columns in one order. It takes a long one in two steps that both stay in the
// cache: first to put each window of it in order, and then to merge the windows.
type Shuffle struct{ within, merge []int32 }

// NewShuffle takes rows of a column of so many.
func NewShuffle(t *Task, rows []int32, length int) Shuffle {
	windows := length>>windowBits + 1
	if windows <= fewWindows {
		return Shuffle{merge: rows}
	}
	s := Shuffle{Alloc[int32](t, len(rows)), Alloc[int32](t, len(rows))}
	t.Deal(len(rows), windows, func(counts []int32, lo, hi int) {
		for _, row := range rows[lo:hi] {
			counts[row>>windowBits]++
		}
	}, func(next []int32, lo, hi int) {
		for i := lo; i < hi; i++ {
			place := &next[rows[i]>>windowBits]
			s.within[*place], s.merge[i] = rows[i], *place
			*place++
		}
	})
	return s
}

// Gather sets dst to the values in those rows. It hands each block to finish while that is in the cache.
func (s Shuffle) Gather(t *Task, dst, values []float64, finish func(block []float64)) {
	defer t.Release(t.Mark())
	if s.within != nil {
		ordered := Alloc[float64](t, len(dst))
		GatherInto(t, ordered, values, s.within)
		values = ordered
	}
	t.Blocks(len(dst), func(_ *Task, lo, hi int) {
		kernel.Gather(dst[lo:hi], values, s.merge[lo:])
		finish(dst[lo:hi])
	})
}
