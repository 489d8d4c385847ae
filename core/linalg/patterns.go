package linalg

import (
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Levels describes a model matrix in which every column takes just two values: column j is either l[j][0] or l[j][1].
// It is nil for any other model matrix.
//
// With p such columns, each row has one of 2^p covariate patterns, and rows with the same pattern can often be collapsed
// into one. A pattern is numbered by the integer whose bit j says which value column j takes.
type Levels [][2]float64

// Few reports whether the patterns are so few, compared with the number of rows, that collapsing the rows is
// worthwhile. It returns false if l is nil.
func (l Levels) Few(rows int) bool {
	const (
		rowsPerPattern = 64
		maxColumns     = 19
	)
	return l != nil && len(l) <= maxColumns && rowsPerPattern*l.Count() < rows
}

// Count returns the number of possible patterns, 2^p for p columns.
func (l Levels) Count() int { return 1 << len(l) }

// Value returns the value that column j takes in a pattern.
func (l Levels) Value(pattern, j int) float64 { return l[j][pattern>>j&1] }

// Patterns returns the number of each row's pattern, in the Task's memory. columns is the model matrix that l describes,
// and rows is its number of rows.
func (l Levels) Patterns(t *work.Task, columns Columns, rows int) []int32 {
	patterns := work.Alloc[int32](t, rows)
	// The number is Σ_j 2^j (x_j - l[j][0]) / (l[j][1] - l[j][0]), which is linear in the columns x_j.
	slopes := make([]float64, len(l))
	intercept := 0.5 // so that the conversion to an integer rounds to the nearest
	for j, level := range l {
		slopes[j] = float64(int(1)<<j) / (level[1] - level[0])
		intercept -= slopes[j] * level[0]
	}
	t.Blocks(rows, func(t *work.Task, lo, hi int) {
		numbers := work.Zeros[float64](t, hi-lo)
		to := patterns[lo:hi]
		kernel.Combine(numbers, columns.In(t, lo, hi), slopes)
		for k, number := range numbers {
			to[k] = int32(number + intercept)
		}
	})
	return patterns
}
