// Package linalg holds the linear algebra of a fit, which works on long columns and on small matrices.
//
// The data are long columns, with a value for each row. A model matrix is a list of them: a [][]float64, or a Columns
// if it may contain factors. Gram, Cross, Dots and Design reduce such columns to small matrices, in parallel.
//
// A Matrix is small and dense, typically with a row and a column for each coefficient. Factorise solves and inverts
// symmetric ones, and leaves out collinear columns as R does.
//
// A function that takes a *work.Task uses it for threads, scratch memory or cancellation.
package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Matrix is a dense matrix stored by rows, so that entry (j, k) is Data[j*Cols+k]. Copies of a Matrix value share their
// Data. Unlike gonum's matrices it may be empty, as it is in a model with no coefficients.
type Matrix struct {
	Rows, Cols int
	Data       []float64
}

// New returns a rows × cols matrix of zeros on Go's heap, where it can outlive the computation.
func New(rows, cols int) Matrix { return Matrix{rows, cols, work.Heap(rows * cols)} }

// Copy returns a copy of m that shares no memory with it.
func (m Matrix) Copy() Matrix {
	clone := New(m.Rows, m.Cols)
	copy(clone.Data, m.Data)
	return clone
}

// Unknown returns a size × size matrix of NaN, such as stands for a variance that could not be estimated.
func Unknown(size int) Matrix {
	m := New(size, size)
	floats.AddConst(math.NaN(), m.Data)
	return m
}

// Symmetric treats data as a size × size matrix stored by rows, and overwrites its upper triangle with the transpose of
// its lower triangle. It returns that matrix, which shares its memory with data.
func Symmetric(size int, data []float64) Matrix {
	for j := range size {
		for k := range j {
			data[k*size+j] = data[j*size+k]
		}
	}
	return Matrix{size, size, data[:size*size]}
}

// Row returns row j. It is not a copy, so assigning to it changes m.
func (m Matrix) Row(j int) []float64 { return m.Data[j*m.Cols:][:m.Cols] }

// At returns the entry in row j and column k.
func (m Matrix) At(j, k int) float64 { return m.Data[j*m.Cols+k] }

// Diagonal returns a copy of the diagonal.
func (m Matrix) Diagonal() []float64 {
	diagonal := make([]float64, m.Rows)
	for j := range diagonal {
		diagonal[j] = m.At(j, j)
	}
	return diagonal
}

// Add adds factor × other to m in place. The two must have the same shape.
func (m Matrix) Add(other Matrix, factor float64) { kernel.AddScaled(m.Data, other.Data, factor) }

// Select returns a new matrix whose entry (j, k) is entry (rows[j], cols[k]) of m.
func (m Matrix) Select(rows, cols []int) Matrix {
	part := New(len(rows), len(cols))
	for j, row := range rows {
		copy(part.Row(j), Pick(m.Row(row), cols))
	}
	return part
}

// Embed returns a size × size matrix whose entry (at[j], at[k]) is entry (j, k) of m, and whose other entries are zero.
// It puts back in their places the entries that Select(at, at) took.
func (m Matrix) Embed(size int, at []int) Matrix {
	whole := New(size, size)
	for j, row := range at {
		for k, col := range at {
			whole.Row(row)[col] = m.At(j, k)
		}
	}
	return whole
}

// Apply returns the product m x of the matrix and a vector, in a new slice.
func (m Matrix) Apply(x []float64) []float64 {
	product := make([]float64, m.Rows)
	for j := range product {
		product[j] = kernel.Dot(m.Row(j), x)
	}
	return product
}

// TimesTransposed returns the matrix product m otherᵀ. Unlike gonum's product, it can be cancelled through t.
func (m Matrix) TimesTransposed(t *work.Task, other Matrix) Matrix {
	product := New(m.Rows, other.Rows)
	t.EachColumn(m.Rows, len(other.Data), func(_ *work.Task, j int) { copy(product.Row(j), other.Apply(m.Row(j))) })
	return product
}

// Sandwich returns m meat mᵀ, which is the variance of m u if meat is the variance of u. meat must be symmetric and
// positive semidefinite. The result is exactly symmetric, and has no negative entry on its diagonal.
func (m Matrix) Sandwich(t *work.Task, meat Matrix) Matrix {
	product := m.TimesTransposed(t, meat).TimesTransposed(t, m)
	for j := range m.Rows {
		product.Row(j)[j] = max(product.At(j, j), 0) // rounding can make a variance of zero negative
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

// Pick returns values[at[0]], values[at[1]], ... in a new slice.
func Pick[S ~[]T, T any](values S, at []int) S {
	picked := make(S, len(at))
	for k, j := range at {
		picked[k] = values[j]
	}
	return picked
}

// Range returns the indices lo, lo+1, ..., hi-1.
func Range(lo, hi int) []int {
	values := make([]int, hi-lo)
	for k := range values {
		values[k] = lo + k
	}
	return values
}

// Zeros returns a rows × cols matrix of zeros in the Task's memory, which is valid for as long as memory from work.Alloc
// is. Use it in place of New for a temporary matrix that may be large.
func Zeros(t *work.Task, rows, cols int) Matrix {
	return Matrix{rows, cols, work.Zeros[float64](t, rows*cols)}
}

// Between returns the matrix of rows lo to hi-1, which shares its memory with m.
func (m Matrix) Between(lo, hi int) Matrix {
	return Matrix{hi - lo, m.Cols, m.Data[lo*m.Cols : hi*m.Cols]}
}

// Transposed returns mᵀ as a new matrix.
func (m Matrix) Transposed() Matrix {
	transposed := New(m.Cols, m.Rows)
	for j := range m.Rows {
		for k, value := range m.Row(j) {
			transposed.Data[k*m.Rows+j] = value
		}
	}
	return transposed
}

// RowViews returns a list of the rows of m, which share their memory with it. The list itself is in the Task's memory.
func (m Matrix) RowViews(t *work.Task) [][]float64 {
	rows := t.Views(m.Rows)
	for j := range rows {
		rows[j] = m.Row(j)
	}
	return rows
}
