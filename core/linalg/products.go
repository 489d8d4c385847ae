package linalg

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// The functions in this file work on the long columns of the data. An argument such as x [][]float64 is a list of
// columns of equal length, and x_i is the vector of their values in row i. The work.Task supplies threads and scratch
// memory. A block is a range of rows that is short enough to stay in the cache, as work.Task.Blocks gives.

// AddGram adds Σ_i w_i x_i x_iᵀ, over one block of rows, to sums, a len(x) × len(x) matrix stored by rows. Only the lower
// triangle is valid, until Symmetric completes the matrix. If w is nil, all the weights are 1.
func AddGram(t *work.Task, sums []float64, x [][]float64, w []float64) {
	kernel.Gram(sums, x, w, work.Alloc[float64](t, kernel.Tile*len(w)))
}

// AddCross adds Σ_i w_i x_i y_iᵀ, over one block of rows, to sums, a len(x) × len(y) matrix stored by rows. If w is nil,
// all the weights are 1.
func AddCross(t *work.Task, sums []float64, x, y [][]float64, w []float64) {
	if w != nil && len(y) < len(x) { // kernel.Cross would apply the weights to x, which has more columns
		weighted := t.Columns(len(y), len(w))
		for k, column := range y {
			kernel.Mul(weighted[k], column, w)
		}
		y, w = weighted, nil
	}
	kernel.Cross(sums, x, y, w, work.Alloc[float64](t, kernel.Tile*len(w)))
}

// Gram returns the weighted Gram matrix XᵀWX = Σ_i w_i x_i x_iᵀ. If w is nil, all the weights are 1.
func Gram(t *work.Task, x [][]float64, w []float64) Matrix {
	if len(x) == 0 {
		return Matrix{}
	}
	return Symmetric(len(x), t.Sum(len(x[0]), len(x)*len(x), func(t *work.Task, lo, hi int, sums []float64) {
		AddGram(t, sums, t.Slice(x, lo, hi), Part(w, lo, hi))
	}))
}

// Cross returns the weighted cross-product XᵀWY = Σ_i w_i x_i y_iᵀ. If w is nil, all the weights are 1.
func Cross(t *work.Task, x, y [][]float64, w []float64) Matrix {
	if len(x) == 0 {
		return New(0, len(y))
	}
	return Matrix{len(x), len(y), t.Sum(len(x[0]), len(x)*len(y), func(t *work.Task, lo, hi int, sums []float64) {
		AddCross(t, sums, t.Slice(x, lo, hi), t.Slice(y, lo, hi), Part(w, lo, hi))
	})}
}

// Dots returns Xᵀy = Σ_i y_i x_i, the dot product of each column of x with y.
func Dots(t *work.Task, x [][]float64, y []float64) []float64 {
	return Cross(t, [][]float64{y}, x, nil).Data
}

// Combine overwrites dst with the linear combination X coef, so that dst[i] = coefᵀ x_i.
func Combine(t *work.Task, dst []float64, x [][]float64, coef []float64) {
	t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
		clear(dst[lo:hi])
		kernel.Combine(dst[lo:hi], t.Slice(x, lo, hi), coef)
	})
}

// AddTimes adds the vector m x_i to row i of the columns dst, for every i. m must be len(dst) × len(x).
func AddTimes(t *work.Task, dst [][]float64, m Matrix, x [][]float64) {
	if len(x) == 0 {
		return
	}
	rows := m.RowViews(t)
	t.Blocks(len(x[0]), func(t *work.Task, lo, hi int) { kernel.Times(t.Slice(dst, lo, hi), t.Slice(x, lo, hi), rows) })
}

// AddQuadratic adds the quadratic form x_iᵀ m x_i to dst[i], for one block of rows. m must be symmetric, and only its
// lower triangle is read.
func AddQuadratic(t *work.Task, dst []float64, x [][]float64, m Matrix) {
	row := work.Alloc[float64](t, len(dst))
	for j, column := range x {
		// Column j contributes x_j × 2 (m_jj x_j / 2 + Σ_{k<j} m_jk x_k).
		kernel.Affine(row, column, 0, m.At(j, j)/2)
		kernel.Combine(row, x[:j], m.Row(j)[:j])
		kernel.Affine(row, row, 0, 2)
		kernel.MulAdd(dst, row, column)
	}
}

// Transform overwrites each row x_i of the columns with m x_i. m must be len(x) × len(x).
func Transform(t *work.Task, x [][]float64, m Matrix) {
	if len(x) == 0 {
		return
	}
	rows := m.RowViews(t)
	t.Blocks(len(x[0]), func(t *work.Task, lo, hi int) {
		before := t.Columns(len(x), hi-lo)
		for j := range x {
			copy(before[j], x[j][lo:hi])
			clear(x[j][lo:hi])
		}
		kernel.Times(t.Slice(x, lo, hi), before, rows)
	})
}

// Product returns the products x[i] * y[i], in the Task's memory. A nil argument stands for a column of ones, and the
// other argument is then returned as it is, so the result must not be changed.
func Product(t *work.Task, x, y []float64) []float64 {
	if x == nil {
		return y
	}
	if y == nil {
		return x
	}
	product := work.Alloc[float64](t, len(x))
	Multiply(t, product, x, y)
	return product
}

// Multiply sets dst[i] = x[i] * y[i], in parallel if the columns are long. dst may be x or y.
func Multiply(t *work.Task, dst, x, y []float64) {
	if len(dst) <= 2*work.BlockRows {
		kernel.Mul(dst, x, y)
		return
	}
	t.Blocks(len(dst), func(_ *work.Task, lo, hi int) { kernel.Mul(dst[lo:hi], x[lo:], y[lo:]) })
}

// Abs returns the absolute values of x, in the Task's memory.
func Abs(t *work.Task, x []float64) []float64 {
	sizes := work.Alloc[float64](t, len(x))
	for i, value := range x {
		sizes[i] = math.Abs(value)
	}
	return sizes
}

// AddProduct adds x[i] * y[i] to dst[i]. If y is nil, it adds x[i].
func AddProduct(dst, x, y []float64) {
	if y == nil {
		kernel.AddScaled(dst, x, 1)
	} else {
		kernel.MulAdd(dst, x, y)
	}
}

// Part returns values[lo:hi], or nil if values is nil. It takes a block of an optional column, such as the weights.
func Part[T any](values []T, lo, hi int) []T {
	if values == nil {
		return nil
	}
	return values[lo:hi]
}
