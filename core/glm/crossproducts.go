package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// This file gives the parts of a covariance when there are so many statistics that it would cost too much to form every
// row's influence on each. The influence of row i through a regression is dᵀu_i, where u_i = x_i w_i (y_i − μ_i) is the
// row's score and d = H⁻¹ g is the inverse information times the statistic's gradient. So the statistics' covariances
// need only d, and sums of products with u_i.
//
// AddGradient and AddScores take at most work.BlockRows rows of the data, in increasing order, and
// skip those that the regression does not use. Model.Products turns their sums into a matrix. A regression may have
// groups, such as strata, each with its own coefficients for the "local" terms. The caller then keeps separate sums for
// each group's rows.

// AddGradient adds Σ_i weights[i] s_i ∂q_i/∂γ to sums, for each of the columns s. Here q_i is the
// function of row i's fitted value that d describes, such as a weight, and γ is the regression's coefficients. The
// columns hold only the listed rows, but weights is a whole column.
func (d Dependence) AddGradient(t *work.Task, sums []float64, rows []int32, columns [][]float64, weights []float64) {
	d.Regression.addProducts(t, sums, rows, columns, weights, d.predictorSlopes)
}

// AddScores adds Σ_i weights[i] s_i u_i to sums, for each of the columns s, where u_i is
// the score of row i. The arguments are as in [Dependence.AddGradient].
func (m *Model) AddScores(t *work.Task, sums []float64, rows []int32, columns [][]float64, weights []float64) {
	m.addProducts(t, sums, rows, columns, weights, m.weightedResiduals)
}

// addProducts adds Σ_i weights[i] f_i s_i x_i to sums, for each of the columns s. The function
// factors gives f for a block, and the other arguments are as in [Dependence.AddGradient].
func (m *Model) addProducts(
	t *work.Task, sums []float64, rows []int32, columns [][]float64, weights []float64,
	factors func(*work.Task, block) []float64,
) {
	defer t.Release(t.Mark())
	var b block
	if first, last := int(rows[0]), int(rows[len(rows)-1]); last-first < len(rows) { // consecutive rows need no search
		b = m.blockOf(first, last+1)
		columns = pickAll(t, columns, b.rows, rows[0])
	} else {
		own, positions := m.among(t, rows)
		b = block{size: len(own), rows: own}
		columns = pickAll(t, columns, positions, 0)
	}
	z, w := m.basisRows(t, b), linalg.Product(t, factors(t, b), b.of(t, weights))
	linalg.AddCross(t, sums, columns, z.x, w)
	z.addCrossByLevel(t, sums, columns, w)
}

// ProductSums returns the number of sums to which AddGradient and AddScores add, for so many columns.
func (m *Model) ProductSums(columns int) int { return columns * m.basis.width }

// Products takes several lists of the sums from AddGradient or AddScores, for so many columns. It replaces each list by a
// matrix, stored by rows, with a row for each of the columns and a column for each term of the design.
func (m *Model) Products(t *work.Task, lists [][]float64, columns int) {
	z := &m.basis
	if z.factors == nil {
		return
	}
	products, plain := t.Columns(len(lists), columns*m.Size()), z.plain.Size()
	change := z.change.Transposed().RowViews(t)
	t.EachColumn(len(lists), columns*len(z.change.Data), func(t *work.Task, k int) {
		inBasis := t.Columns(columns, z.width)
		for j, row := range inBasis {
			copy(row[:plain], lists[k][j*plain:])
			for level := plain; level < z.width; level++ {
				row[level] = lists[k][level*columns+j]
			}
		}
		clear(products[k])
		kernel.Times(linalg.Matrix{Rows: columns, Cols: m.Size(), Data: products[k]}.RowViews(t), change, inBasis)
		lists[k] = products[k]
	})
}

// pickAll returns the elements at[k] - base of each column, or the columns themselves if at is nil.
func pickAll(t *work.Task, columns [][]float64, at []int32, base int32) [][]float64 {
	if at == nil {
		return columns
	}
	picked := t.Columns(len(columns), len(at))
	for j, column := range columns {
		kernel.Pick(picked[j], column, at, base)
	}
	return picked
}

// ScoreProducts returns Σ_i u_i v_iᵀ over the rows from to to-1, where u_i is the score of row i in m, and v_i is its
// score in the other regression, which may be m itself.
func (m *Model) ScoreProducts(t *work.Task, from, to int, other *Model) linalg.Matrix {
	if other == m {
		return m.basis.gram(t, t.Sum(to-from, m.basis.gramSums(), func(t *work.Task, lo, hi int, sums []float64) {
			b := m.blockOf(from+lo, from+hi)
			residuals := m.weightedResiduals(t, b)
			m.basisRows(t, b).addGram(t, sums, linalg.Product(t, residuals, residuals))
		}))
	}
	sums := t.Sum(to-from, m.basis.width*other.Size(), func(t *work.Task, lo, hi int, sums []float64) {
		m.addScoreProducts(t, sums, from+lo, from+hi, other)
	})
	return m.basis.toTerms(t, sums, other.Size()).Transposed()
}

// addScoreProducts adds one block's part of ScoreProducts for two different regressions to sums, in the basis of m.
func (m *Model) addScoreProducts(t *work.Task, sums []float64, lo, hi int, other *Model) {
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
		m.basisRows(t, b).addCross(t, sums, other.modelMatrix(t, b), weights)
	}
}

// NewAdjoint returns an Adjoint, which holds the gradients g of count statistics with respect to the regression's
// coefficients. They start at zero, and [Adjoint.Add] adds to them.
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

// Directions returns d = H⁻¹ g for each statistic, from its gradient g as it now stands.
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
	inBasis := t.ZeroColumns(m.basis.width, count)
	for lo := 0; lo < len(own); lo += work.BlockRows {
		t.Check()
		mark := t.Mark()
		hi := min(lo+work.BlockRows, len(own))
		b := block{size: hi - lo, rows: own[lo:hi]}
		m.basisRows(t, b).addTotals(t, inBasis, m.weightedResiduals(t, b), work.Gather(t, of, positions[lo:hi]))
		t.Release(mark)
	}
	if m.basis.factors == nil {
		return linalg.Pick(inBasis, terms)
	}
	totals := t.ZeroColumns(len(terms), count)
	kernel.Times(totals, inBasis, linalg.Pick(m.basis.change.RowViews(t), terms))
	return totals
}
