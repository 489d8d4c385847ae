package linalg

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Factor is the decomposition L D Lᵀ of a symmetric matrix, taken in column
// order. A column that the earlier ones explain is aliased and left out, as R
// leaves it out of a regression; gonum's Cholesky would fail, and its pivoted one drop another.
type Factor struct {
	lower  Matrix
	Pivots []float64 // D; zero for an aliased column
}

// Factorise calls a column aliased when its pivot is no larger than tolerance
// times its reference, a sum of squares that defaults to the diagonal.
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

// Aliased reports whether column j was left out.
func (f Factor) Aliased(j int) bool { return f.Pivots[j] == 0 }

// Kept lists the columns that are not aliased.
func (f Factor) Kept() []int { return slices.DeleteFunc(Range(0, len(f.Pivots)), f.Aliased) }

// Solve returns the x with m x = b that is zero in the aliased columns.
func (f Factor) Solve(b []float64) []float64 {
	x := slices.Clone(b)
	for j := range x {
		x[j] -= kernel.Dot(x[:j], f.lower.Row(j))
	}
	for j, pivot := range f.Pivots {
		if x[j] /= pivot; pivot == 0 {
			x[j] = 0
		}
	}
	for j := len(x) - 1; j > 0; j-- {
		kernel.AddScaled(x[:j], f.lower.Row(j), -x[j])
	}
	return x
}

// Quadratic returns bᵀ m⁻¹ b.
func (f Factor) Quadratic(b []float64) float64 { return kernel.Dot(b, f.Solve(b)) }

// Inverse has zeros in the aliased rows and columns.
func (f Factor) Inverse(t *work.Task) Matrix {
	inverse := New(len(f.Pivots), len(f.Pivots))
	for j := range f.Pivots {
		t.Check()
		inverse.Row(j)[j] = 1
		copy(inverse.Row(j), f.Solve(inverse.Row(j)))
	}
	return Symmetric(inverse.Rows, inverse.Data)
}

// Root returns the R with R Rᵀ = m, for a positive semidefinite m.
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
