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
	count, rows := len(sensitivity), len(sensitivity[0])
	starts := []int{0} // where each regression's gradients begin among the sums
	local := make([]groupSums, len(dependences))
	for k, d := range dependences {
		m := d.Regression
		starts = append(starts, starts[k]+count*m.Size())
		local[k] = m.Groups.newSums(t, rows, count*m.factor.local)
	}
	sums := t.Sum(rows, starts[len(dependences)], func(t *work.Task, lo, hi int, sums []float64) {
		for k, d := range dependences {
			mark := t.Mark()
			b := d.Regression.blockOf(lo, hi)
			byQuantity := b.ofAll(t, sensitivity)
			x := d.Regression.modelMatrix(t, b)
			slopes := d.predictorSlopes(t, b)
			linalg.AddCross(t, sums[starts[k]:], byQuantity, x, slopes)
			if groups := d.Regression.Groups; groups.Of != nil {
				local[k].addCross(t, lo, 0, b.groups(t, groups), byQuantity, linalg.Pick(x, groups.Local), slopes)
			}
			t.Release(mark)
		}
	})
	adjoints := make([]Adjoint, len(dependences))
	for k, d := range dependences {
		m := d.Regression
		a := Adjoint{model: m, Gradient: linalg.Matrix{Rows: count, Cols: m.Size(), Data: sums[starts[k]:starts[k+1]]}}
		if m.Groups.Of != nil {
			a.byGroup = local[k].totals()
			t.EachColumn(count, rows, func(_ *work.Task, j int) {
				m.factor.reduce(a.Gradient.Row(j), a.byGroup[j*m.factor.local:], local[k].width)
			})
		}
		adjoints[k] = a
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
	if len(adjoints) == 0 {
		return
	}
	defer t.Release(t.Mark())
	directions := make([][]direction, len(adjoints))
	for k, a := range adjoints {
		directions[k] = a.directions(t)
	}
	t.Blocks(len(dst[0]), func(t *work.Task, lo, hi int) {
		for k, a := range adjoints {
			mark := t.Mark()
			a.addInfluence(t, dst, directions[k], a.model.blockOf(lo, hi))
			t.Release(mark)
		}
	})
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
// statistics' directions. The columns of dst are whole.
func (a Adjoint) addInfluence(t *work.Task, dst [][]float64, directions []direction, b block) {
	m := a.model
	x := m.modelMatrix(t, b)
	groups := b.groups(t, m.Groups)
	residual := m.weightedResiduals(t, b)
	// changes[j][k] will be g_jᵀ H⁻¹ x for the block's kth row.
	changes := t.Columns(len(dst), b.size)
	common := t.Views(len(dst))
	for j, change := range changes {
		clear(change)
		if groups != nil {
			m.Groups.addLocal(t, change, x, groups, directions[j].byGroup)
		}
		common[j] = directions[j].common
	}
	kernel.Times(changes, x, common)
	for j, column := range dst {
		change := changes[j][:len(residual)]
		if m.Rows == nil {
			kernel.MulAdd(column[b.lo:][:b.size], change, residual)
		} else {
			for k, i := range b.rows[:len(residual)] {
				column[i] += change[k] * residual[k]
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
	AddInfluence(t, influence, Adjoint{model: m, Gradient: contrasts})
	return influence
}
