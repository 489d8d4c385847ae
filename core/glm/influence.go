package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// This file carries a regression's uncertainty to the statistics that use its fitted values μ. Below,
// γ is the coefficients, H the information, x_i row i of the model matrix, w_i its weight and y_i its response.

// Dependence says that a quantity q_i of each row, such as a weight, is a function of that row's
// fitted value μ_i in a regression.
type Dependence struct {
	Regression *Model
	// Slope returns ∂q_i/∂μ_i for a row. Nil stands for 1. It is called from many goroutines at once.
	Slope func(row int) float64
}

// Adjoint holds the gradients of some statistics with respect to one regression's coefficients.
// That is all that [AddInfluence] needs to know about the statistics.
type Adjoint struct {
	model *Model
	// Gradient has a row for each statistic, which is its derivative with respect to γ. With
	// groups, what the groups' own coefficients would absorb is taken out (see blockFactor.reduce).
	Gradient linalg.Matrix
	// byGroup holds the derivatives with respect to the groups' own coefficients, ordered by group,
	// then statistic, then local term. Nil stands for zeros.
	byGroup []float64
}

// AdjointOf returns the Adjoint of some statistics that do not depend on the groups' own coefficients. The gradient has a
// row for each statistic and a column for each term.
func (m *Model) AdjointOf(gradient linalg.Matrix) Adjoint {
	return Adjoint{model: m, Gradient: gradient}
}

// Adjoints applies the chain rule to statistics that depend on a quantity q_i of each row, which in
// turn depends on several regressions. Given sensitivity[j][i] = ∂(statistic j)/∂q_i, it returns an
// Adjoint for each dependence, with the gradients
//
//	∂(statistic j)/∂γ = Σ_i sensitivity[j][i] ∂q_i/∂γ.
//
// All the regressions share one pass over the rows. With no statistics it returns nil.
func Adjoints(t *work.Task, sensitivity [][]float64, dependences ...Dependence) []Adjoint {
	if len(sensitivity) == 0 {
		return nil
	}
	rows := len(sensitivity[0])
	a := NewAdjointSums(t, len(sensitivity), rows, dependences...)
	return a.Adjoints(t, t.Sum(rows, a.Len(), func(t *work.Task, lo, hi int, sums []float64) {
		a.Add(t, sums, lo, t.Slice(sensitivity, lo, hi))
	}))
}

// AdjointSums is [Adjoints] for sensitivities that are formed a run of rows at a time, and never stored.
type AdjointSums struct {
	dependences []Dependence
	count, rows int         // the numbers of statistics and of rows
	starts      []int       // where each regression's gradients begin among the sums
	local       []groupSums // each regression's gradients in its groups' own coefficients
}

// NewAdjointSums returns the AdjointSums of count statistics, to which none of the rows has been added.
func NewAdjointSums(t *work.Task, count, rows int, dependences ...Dependence) *AdjointSums {
	a := &AdjointSums{dependences: dependences, count: count, rows: rows, starts: []int{0}}
	for k, d := range dependences {
		m := d.Regression
		a.starts = append(a.starts, a.starts[k]+count*m.basis.width)
		a.local = append(a.local, m.Groups.newSums(t, rows, count*m.factor.local))
	}
	return a
}

// Len returns the length of the vector of sums that Add takes.
func (a *AdjointSums) Len() int { return a.starts[len(a.dependences)] }

// Add adds to sums the terms of a run of rows that begins at row start, given the sensitivities of those rows alone.
// Runs may be added in parallel, but no two may begin in the same block of work.BlockRows rows.
func (a *AdjointSums) Add(t *work.Task, sums []float64, start int, sensitivity [][]float64) {
	for k, d := range a.dependences {
		m := d.Regression
		m.eachBlock(t, start, sensitivity, func(b block, sensitivity [][]float64) {
			byQuantity, z, slopes := b.within(t, sensitivity), m.basisRows(t, b), d.predictorSlopes(t, b)
			z.addCross(t, sums[a.starts[k]:], byQuantity, slopes)
			if m.Groups.Of != nil {
				a.local[k].addCross(t, start, 0, b.groups(t, m.Groups), byQuantity, linalg.Pick(z.x, m.Groups.Local), slopes)
			}
		})
	}
}

// Adjoints returns an Adjoint for each dependence, given the totals of the sums over all the rows. It may be called
// only once.
func (a *AdjointSums) Adjoints(t *work.Task, totals []float64) []Adjoint {
	adjoints := make([]Adjoint, len(a.dependences))
	for k, d := range a.dependences {
		m := d.Regression
		gradient := m.basis.toTerms(t, totals[a.starts[k]:], a.count)
		adjoints[k] = Adjoint{model: m, Gradient: gradient}
		if m.Groups.Of != nil {
			byGroup := a.local[k].totals()
			t.EachColumn(a.count, a.rows, func(_ *work.Task, j int) {
				m.factor.reduce(gradient.Row(j), byGroup[j*m.factor.local:], a.local[k].width)
			})
			adjoints[k].byGroup = byGroup
		}
	}
	return adjoints
}

// predictorSlopes returns, for each row of a block, the derivative of q_i with respect to the linear
// predictor x_iᵀγ. That is Slope(i), times μ_i (1 − μ_i) in a logistic regression.
func (d Dependence) predictorSlopes(t *work.Task, b block) []float64 {
	m := d.Regression
	slopes := work.Filled(t, b.size, 1.0)
	if m.Logistic {
		fitted := b.of(t, m.Fitted)
		kernel.Affine(slopes, fitted, 1, -1)
		kernel.Mul(slopes, slopes, fitted)
	}
	if d.Slope != nil {
		for k := range slopes {
			slopes[k] *= d.Slope(b.row(k))
		}
	}
	return slopes
}

// AddInfluence adds to dst[j][i] the influence that row i has on statistic j through the
// regression of each adjoint. With g_j the statistic's gradient, that is
//
//	g_jᵀ H⁻¹ x_i w_i (y_i − μ_i),
//
// which is w_i times the statistic's derivative with respect to the row's weight in that regression.
func AddInfluence(t *work.Task, dst [][]float64, adjoints ...Adjoint) {
	if len(adjoints) == 0 || len(dst) == 0 {
		return
	}
	defer t.Release(t.Mark())
	influence := NewInfluence(t, adjoints...)
	t.Blocks(len(dst[0]), func(t *work.Task, lo, hi int) { influence.Add(t, t.Slice(dst, lo, hi), lo) })
}

// Influence is [AddInfluence] for a run of rows at a time.
type Influence struct {
	adjoints   []Adjoint
	directions [][]direction // by adjoint and statistic, with the common part in the regression's basis
}

// NewInfluence returns the Influence through the regressions of some adjoints.
func NewInfluence(t *work.Task, adjoints ...Adjoint) Influence {
	in := Influence{adjoints: adjoints}
	for _, a := range adjoints {
		directions := a.directions(t)
		for j, d := range directions {
			directions[j].common = a.model.basis.coefficients(t, d.common)
		}
		in.directions = append(in.directions, directions)
	}
	return in
}

// Add adds to dst[j][k] the influence of row start+k on statistic j. It may be called from many goroutines at once.
func (in Influence) Add(t *work.Task, dst [][]float64, start int) {
	for k, a := range in.adjoints {
		a.model.eachBlock(t, start, dst, func(b block, dst [][]float64) { a.addInfluence(t, dst, in.directions[k], b) })
	}
}

// direction is H⁻¹ g for the gradient g of one statistic. It has a part for the common
// coefficients, and a part for the groups' own that is ordered by group and then local term.
type direction struct{ common, byGroup []float64 }

// directions returns the direction of each of the adjoint's statistics.
func (a Adjoint) directions(t *work.Task) []direction {
	f := &a.model.factor
	directions := make([]direction, a.Gradient.Rows)
	for j := range directions {
		local := linalg.Part(a.byGroup, j*f.local, len(a.byGroup))
		directions[j].common, directions[j].byGroup = f.solve(t, a.Gradient.Row(j), local, len(directions)*f.local)
	}
	return directions
}

// addInfluence does the work of AddInfluence for one regression and one block of rows, given the
// statistics' directions in the model's basis. The columns of dst begin at row b.lo.
func (a Adjoint) addInfluence(t *work.Task, dst [][]float64, directions []direction, b block) {
	m := a.model
	z := m.basisRows(t, b)
	groups := b.groups(t, m.Groups)
	residual := m.weightedResiduals(t, b)
	// changes[j][k] will be g_jᵀ H⁻¹ x for the block's kth row.
	changes := t.Columns(len(dst), b.size)
	common := t.Views(len(dst))
	for j, change := range changes {
		clear(change)
		if groups != nil {
			m.Groups.addLocal(t, change, z.x, groups, directions[j].byGroup)
		}
		common[j] = directions[j].common
	}
	z.addTimes(t, changes, common)
	for j, column := range dst {
		change := changes[j][:len(residual)]
		if m.Rows == nil {
			kernel.MulAdd(column[:b.size], change, residual)
		} else {
			for k, i := range b.rows[:len(residual)] {
				column[int(i)-b.lo] += change[k] * residual[k]
			}
		}
	}
}

// CoefficientInfluence returns each row's influence on the coefficients of the listed terms, with a
// column for each term. The influence on an aliased term, or on a local term of the groups, is zero.
func (m *Model) CoefficientInfluence(t *work.Task, terms []int) [][]float64 {
	contrasts := linalg.New(len(terms), m.Size())
	for j, term := range terms {
		contrasts.Row(j)[term] = 1
	}
	return m.ContrastInfluence(t, contrasts)
}

// ContrastInfluence returns each row's influence on linear combinations cᵀγ of the coefficients.
// Each row of contrasts is one c, and gives one column of the result.
func (m *Model) ContrastInfluence(t *work.Task, contrasts linalg.Matrix) [][]float64 {
	influence := t.ZeroColumns(contrasts.Rows, len(m.Response))
	AddInfluence(t, influence, m.AdjointOf(contrasts))
	return influence
}
