package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Inverse returns the inverse of a square matrix, by Gauss-Jordan elimination with partial pivoting, and leaves m
// unchanged. ok is false, and the inverse must not be used, if m is not finite or is singular to working precision,
// meaning that its condition number ‖m‖ ‖m⁻¹‖ exceeds 1e16. Unlike gonum's inverse, this one can be cancelled through t.
func (m Matrix) Inverse(t *work.Task) (inverse Matrix, ok bool) {
	const worstCondition = 1e16
	inverse = m.Copy()
	swapped := make([]int, m.Rows) // the row that was exchanged with row j at step j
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
	// Exchanging rows of a matrix exchanges the columns of its inverse, so undo that, in reverse order.
	for j := m.Rows - 1; j >= 0; j-- {
		for k := range m.Rows {
			row := inverse.Row(k)
			row[j], row[swapped[j]] = row[swapped[j]], row[j]
		}
	}
	return inverse, m.norm()*inverse.norm() <= worstCondition
}

// swapRows exchanges rows j and k in place.
func (m Matrix) swapRows(j, k int) {
	for at, value := range m.Row(j) {
		m.Row(j)[at], m.Row(k)[at] = m.At(k, at), value
	}
}

// eliminate takes step j of Gauss-Jordan elimination in place. It divides row j by its diagonal entry, and subtracts
// multiples of it from the other rows so as to clear column j. That column then stores column j of the growing inverse.
func (m Matrix) eliminate(j int) {
	pivot := m.Row(j)
	scale := 1 / m.At(j, j)
	pivot[j] = 1
	floats.Scale(scale, pivot)
	for k := range m.Rows {
		if k != j {
			row := m.Row(k)
			factor := row[j]
			row[j] = 0
			kernel.AddScaled(row, pivot, -factor)
		}
	}
}

// norm returns the infinity norm of m, which is the largest sum of the absolute values in a row.
func (m Matrix) norm() (largest float64) {
	for j := range m.Rows {
		largest = max(largest, floats.Norm(m.Row(j), 1))
	}
	return largest
}
