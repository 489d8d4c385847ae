package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// This file serves statistics that are too many for every row's influence on each of them to be
// formed. The influence of row i through a regression is dᵀu_i, where u_i = x_i w_i (y_i − μ_i) is
// the row's score and d = H⁻¹ g is the inverse information times the statistic's gradient. So
// the statistics' covariances need only d, and sums of products with u_i.
//
// Each sum here is over the regression's rows among the rows lo to hi-1, which may be at most
// work.BlockRows. It has one element for each term of the design, so with groups the caller
// keeps separate sums for each group's rows.

// AddGradient adds Σ_i weights[i] s_i ∂q_i/∂γ to row j of sums, for each column s = block[j]. Here q is
// the quantity that depends on the regression, and γ is the regression's coefficients. The columns
// of block hold only the rows lo to hi-1, but weights is a whole column. The matrix sums is stored by rows.
func (d Dependence) AddGradient(t *work.Task, sums []float64, lo, hi int, block [][]float64, weights []float64) {
	defer t.Release(t.Mark())
	b := d.Regression.blockOf(lo, hi)
	d.Regression.addProducts(t, sums, b, block, linalg.Product(t, d.predictorSlopes(t, b), b.of(t, weights)))
}

// AddScores adds Σ_i weights[i] s_i u_i to row j of sums, for each column s = block[j], where u_i is
// the score of row i. The arguments are as in [Dependence.AddGradient].
func (m *Model) AddScores(t *work.Task, sums []float64, lo, hi int, block [][]float64, weights []float64) {
	defer t.Release(t.Mark())
	b := m.blockOf(lo, hi)
	m.addProducts(t, sums, b, block, linalg.Product(t, m.weightedResiduals(t, b), b.of(t, weights)))
}

// addProducts adds Σ_i weight_i s_i x_i over the rows of b to row j of sums, for each s = columns[j].
// The columns hold every row of the data from b.lo on, but weights holds only the rows of b.
func (m *Model) addProducts(t *work.Task, sums []float64, b block, columns [][]float64, weights []float64) {
	picked := t.Views(len(columns))
	for j, column := range columns {
		picked[j] = column
		if b.rows != nil {
			picked[j] = work.Alloc[float64](t, b.size)
			kernel.Pick(picked[j], column, b.rows, int32(b.lo))
		}
	}
	linalg.AddCross(t, sums, picked, m.modelMatrix(t, b), weights)
}

// AddScoreProducts adds Σ_i u_i v_iᵀ to sums, where u_i is the score of row i in m, and v_i is its score
// in the other regression. The matrix sums is stored by rows, and has a row for each term of m.
func (m *Model) AddScoreProducts(t *work.Task, sums []float64, lo, hi int, other *Model) {
	defer t.Release(t.Mark())
	b, otherBlock := m.blockOf(lo, hi), other.blockOf(lo, hi)
	otherResiduals := work.Zeros[float64](t, hi-lo) // zero for the rows that the other regression lacks
	for k, residual := range other.weightedResiduals(t, otherBlock) {
		otherResiduals[otherBlock.row(k)-lo] = residual
	}
	weights := m.weightedResiduals(t, b)
	for k := range weights {
		weights[k] *= otherResiduals[b.row(k)-lo]
	}
	// The weights are all zero if the two regressions share no rows, and there is then nothing to add.
	if !kernel.Within(weights, 0) {
		linalg.AddCross(t, sums, m.modelMatrix(t, b), other.modelMatrix(t, b), weights)
	}
}

// NewAdjoint returns an Adjoint for count statistics whose gradients are all zero, for [Adjoint.Add] to add to.
func (m *Model) NewAdjoint(t *work.Task, count int) Adjoint {
	a := Adjoint{model: m, Gradient: linalg.Zeros(t, count, m.Size())}
	if m.Groups.Of != nil {
		a.byGroup = work.Zeros[float64](t, m.Groups.Count*count*m.factor.local)
	}
	return a
}

// Add changes the adjoint by adding factor × gradient to one statistic's gradient. The gradient is a
// sum over the rows of one group, as AddGradient gives it, so its elements for the local terms go to
// that group's own coefficients. Without groups, group is ignored.
func (a Adjoint) Add(statistic, group int, gradient []float64, factor float64) {
	m := a.model
	row := a.Gradient.Row(statistic)
	kernel.AddScaled(row, gradient, factor)
	if a.byGroup == nil {
		return
	}
	_, slopes := m.factor.of(group, m.Size())
	for k, term := range m.Groups.Local {
		a.byGroup[(group*a.Gradient.Rows+statistic)*m.factor.local+k] += factor * gradient[term]
		kernel.AddScaled(row, slopes.Row(k), -factor*gradient[term])
	}
}

// Directions holds the vector d of each of an Adjoint's statistics. A row's influence on the statistic is dᵀu_i. With
// groups, d is the sum of a part that is common to all rows and a part, in the local terms, for the row's own group.
type Directions struct {
	local       []int
	byStatistic []direction
}

// Directions solves for the adjoint's present gradients.
func (a Adjoint) Directions(t *work.Task) Directions {
	if a.byGroup == nil {
		return Directions{byStatistic: a.directions(t)}
	}
	return Directions{a.model.Groups.Local, a.directions(t)}
}

// LocalTerms returns the terms in which d differs between groups. There are none without groups.
func (d Directions) LocalTerms() []int { return d.local }

// Common returns the part of a statistic's d that all groups share, with an element for each term.
func (d Directions) Common(statistic int) []float64 { return d.byStatistic[statistic].common }

// Local returns the groups' own parts of a statistic's d, ordered by group and then by the LocalTerms.
func (d Directions) Local(statistic int) []float64 { return d.byStatistic[statistic].byGroup }

// Set sets dst to the whole of d, for a statistic and a group.
func (d Directions) Set(dst []float64, statistic, group int) {
	copy(dst, d.Common(statistic))
	for k, term := range d.local {
		dst[term] += d.Local(statistic)[group*len(d.local)+k]
	}
}

// ScoreTotals sums the scores of some rows within sets, such as clusters. The rows must be in increasing order, and
// rows[k] is in the set numbered of[k], out of count. The result has a column for each of the listed terms, with an
// element for each set. Rows that the regression lacks add nothing, and if it lacks them all the result is nil.
func (m *Model) ScoreTotals(t *work.Task, rows, of []int32, count int, terms []int) [][]float64 {
	own, positions := m.among(t, rows)
	if len(own) == 0 || len(terms) == 0 {
		return nil
	}
	totals := t.ZeroColumns(len(terms), count)
	for lo := 0; lo < len(own); lo += work.BlockRows {
		t.Check()
		mark := t.Mark()
		hi := min(lo+work.BlockRows, len(own))
		b := block{size: hi - lo, rows: own[lo:hi]}
		sets := work.Gather(t, of, positions[lo:hi])
		x, residuals := m.modelMatrix(t, b), m.weightedResiduals(t, b)
		score := work.Alloc[float64](t, b.size)
		for k, term := range terms {
			kernel.Mul(score, x[term], residuals)
			kernel.AddByCode(totals[k], score, sets)
		}
		t.Release(mark)
	}
	return totals
}
