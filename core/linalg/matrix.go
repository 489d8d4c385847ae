// Package linalg holds the small dense matrices of a fit, and the products of
// long columns that give them.
package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Matrix is stored by rows. Unlike gonum's, it may be empty, as in a null model.
type Matrix struct {
	Rows, Cols int
	Data       []float64
}

// New returns a matrix of zeros.
func New(rows, cols int) Matrix { return Matrix{rows, cols, work.Heap(rows * cols)} }

// Copy returns a matrix that shares nothing with m.
func (m Matrix) Copy() Matrix {
	same := New(m.Rows, m.Cols)
	copy(same.Data, m.Data)
	return same
}

// Unknown returns a square matrix of NaN.
func Unknown(size int) Matrix {
	m := New(size, size)
	floats.AddConst(math.NaN(), m.Data)
	return m
}

// Symmetric completes, in place, the square matrix whose lower triangle is in data.
func Symmetric(size int, data []float64) Matrix {
	for j := range size {
		for k := range j {
			data[k*size+j] = data[j*size+k]
		}
	}
	return Matrix{size, size, data[:size*size]}
}

// Row returns row j itself, not a copy.
func (m Matrix) Row(j int) []float64 { return m.Data[j*m.Cols:][:m.Cols] }

// At returns one entry.
func (m Matrix) At(j, k int) float64 { return m.Data[j*m.Cols+k] }

// Diagonal returns a copy of the diagonal.
func (m Matrix) Diagonal() []float64 {
	diagonal := make([]float64, m.Rows)
	for j := range diagonal {
		diagonal[j] = m.At(j, j)
	}
	return diagonal
}

// Add adds factor × other to m.
func (m Matrix) Add(other Matrix, factor float64) { kernel.AddScaled(m.Data, other.Data, factor) }

// Select returns a copy of some rows and columns.
func (m Matrix) Select(rows, cols []int) Matrix {
	part := New(len(rows), len(cols))
	for j, row := range rows {
		copy(part.Row(j), Pick(m.Row(row), cols))
	}
	return part
}

// Embed undoes Select for a square matrix, with zeros elsewhere.
func (m Matrix) Embed(size int, at []int) Matrix {
	whole := New(size, size)
	for j, row := range at {
		for k, col := range at {
			whole.Row(row)[col] = m.At(j, k)
		}
	}
	return whole
}

// Apply returns m x.
func (m Matrix) Apply(x []float64) []float64 {
	product := make([]float64, m.Rows)
	for j := range product {
		product[j] = kernel.Dot(m.Row(j), x)
	}
	return product
}

// TimesTransposed returns m otherᵀ. Unlike gonum's product, it can be cancelled.
func (m Matrix) TimesTransposed(t *work.Task, other Matrix) Matrix {
	product := New(m.Rows, other.Rows)
	t.EachColumn(m.Rows, len(other.Data), func(_ *work.Task, j int) { copy(product.Row(j), other.Apply(m.Row(j))) })
	return product
}

// Sandwich returns m meat mᵀ for a positive semidefinite meat.
func (m Matrix) Sandwich(t *work.Task, meat Matrix) Matrix {
	product := m.TimesTransposed(t, meat).TimesTransposed(t, m)
	for j := range m.Rows {
		product.Row(j)[j] = max(product.At(j, j), 0) // rounding can take a zero below it
	}
	return Symmetric(m.Rows, product.Data)
}

// Finite reports whether no value is infinite or NaN.
func Finite(values ...float64) bool {
	for _, value := range values {
		if !(math.Abs(value) <= math.MaxFloat64) {
			return false
		}
	}
	return true
}

// Pick returns the values at some positions.
func Pick[S ~[]T, T any](values S, at []int) S {
	picked := make(S, len(at))
	for k, j := range at {
		picked[k] = values[j]
	}
	return picked
}

// Range returns lo, ..., hi-1.
func Range(lo, hi int) []int {
	values := make([]int, hi-lo)
	for k := range values {
		values[k] = lo + k
	}
	return values
}

// Zeros is New in a Task's memory, for a matrix that may be large.
func Zeros(t *work.Task, rows, cols int) Matrix {
	return Matrix{rows, cols, work.Zeros[float64](t, rows*cols)}
}

// Between returns rows [lo, hi), without copying them.
func (m Matrix) Between(lo, hi int) Matrix {
	return Matrix{hi - lo, m.Cols, m.Data[lo*m.Cols : hi*m.Cols]}
}

// Transposed returns mᵀ.
func (m Matrix) Transposed() Matrix {
	turned := New(m.Cols, m.Rows)
	for at, value := range m.Data[:m.Rows*m.Cols] {
		turned.Row(at % m.Cols)[at/m.Cols] = value
	}
	return turned
}

// RowViews returns every Row.
func (m Matrix) RowViews(t *work.Task) [][]float64 {
	rows := t.Views(m.Rows)
	for j := range rows {
		rows[j] = m.Row(j)
	}
	return rows
}
