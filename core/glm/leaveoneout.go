package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// leverageTolerance is how near to 1 a leverage must be to count as 1.
const leverageTolerance = 1e-8

// LeaveOneOut returns, for each row of a linear regression, its prediction from a fit to all the
// other rows. With the information H, the leverage h_i = w_i x_iᵀ H⁻¹ x_i and the residual e_i, that is
//
//	y_i − e_i / (1 − h_i).
//
// The other rows say nothing about a row with leverage 1, such as the only row of a group, so that
// row gets its own response. If there are groups, the intercept must be their only local term.
func (m *Model) LeaveOneOut(t *work.Task) []float64 {
	values := work.Alloc[float64](t, len(m.Response))
	inverse := m.Information().Inverse(t)
	t.Blocks(len(values), func(t *work.Task, lo, hi int) {
		// quadratic becomes x_iᵀ H⁻¹ x_i: the part from the group's intercept, plus that from the centred terms.
		x, quadratic := m.centreWithinGroups(t, lo, hi)
		linalg.AddQuadratic(t, quadratic, x, inverse)
		for i := lo; i < hi; i++ {
			values[i] = m.Response[i]
			if remainder := 1 - m.Weights[i]*quadratic[i-lo]; remainder > leverageTolerance {
				values[i] -= (m.Response[i] - m.Fitted[i]) / remainder
			}
		}
	})
	return values
}

// centreWithinGroups returns the rows lo to hi-1 of the model matrix, less the weighted means of their
// groups. For each row it also returns 1 over its group's total weight, in a new slice. Without
// groups it returns the model matrix itself, and zeros.
func (m *Model) centreWithinGroups(t *work.Task, lo, hi int) (x [][]float64, inverseWeight []float64) {
	x = m.modelMatrix(t, m.blockOf(lo, hi))
	inverseWeight = work.Zeros[float64](t, hi-lo)
	if m.Groups.Of == nil {
		return x, inverseWeight
	}
	centred := t.Columns(len(x), hi-lo)
	eachRun(m.Groups.Of[lo:hi], func(group, from, to int) {
		inverse, means := m.factor.of(group, len(x))
		copy(inverseWeight[from:to], work.Filled(t, to-from, inverse.Data[0]))
		for j, column := range x {
			kernel.Affine(centred[j][from:to], column[from:], means.Data[j], 1)
		}
	})
	return centred, inverseWeight
}
