package linalg

import (
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Levels holds the two values of each of some columns. Rows then fall into a few
// patterns, and rows of one pattern can often be taken together.
type Levels [][2]float64

// Few reports whether there are levels, and rows enough to be worth collapsing.
func (l Levels) Few(rows int) bool {
	const rowsPerPattern = 64
	return l != nil && len(l) < 20 && rowsPerPattern*l.Count() < rows
}

// Count is the number of possible patterns.
func (l Levels) Count() int { return 1 << len(l) }

// Value returns column j's value in a pattern.
func (l Levels) Value(pattern, j int) float64 { return l[j][pattern>>j&1] }

// Patterns numbers the rows' patterns, with a bit for each column.
func (l Levels) Patterns(t *work.Task, columns Columns, rows int) []int32 {
	patterns, bits, origin := work.Alloc[int32](t, rows), make([]float64, len(l)), 0.5
	for j, level := range l {
		bits[j] = float64(int(1)<<j) / (level[1] - level[0])
		origin -= bits[j] * level[0]
	}
	t.Blocks(rows, func(t *work.Task, lo, hi int) {
		numbers, to := work.Zeros[float64](t, hi-lo), patterns[lo:hi]
		kernel.Combine(numbers, columns.In(t, lo, hi), bits)
		for k, number := range numbers {
			to[k] = int32(number + origin)
		}
	})
	return patterns
}
