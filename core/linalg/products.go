package linalg

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// AddGram adds one block's share of Gram to sums, whose lower triangle Symmetric completes.
func AddGram(t *work.Task, sums []float64, x [][]float64, w []float64) {
	kernel.Gram(sums, x, w, work.Alloc[float64](t, kernel.Tile*len(w)))
}

// AddCross adds one block's share of Cross to sums.
func AddCross(t *work.Task, sums []float64, x, y [][]float64, w []float64) {
	kernel.Cross(sums, x, y, w, work.Alloc[float64](t, kernel.Tile*len(w)))
}

// Gram returns Σ_i w_i x_i x_iᵀ. Nil weights are ones.
func Gram(t *work.Task, x [][]float64, w []float64) Matrix {
	if len(x) == 0 {
		return Matrix{}
	}
	return Symmetric(len(x), t.Sum(len(x[0]), len(x)*len(x), func(t *work.Task, lo, hi int, sums []float64) {
		AddGram(t, sums, t.Slice(x, lo, hi), Part(w, lo, hi))
	}))
}

// Cross returns Σ_i w_i x_i y_iᵀ. Nil weights are ones.
func Cross(t *work.Task, x, y [][]float64, w []float64) Matrix {
	if len(x) == 0 {
		return New(0, len(y))
	}
	return Matrix{len(x), len(y), t.Sum(len(x[0]), len(x)*len(y), func(t *work.Task, lo, hi int, sums []float64) {
		AddCross(t, sums, t.Slice(x, lo, hi), t.Slice(y, lo, hi), Part(w, lo, hi))
	})}
}

// Dots returns Σ_i y_i x_i.
func Dots(t *work.Task, x [][]float64, y []float64) []float64 {
	return Cross(t, [][]float64{y}, x, nil).Data
}

// Combine sets dst_i = coefᵀ x_i.
func Combine(t *work.Task, dst []float64, x [][]float64, coef []float64) {
	t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
		clear(dst[lo:hi])
		kernel.Combine(dst[lo:hi], t.Slice(x, lo, hi), coef)
	})
}

// AddTimes adds m x_i to each row of dst.
func AddTimes(t *work.Task, dst [][]float64, m Matrix, x [][]float64) {
	if len(x) == 0 {
		return
	}
	rows := m.RowViews(t)
	t.Blocks(len(x[0]), func(t *work.Task, lo, hi int) { kernel.Times(t.Slice(dst, lo, hi), t.Slice(x, lo, hi), rows) })
}

// AddQuadratic adds x_iᵀ m x_i to dst, for a block of rows.
func AddQuadratic(t *work.Task, dst []float64, x [][]float64, m Matrix) {
	row := work.Alloc[float64](t, len(dst))
	for j, column := range x {
		kernel.Affine(row, column, 0, m.At(j, j)/2) // m is symmetric, so its lower triangle counts twice
		kernel.Combine(row, x[:j], m.Row(j)[:j])
		kernel.Affine(row, row, 0, 2)
		kernel.MulAdd(dst, row, column)
	}
}

// Transform replaces each row x_i of the columns by m x_i, for a square m.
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

// Product returns x y, element by element. Nil stands for ones, so the result
// may be one of the arguments and must not be changed.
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

// Multiply sets dst = x y, on all threads if they are long.
func Multiply(t *work.Task, dst, x, y []float64) {
	if len(dst) <= 2*work.BlockRows {
		kernel.Mul(dst, x, y)
		return
	}
	t.Blocks(len(dst), func(_ *work.Task, lo, hi int) { kernel.Mul(dst[lo:hi], x[lo:], y[lo:]) })
}

// Abs returns the absolute values.
func Abs(t *work.Task, x []float64) []float64 {
	sizes := work.Alloc[float64](t, len(x))
	for i, value := range x {
		sizes[i] = math.Abs(value)
	}
	return sizes
}

// AddProduct adds x y to dst. Nil y is ones.
func AddProduct(dst, x, y []float64) {
	if y == nil {
		kernel.AddScaled(dst, x, 1)
	} else {
		kernel.MulAdd(dst, x, y)
	}
}

// Part returns values[lo:hi], or nil for nil.
func Part[T any](values []T, lo, hi int) []T {
	if values == nil {
		return nil
	}
	return values[lo:hi]
}
