package linalg

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Factor is the decomposition m = L D Lᵀ of a symmetric matrix, in which L is lower triangular with ones on its
// diagonal, and D is diagonal.
//
// The columns are taken in order. A column that is a linear combination of earlier ones is called aliased and is left
// out, as R leaves it out of a regression. gonum's Cholesky decomposition would fail on such a matrix, and its pivoted
// one might leave out a different column.
type Factor struct {
	lower  Matrix    // L below its diagonal, and zeros elsewhere
	Pivots []float64 // the diagonal of D, with zero for an aliased column
}

// Factorise returns the decomposition of m, of which it reads only the lower triangle and changes nothing. Column j is
// aliased if its pivot D_jj satisfies |D_jj| ≤ tolerance × |reference[j]|, or is NaN. reference holds a sum of squares for
// each column, to give its scale. If reference is nil, the diagonal of m is used.
func Factorise(t *work.Task, m Matrix, reference []float64, tolerance float64) Factor {
	if reference == nil {
		reference = m.Diagonal()
	}
	f := Factor{New(m.Rows, m.Rows), make([]float64, m.Rows)}
	scaled := make([]float64, m.Rows) // the current row of L D
	for j := range m.Rows {
		t.Check()
		row := f.lower.Row(j)
		for k := range j {
			scaled[k] = 0
			if !f.Aliased(k) {
				scaled[k] = m.At(j, k) - kernel.Dot(scaled[:k], f.lower.Row(k))
				row[k] = scaled[k] / f.Pivots[k]
			}
		}
		if pivot := m.At(j, j) - kernel.Dot(scaled[:j], row); math.Abs(pivot) > tolerance*math.Abs(reference[j]) {
			f.Pivots[j] = pivot
		}
	}
	return f
}

// Aliased reports whether column j was left out as a linear combination of earlier columns.
func (f Factor) Aliased(j int) bool { return f.Pivots[j] == 0 }

// Kept returns the indices of the columns that are not aliased, in increasing order.
func (f Factor) Kept() []int { return slices.DeleteFunc(Range(0, len(f.Pivots)), f.Aliased) }

// Solve returns the solution x of m x = b in a new slice. The equations of the aliased columns are ignored, and their
// elements of x are zero.
func (f Factor) Solve(b []float64) []float64 {
	x := slices.Clone(b)
	for j := range x {
		x[j] -= kernel.Dot(x[:j], f.lower.Row(j))
	}
	for j, pivot := range f.Pivots {
		x[j] /= pivot
		if pivot == 0 {
			x[j] = 0
		}
	}
	for j := len(x) - 1; j > 0; j-- {
		kernel.AddScaled(x[:j], f.lower.Row(j), -x[j])
	}
	return x
}

// Quadratic returns the quadratic form bᵀ m⁻¹ b, over the columns that are not aliased.
func (f Factor) Quadratic(b []float64) float64 { return kernel.Dot(b, f.Solve(b)) }

// Inverse returns m⁻¹. If some columns are aliased, it returns a generalised inverse: the inverse for the other
// columns, with zeros in the aliased rows and columns.
func (f Factor) Inverse(t *work.Task) Matrix {
	inverse := New(len(f.Pivots), len(f.Pivots))
	for j := range f.Pivots {
		t.Check()
		inverse.Row(j)[j] = 1
		copy(inverse.Row(j), f.Solve(inverse.Row(j)))
	}
	return Symmetric(inverse.Rows, inverse.Data)
}

// Root returns the lower triangular matrix R = L √D, for which R Rᵀ = m if m is positive semidefinite. It treats a
// negative pivot as zero.
func (f Factor) Root() Matrix {
	root := f.lower.Copy()
	for j := range root.Rows {
		root.Row(j)[j] = 1
		for k, pivot := range f.Pivots {
			root.Row(j)[k] *= math.Sqrt(max(pivot, 0))
		}
	}
	return root
}
