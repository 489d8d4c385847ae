package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// The sums here take a block of rows from lo to hi at a time. They serve statistics
// that are too many for each row's influence on them to be formed.

// AddGradient adds Σ s_i ∂q_i/∂γ to sums, a row for each column s of the block, where q is what
// depends on the regression's coefficients γ. The s are weighted, by row.
func (d Dependence) AddGradient(t *work.Task, sums []float64, lo, hi int, block [][]float64, weights []float64) {
	defer t.Release(t.Mark())
	b := d.Regression.blockOf(lo, hi)
	d.Regression.addProducts(t, sums, b, block, linalg.Product(t, d.chain(t, b), b.of(t, weights)))
}

// AddScores is AddGradient for the regression's score, x w (y - μ).
func (m *Model) AddScores(t *work.Task, sums []float64, lo, hi int, block [][]float64, weights []float64) {
	defer t.Release(t.Mark())
	b := m.blockOf(lo, hi)
	m.addProducts(t, sums, b, block, linalg.Product(t, m.weightedResiduals(t, b), b.of(t, weights)))
}

func (m *Model) addProducts(t *work.Task, sums []float64, b block, columns [][]float64, weights []float64) {
	own := t.Views(len(columns))
	for j, column := range columns {
		if own[j] = column; b.rows != nil {
			own[j] = work.Alloc[float64](t, b.size)
			kernel.Pick(own[j], column, b.rows, int32(b.lo))
		}
	}
	linalg.AddCross(t, sums, own, m.modelMatrix(t, b), weights)
}

// AddScoreProducts adds the products of its score with another regression's, a row for each of its own terms.
func (m *Model) AddScoreProducts(t *work.Task, sums []float64, lo, hi int, other *Model) {
	defer t.Release(t.Mark())
	b, theirs, residuals := m.blockOf(lo, hi), other.blockOf(lo, hi), work.Zeros[float64](t, hi-lo)
	for k, residual := range other.weightedResiduals(t, theirs) {
		residuals[theirs.row(k)-lo] = residual
	}
	weights := m.weightedResiduals(t, b)
	for k := range weights {
		weights[k] *= residuals[b.row(k)-lo]
	}
	if !kernel.Within(weights, 0) { // they may share no rows
		linalg.AddCross(t, sums, m.modelMatrix(t, b), other.modelMatrix(t, b), weights)
	}
}

// NewAdjoint is that of so many statistics, whose gradients are yet to be added.
func (m *Model) NewAdjoint(t *work.Task, count int) Adjoint {
	a := Adjoint{model: m, Gradient: linalg.Zeros(t, count, m.Size())}
	if m.Groups.Of != nil {
		a.byGroup = work.Zeros[float64](t, m.Groups.Count*count*m.normal.local)
	}
	return a
}

// Add adds a factor times one statistic's gradient over a group's rows.
func (a Adjoint) Add(statistic, group int, gradient []float64, factor float64) {
	m, row := a.model, a.Gradient.Row(statistic)
	if kernel.AddScaled(row, gradient, factor); a.byGroup == nil {
		return
	}
	_, fit := m.normal.of(group, m.Size())
	for k, term := range m.Groups.Local {
		a.byGroup[(group*a.Gradient.Rows+statistic)*m.normal.local+k] += factor * gradient[term]
		kernel.AddScaled(row, fit.Row(k), -factor*gradient[term])
	}
}

// Directions returns a function that sets dst to what multiplies a row's score in its influence on a statistic.
func (a Adjoint) Directions(t *work.Task) func(dst []float64, statistic, group int) {
	directions, local := a.directions(t), a.model.Groups.Local
	return func(dst []float64, statistic, group int) {
		if copy(dst, directions[statistic].common); a.byGroup != nil {
			for k, term := range local {
				dst[term] += directions[statistic].byGroup[group*len(local)+k]
			}
		}
	}
}
