// Package glm fits the first stages, weighted linear and logistic regressions,
// and passes their uncertainty on to whatever is computed from them.
package glm

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

const aliasTolerance = 1e-10

// Problem is a regression to fit.
type Problem struct {
	Design
	Response, Weights []float64
	Logistic          bool

	// Rows confines a logistic regression to some rows, in increasing order; nil means all. Its
	// columns are standardised among them.
	Rows []int32
	// Levels is nil unless every column has just two values.
	Levels linalg.Levels
	// Penalty λ adds λ/2 Σ γ², without the intercept, to a logistic loss.
	Penalty float64
	// Groups gives a linear regression one intercept for each.
	Groups riskset.Groups
}

// Model is a fitted regression.
type Model struct {
	Problem
	Coefficients []float64
	Fitted       []float64
	Information  linalg.Factor

	scales       []Scale   // with Rows
	groupWeights []float64 // with Groups
}

// Fit writes the fitted values of the problem's rows to fitted. A model of the
// same problem on similar data, if there is one, is the place to start.
func Fit(t *work.Task, problem Problem, fitted []float64, warm *Model) *Model {
	m := &Model{Problem: problem, Fitted: fitted, Coefficients: make([]float64, problem.Size())}
	if m.Logistic {
		m.fitLogistic(t, warm)
	} else {
		m.fitLinear(t)
	}
	return m
}

// Rank is the number of parameters estimated.
func (m *Model) Rank() int {
	intercepts := len(slices.DeleteFunc(slices.Clone(m.groupWeights), func(weight float64) bool { return weight == 0 }))
	return len(m.Information.Kept()) + max(intercepts-1, 0)
}

func (m *Model) fitLinear(t *work.Task) {
	response, size := m.Response, m.Size()
	if m.Groups.Of != nil {
		m.groupWeights = m.Groups.Totals(t, [][]float64{m.Weights})[0]
		centred := m.centreInGroups(t, append(slices.Clone(m.Columns), response))
		m.Columns, response = centred[:len(m.Columns)], centred[len(m.Columns)]
	}
	sums := t.Sum(len(response), size*size+size, func(t *work.Task, lo, hi int, sums []float64) {
		x := m.expand(t, t.Slice(m.Columns, lo, hi), hi-lo)
		linalg.AddGram(t, sums, x, m.Weights[lo:hi])
		addDots(sums[size*size:], x, linalg.Product(t, m.Weights[lo:hi], response[lo:hi]))
	})
	// Columns come standardised, so the total weight is what each would have for
	// a sum of squares, had the groups explained none of it.
	m.Information = linalg.Factorise(t, linalg.Symmetric(size, sums), work.Filled(t, size, sums[0]), aliasTolerance)
	m.Coefficients = m.Information.Solve(sums[size*size:])
	t.Blocks(len(response), func(t *work.Task, lo, hi int) {
		fitted := m.Fitted[lo:hi]
		copy(fitted, m.Response[lo:hi])
		kernel.AddScaled(fitted, response[lo:hi], -1) // leaves the groups' means
		kernel.Combine(fitted, m.expand(t, t.Slice(m.Columns, lo, hi), hi-lo), m.Coefficients)
	})
}

func (m *Model) centreInGroups(t *work.Task, columns [][]float64) [][]float64 {
	centred := t.Columns(len(columns), len(m.Weights))
	t.EachColumn(len(columns), len(m.Weights), func(t *work.Task, j int) {
		kernel.Mul(centred[j], columns[j], m.Weights)
		means := m.groupMeans(t, centred[j])
		for i, group := range m.Groups.Of {
			centred[j][i] = columns[j][i] - means[group]
		}
	})
	return centred
}

// groupMeans divides each group's total of a column by its total weight.
func (m *Model) groupMeans(t *work.Task, weighted []float64) []float64 {
	means := m.Groups.Totals(t, [][]float64{weighted})[0]
	for group, weight := range m.groupWeights {
		if weight != 0 {
			means[group] /= weight
		}
	}
	return means
}

func addDots(sums []float64, x [][]float64, y []float64) {
	for j, column := range x {
		sums[j] += kernel.Dot(column, y)
	}
}
