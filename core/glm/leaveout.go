package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// LeftOut is a linear regression's prediction of each row from all the others. With
// P_ij = x_iᵀ H⁻¹ x_j and the residual e, it is y_i - e_i / (1 - w_i P_ii).
type LeftOut struct {
	Values []float64

	model   *Model
	inverse linalg.Matrix
	// By row: P_ii, and 1 / (1 - w P_ii), or 0 where the others say nothing of the row.
	own, inflation []float64
}

// LeaveOneOut is for a model whose only local term is the intercept.
func (m *Model) LeaveOneOut(t *work.Task) *LeftOut {
	columns := t.Columns(3, len(m.Response))
	l := &LeftOut{columns[0], m, m.Information().Inverse(t), columns[1], columns[2]}
	t.Blocks(len(l.Values), func(t *work.Task, lo, hi int) {
		x, share := l.within(t, lo, hi)
		copy(l.own[lo:hi], share)
		linalg.AddQuadratic(t, l.own[lo:hi], x, l.inverse)
		for i := lo; i < hi; i++ {
			if l.inflation[i] = 0; 1-m.Weights[i]*l.own[i] > 1e-8 {
				l.inflation[i] = 1 / (1 - m.Weights[i]*l.own[i])
			}
			l.Values[i] = m.Response[i] - (m.Response[i]-m.Fitted[i])*l.inflation[i]
		}
	})
	return l
}

// within returns a block of the model matrix less its groups' means, and 1 over their weights.
func (l *LeftOut) within(t *work.Task, lo, hi int) (x [][]float64, share []float64) {
	m := l.model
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

// AddInfluence takes a statistic's derivative a in each of the Values. With b = a / (1 - w P_ii)
// and r the residual from the Values, row j's influence is
//
//	w_j { e_j Σ_i b_i P_ij + Σ_i b_i w_i r_i P_ij² - b_j r_j P_jj }.
func (l *LeftOut) AddInfluence(t *work.Task, dst, sensitivity []float64) {
	defer t.Release(t.Mark())
	m, n, size := l.model, len(dst), l.model.Size()
	b, moved := linalg.Product(t, sensitivity, l.inflation), work.Alloc[float64](t, n)
	AddInfluence(t, [][]float64{dst}, Adjoints(t, [][]float64{b}, Dependence{Regression: m})...)
	for i := range moved {
		moved[i] = b[i] * (m.Response[i] - l.Values[i])
	}
	local := m.Groups.newSums(t, n, size+1)
	second := linalg.Symmetric(size, t.Sum(n, size*size, func(t *work.Task, lo, hi int, sums []float64) {
		x, share := l.within(t, lo, hi)
		weights := linalg.Product(t, moved[lo:hi], m.Weights[lo:hi])
		if linalg.AddGram(t, sums, x, weights); m.Groups.Of != nil {
			local.addCross(t, lo, 0, m.Groups.Of[lo:hi], [][]float64{share}, append(x[:size:size], share), weights)
		}
	}))
	second, byGroup := l.inverse.TimesTransposed(t, second).TimesTransposed(t, l.inverse), local.totals()
	t.Blocks(n, func(t *work.Task, lo, hi int) {
		x, _ := l.within(t, lo, hi)
		change := linalg.Product(t, moved[lo:hi], l.own[lo:hi])
		kernel.Affine(change, change, 0, -1)
		linalg.AddQuadratic(t, change, x, second)
		eachRun(linalg.Part(m.Groups.Of, lo, hi), func(group, from, to int) {
			sums, run := byGroup[group*(size+1):][:size+1], work.Zeros[float64](t, to-from)
			kernel.Combine(run, t.Slice(x, from, to), l.inverse.Apply(sums[:size]))
			for k, value := range run {
				change[from+k] += 2*value + sums[size]
			}
		})
		kernel.MulAdd(dst[lo:hi], change, m.Weights[lo:])
	})
}

// ByRegressor turns some statistics' derivatives in a linear regression's fitted values,
// and the Adjoint made from them, into those in the values of one of its terms.
func (a Adjoint) ByRegressor(t *work.Task, sensitivity [][]float64, term int) [][]float64 {
	m, dst := a.model, t.Columns(len(sensitivity), len(a.model.Response))
	directions := a.directions(t)
	t.Blocks(len(m.Response), func(t *work.Task, lo, hi int) {
		b := m.blockOf(lo, hi)
		x, residual := m.modelMatrix(t, b), m.weightedResiduals(t, b)
		for j, d := range directions {
			to := dst[j][lo:hi]
			m.along(t, to, x, b.groups(t, m.Groups), d)
			kernel.Mul(to, to, m.Weights[lo:])
			kernel.AddScaled(to, sensitivity[j][lo:], -1)
			kernel.Affine(to, to, 0, -m.Coefficients[term])
			kernel.AddScaled(to, residual, d.common[term])
		}
	})
	return dst
}
