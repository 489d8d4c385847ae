package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// This file gives a regression's uncertainty one parameter at a time, for a caller that has too many statistics to form
// an Adjoint for each. Row i's influence on a statistic is then
//
//	Σ_p { Σ_k sensitivity[k] Gradients[p][k] } Influence[p][i].
//
// The parameters are the coefficients of the common terms that are not aliased, and then those of the local terms. Each
// common term is taken as its residual from the local terms within the row's group, which makes the information block
// diagonal. A local parameter stands for one coefficient in each group, so for it k runs over row i's own group only.

// Parameters returns the numbers of the regression's common and local parameters.
func (m *Model) Parameters() (common, local int) { return len(m.factor.common.Kept()), m.factor.local }

// Gradients returns a column for each parameter, which holds the derivative of each row's quantity q_i with respect to it.
func (d Dependence) Gradients(t *work.Task) [][]float64 {
	return d.Regression.byParameter(t, func(t *work.Task, b block, terms [][]float64) ([][]float64, []float64) {
		return terms, d.predictorSlopes(t, b)
	})
}

// ParameterInfluence returns a column for each parameter, which holds each row's influence on it.
func (m *Model) ParameterInfluence(t *work.Task) [][]float64 {
	kept := m.factor.common.Kept()
	common := len(kept)
	inverse := m.factor.common.Inverse(t).Select(kept, kept).RowViews(t)
	return m.byParameter(t, func(t *work.Task, b block, terms [][]float64) ([][]float64, []float64) {
		solved := t.ZeroColumns(len(terms), b.size)
		if common > 0 {
			kernel.Times(solved[:common], terms[:common], inverse)
		}
		eachRun(b.groups(t, m.Groups), func(group, lo, hi int) {
			groupInverse, _ := m.factor.of(group, m.Size())
			local := t.Slice(terms[common:], lo, hi)
			for a, column := range solved[common:] {
				kernel.Combine(column[lo:hi], local, groupInverse.Row(a))
			}
		})
		return solved, m.weightedResiduals(t, b)
	})
}

// byParameter returns a whole column for each parameter, which is zero in any rows that the regression does not have. It
// passes each block of the parameters' terms to form, and stores the columns that form returns, times its factors.
func (m *Model) byParameter(
	t *work.Task, form func(t *work.Task, b block, terms [][]float64) (columns [][]float64, factors []float64),
) [][]float64 {
	kept := m.factor.common.Kept()
	dst := t.Columns(len(kept)+m.factor.local, len(m.Response))
	t.Blocks(len(m.Response), func(t *work.Task, lo, hi int) {
		b := m.blockOf(lo, hi)
		columns, factors := form(t, b, m.parameterTerms(t, b, kept))
		for p, column := range columns {
			if m.Rows == nil {
				kernel.Mul(dst[p][lo:hi], column, factors)
				continue
			}
			clear(dst[p][lo:hi])
			for k, i := range b.rows {
				dst[p][i] = column[k] * factors[k]
			}
		}
	})
	return dst
}

// parameterTerms returns a block's values of each parameter's term, given the common terms that are not aliased.
func (m *Model) parameterTerms(t *work.Task, b block, kept []int) [][]float64 {
	x := m.modelMatrix(t, b)
	if m.factor.local == 0 {
		return linalg.Pick(x, kept)
	}
	local := linalg.Pick(x, m.Groups.Local)
	residuals := t.Columns(len(kept), b.size)
	for p, term := range kept {
		copy(residuals[p], x[term])
	}
	eachRun(b.groups(t, m.Groups), func(group, lo, hi int) {
		_, slopes := m.factor.of(group, m.Size())
		for p, term := range kept {
			for a, column := range local {
				kernel.AddScaled(residuals[p][lo:hi], column[lo:], -slopes.At(a, term))
			}
		}
	})
	return append(residuals[:len(kept):len(kept)], local...)
}
