package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Inverse inverts a square matrix by Gauss-Jordan elimination, unless it is singular to working precision. Unlike
// gonum's, it can be cancelled.
func (m Matrix) Inverse(t *work.Task) (inverse Matrix, ok bool) {
	const worstCondition = 1e16
	inverse = m.Copy()
	swapped := make([]int, m.Rows)
	for j := range m.Rows {
		t.Check()
		swapped[j] = j
		for k := j; k < m.Rows; k++ {
			if math.Abs(inverse.At(k, j)) > math.Abs(inverse.At(swapped[j], j)) {
				swapped[j] = k
			}
		}
		inverse.swapRows(j, swapped[j])
		inverse.eliminate(j)
	}
	for j := m.Rows - 1; j >= 0; j-- {
		for k := range m.Rows {
			row := inverse.Row(k)
			row[j], row[swapped[j]] = row[swapped[j]], row[j]
		}
	}
	return inverse, m.norm()*inverse.norm() <= worstCondition
}

func (m Matrix) swapRows(j, k int) {
	for at, value := range m.Row(j) {
		m.Row(j)[at], m.Row(k)[at] = m.At(k, at), value
	}
}

// eliminate clears column j by its diagonal entry, and puts the inverse's column in its place.
func (m Matrix) eliminate(j int) {
	pivot, scale := m.Row(j), 1/m.At(j, j)
	pivot[j] = 1
	floats.Scale(scale, pivot)
	for k := range m.Rows {
		if row, factor := m.Row(k), m.At(k, j); k != j {
			row[j] = 0
			kernel.AddScaled(row, pivot, -factor)
		}
	}
}

// norm is the largest sum of a row's absolute values.
func (m Matrix) norm() (largest float64) {
	for j := range m.Rows {
		largest = max(largest, floats.Norm(m.Row(j), 1))
	}
	return largest
}

// Eigenvalues are those of a symmetric matrix, in rising order. gonum finishes, once reflections that can be cancelled
// have made it tridiagonal.
func (m Matrix) Eigenvalues(t *work.Task) (values []float64, ok bool) {
	m = m.Copy()
	beside, room := make([]float64, m.Rows), make([]float64, m.Rows)
	for j := 1; j < m.Rows; j++ {
		t.Check()
		v, w := m.Row(j - 1)[j:], room[j:]
		if beside[j-1] = -math.Copysign(floats.Norm(v, 2), v[0]); beside[j-1] == 0 {
			continue
		}
		// The reflection I - 2vvᵀ takes the rest, A, to A - 2vwᵀ - 2wvᵀ, with w = Av - (vᵀAv)v.
		v[0] -= beside[j-1]
		floats.Scale(1/floats.Norm(v, 2), v)
		for k := range w {
			w[k] = kernel.Dot(m.Row(j + k)[j:], v)
		}
		kernel.AddScaled(w, v, -kernel.Dot(v, w))
		for k := range w {
			kernel.AddScaled(m.Row(j + k)[j:], w, -2*v[k])
			kernel.AddScaled(m.Row(j + k)[j:], v, -2*w[k])
		}
	}
	values = m.Diagonal()
	return values, Finite(values...) && Finite(beside...) && gonum.Implementation{}.Dsterf(m.Rows, values, beside)
}
