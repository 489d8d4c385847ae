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
	// The columns of L are found in turn, because the entries of one column do not have to wait for each other.
	// For column k, scaled is row k of L D, and explained[j] is the part of entry (j, k) that the earlier columns account for.
	scaled, explained := make([]float64, m.Rows), make([]float64, m.Rows)
	for k := range m.Rows {
		t.Check()
		kernel.Mul(scaled[:k], f.lower.Row(k), f.Pivots)
		f.lower.applyLeading(explained[k:], k, scaled[:k])
		if pivot := m.At(k, k) - explained[k]; math.Abs(pivot) > tolerance*math.Abs(reference[k]) {
			f.Pivots[k] = pivot
			for j := k + 1; j < m.Rows; j++ {
				f.lower.Data[j*m.Rows+k] = (m.Data[j*m.Cols+k] - explained[j]) / pivot
			}
		}
	}
	return f
}

// applyLeading sets dst[j] to the dot product of x with the first len(x) entries of row first+j.
func (m Matrix) applyLeading(dst []float64, first int, x []float64) {
	const shortestForKernel = 40 // below this, four plain sums side by side are quicker
	data := m.Data[first*m.Cols:]
	for ; len(dst) >= 4 && len(x) < shortestForKernel; dst, data = dst[4:], data[4*m.Cols:] {
		a, b, c, d := data[:len(x)], data[m.Cols:][:len(x)], data[2*m.Cols:][:len(x)], data[3*m.Cols:][:len(x)]
		var sumA, sumB, sumC, sumD float64
		for k, value := range x {
			sumA, sumB, sumC, sumD = sumA+a[k]*value, sumB+b[k]*value, sumC+c[k]*value, sumD+d[k]*value
		}
		dst[0], dst[1], dst[2], dst[3] = sumA, sumB, sumC, sumD
	}
	for j := range dst {
		dst[j] = kernel.Dot(x, data[j*m.Cols:])
	}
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
	size := len(f.Pivots)
	inverse := New(size, size)
	defer t.Release(t.Mark())
	// Row j of L⁻¹ is row j of the identity, less the combination of the earlier rows that row j of L gives. It is left at zero
	// for an aliased column. The rows have room to be taken in whole vectors.
	upTo := func(j int) int { return (j/kernel.Tile + 1) * kernel.Tile }
	rows, coef := t.ZeroColumns(size, upTo(size)), work.Alloc[float64](t, size)
	for _, j := range f.Kept() {
		t.Check()
		kernel.Affine(coef[:j], f.lower.Row(j), 0, -1)
		kernel.Combine(rows[j][:upTo(j)], rows, coef[:j])
		rows[j][j] = 1
	}
	// The inverse is L⁻ᵀ D⁻¹ L⁻¹.
	sums := work.Alloc[float64](t, upTo(size))
	for j := range size {
		t.Check()
		for k := j; k < size; k++ {
			if coef[k] = 0; !f.Aliased(k) {
				coef[k] = rows[k][j] / f.Pivots[k]
			}
		}
		clear(sums)
		kernel.Combine(sums[:upTo(j)], rows[j:], coef[j:])
		copy(inverse.Row(j), sums[:j+1])
	}
	return Symmetric(size, inverse.Data)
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
