package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// LeaveOneOut is a linear regression's prediction of each row from all the others. With
// the leverage h_i = w_i x_iᵀ H⁻¹ x_i and the residual e, it is y_i - e_i / (1 - h_i).
// The only local term must be the intercept.
func (m *Model) LeaveOneOut(t *work.Task) []float64 {
	values, inverse := work.Alloc[float64](t, len(m.Response)), m.Information().Inverse(t)
	t.Blocks(len(values), func(t *work.Task, lo, hi int) {
		x, leverage := m.within(t, lo, hi)
		linalg.AddQuadratic(t, leverage, x, inverse)
		for i := lo; i < hi; i++ {
			// The others say nothing of a row with leverage 1.
			if values[i] = m.Response[i]; 1-m.Weights[i]*leverage[i-lo] > 1e-8 {
				values[i] -= (m.Response[i] - m.Fitted[i]) / (1 - m.Weights[i]*leverage[i-lo])
			}
		}
	})
	return values
}

// within returns a block of the model matrix less its groups' means, and 1 over their weights.
func (m *Model) within(t *work.Task, lo, hi int) (x [][]float64, share []float64) {
	x, share = m.modelMatrix(t, m.blockOf(lo, hi)), work.Zeros[float64](t, hi-lo)
	if m.Groups.Of == nil {
		return x, share
	}
	centred := t.Columns(len(x), hi-lo)
	eachRun(m.Groups.Of[lo:hi], func(group, from, to int) {
		inverse, means := m.normal.of(group, len(x))
		copy(share[from:to], work.Filled(t, to-from, inverse.Data[0]))
		for j, column := range x {
			kernel.Affine(centred[j][from:to], column[from:], means.Data[j], 1)
		}
	})
	return centred, share
}
