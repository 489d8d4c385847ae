// Package glm fits the first stages, weighted linear and logistic regressions,
// and passes their uncertainty on to whatever is computed from them.
package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

const aliasTolerance = 1e-10

// Problem is a regression to fit.
type Problem struct {
	Design
	Response, Weights []float64
	Logistic          bool
	Groups            Groups

	// Rows confines a logistic regression to some rows, in increasing order; nil means all. Its
	// columns are standardised among them.
	Rows []int32
	// Levels is nil unless every column has just two values.
	Levels linalg.Levels
	// Penalty λ adds λ/2 Σ γ², without the intercept, to a logistic loss with no groups.
	Penalty float64
}

// Model is a fitted regression.
type Model struct {
	Problem
	Coefficients []float64
	Fitted       []float64
	LastIterate  []float64 // where a logistic fit's last iteration began

	byGroup []float64 // the local terms' coefficients
	normal  normal
	scales  []Scale        // with Rows
	scaled  linalg.Columns // those, with the scales applied to any tables
}

// Start is what a logistic fit may start from; the zero value is nothing.
type Start struct {
	Similar *Model    // of the same problem on similar data
	Resume  []float64 // begins with the LastIterate of this very fit
}

// Fit writes the fitted values of the problem's rows to fitted.
func Fit(t *work.Task, problem Problem, fitted []float64, from Start) *Model {
	m := &Model{Problem: problem, Fitted: fitted, scaled: problem.Columns, Coefficients: make([]float64, problem.Size())}
	m.normal = m.Groups.newNormal(t, m.Size())
	m.byGroup = work.Zeros[float64](t, m.Groups.Count*m.normal.local)
	if m.Logistic {
		m.fitLogistic(t, from)
	} else {
		m.fitLinear(t)
	}
	return m
}

// Information is that of the coefficients, once the groups' own are estimated.
func (m *Model) Information() linalg.Factor { return m.normal.common }

// Rank is the number of parameters estimated.
func (m *Model) Rank() int { return len(m.normal.common.Kept()) + m.normal.localRank() }

// table is the rows on which a regression is fitted.
type table struct {
	columns linalg.Columns
	y, w    []float64
	groups  []int32
}

func (m *Model) table() table { return table{m.Columns, m.Response, m.Weights, m.Groups.Of} }

// linearPredictor adds xᵀγ to dst.
func (m *Model) linearPredictor(t *work.Task, dst []float64, x [][]float64, groups []int32) {
	if kernel.Combine(dst, x, m.Coefficients); groups != nil {
		m.Groups.addLocal(t, dst, x, groups, m.byGroup)
	}
}

// equations are a regression's at its present coefficients.
type equations struct {
	logLik      float64
	score       []float64
	information linalg.Matrix
	// byGroup holds, a width for each, the local terms' rows of the information and their score.
	byGroup []float64
	width   int
}

// sum takes from each block of rows its weights in the information, its weighted residuals and its likelihood.
func (m *Model) sum(
	t *work.Task, d table, block func(t *work.Task, x [][]float64, lo, hi int) (weights, residuals []float64, logLik float64),
) equations {
	size, groups := m.Size(), m.Groups
	groups.Of = d.groups
	local := groups.newSums(t, len(d.y), m.normal.local*(size+1))
	sums := t.Sum(len(d.y), size*size+size+1, func(t *work.Task, lo, hi int, sums []float64) {
		x := m.expand(t, d.columns.In(t, lo, hi), hi-lo)
		weights, residuals, logLik := block(t, x, lo, hi)
		linalg.AddGram(t, sums, x, weights)
		for j, column := range x {
			sums[size*size+j] += kernel.Dot(column, residuals)
		}
		if sums[size*size+size] += logLik; d.groups != nil {
			own := linalg.Pick(x, groups.Local)
			local.addCross(t, lo, 0, d.groups[lo:hi], own, x, weights)
			local.addCross(t, lo, len(own)*size, d.groups[lo:hi], own, [][]float64{residuals}, nil)
		}
	})
	e := equations{logLik: sums[size*size+size], score: sums[size*size:][:size], information: linalg.Symmetric(size, sums)}
	if d.groups != nil {
		e.byGroup, e.width = local.totals(), local.width
	}
	return e
}

// step is Newton's, for the common and the local coefficients. It returns twice the
// likelihood that it should gain. Aliasing is judged against a reference for each term.
func (m *Model) step(t *work.Task, e equations, reference, common, byGroup []float64) (decrement float64) {
	if e.byGroup == nil {
		m.normal.common = linalg.Factorise(t, e.information, reference, aliasTolerance)
		copy(common, m.normal.common.Solve(e.score))
		return kernel.Dot(common, e.score)
	}
	defer t.Release(t.Mark())
	m.normal.factorise(t, m.Groups, e.information, reference, e.byGroup, e.width)
	localScore, reduced := e.byGroup[m.normal.local*m.Size():], append([]float64(nil), e.score...)
	m.normal.reduce(reduced, localScore, e.width)
	step, local := m.normal.solve(t, reduced, localScore, e.width)
	copy(common, step)
	copy(byGroup, local)
	for group := range m.Groups.Count {
		decrement += kernel.Dot(local[group*m.normal.local:][:m.normal.local], localScore[group*e.width:])
	}
	return decrement + kernel.Dot(common, e.score)
}

func (m *Model) fitLinear(t *work.Task) {
	defer t.Release(t.Mark())
	d := m.table()
	e := m.sum(t, d, func(t *work.Task, _ [][]float64, lo, hi int) ([]float64, []float64, float64) {
		return d.w[lo:hi], linalg.Product(t, d.w[lo:hi], d.y[lo:hi]), 0
	})
	// Columns come standardised, so the total weight is what each would have for
	// a sum of squares, had the groups explained none of it.
	m.step(t, e, work.Filled(t, m.Size(), e.information.At(0, 0)), m.Coefficients, m.byGroup)
	t.Blocks(len(d.y), func(t *work.Task, lo, hi int) {
		clear(m.Fitted[lo:hi])
		m.linearPredictor(t, m.Fitted[lo:hi], m.expand(t, d.columns.In(t, lo, hi), hi-lo), linalg.Part(d.groups, lo, hi))
	})
}
