// Package glm fits the first stages, weighted linear and logistic regressions,
// and passes their uncertainty on to whatever is computed from them.
package glm

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

const (
	aliasTolerance = 1e-10
	// Iteration stops at this Newton decrement for each unit of weight. Under
	// separation, that is when the fitted values are this close to 0 or 1.
	tolerance     = 1e-12
	maxIterations = 200
	// Fitted probabilities stay this far from 0 and 1, so they can be divided by.
	margin = 1e-15
)

// Problem is a regression to fit.
type Problem struct {
	Design
	Response, Weights []float64
	Logistic          bool

	// Rows confines a logistic regression to some rows, in increasing order; nil means all. Its
	// columns are standardised among them.
	Rows []int32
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
	if !m.Logistic {
		m.fitLinear(t)
		return m
	}
	if warm != nil {
		copy(m.Coefficients, warm.Coefficients)
		m.scales = warm.scales
	}
	defer t.Release(t.Mark())
	if m.Rows == nil {
		m.fitLogistic(t, m.Columns, m.Response, m.Weights, fitted)
		return m
	}
	compact := work.Alloc[float64](t, len(m.Rows))
	m.fitLogistic(t, m.gatherColumns(t), work.Pick(t, m.Response, m.Rows), work.Pick(t, m.Weights, m.Rows), compact)
	for k, i := range m.Rows {
		fitted[i] = compact[k]
	}
	return m
}

// Rank is the number of parameters estimated.
func (m *Model) Rank() int {
	intercepts := len(slices.DeleteFunc(slices.Clone(m.groupWeights), func(weight float64) bool { return weight == 0 }))
	return len(m.Information.Kept()) + max(intercepts-1, 0)
}

func (m *Model) gatherColumns(t *work.Task) [][]float64 {
	columns, fresh := t.Columns(len(m.Columns), len(m.Rows)), m.scales == nil
	if fresh {
		m.scales = make([]Scale, len(columns))
	}
	t.EachColumn(len(columns), len(m.Rows), func(_ *work.Task, j int) {
		kernel.Pick(columns[j], m.Columns[j], m.Rows, 0)
		if fresh {
			m.scales[j] = Standard(columns[j])
		}
		m.scales[j].Apply(columns[j])
	})
	return columns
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

// fitLogistic is Newton's method with step halving. A separated sample needs no
// special case: its fitted values go to 0 and 1 and its influence to zero.
func (m *Model) fitLogistic(t *work.Task, columns [][]float64, y, w, fitted []float64) {
	total, best := kernel.Sum(w), math.Inf(-1)
	step := make([]float64, m.Size())
	for range maxIterations {
		logLik, score, information := m.evaluate(t, columns, y, w)
		if logLik < best-tolerance*total {
			kernel.Affine(step, step, 0, 0.5)
			kernel.AddScaled(m.Coefficients, step, -1)
			continue
		}
		best, m.Information = logLik, linalg.Factorise(t, information, nil, aliasTolerance)
		step = m.Information.Solve(score)
		kernel.AddScaled(m.Coefficients, step, 1)
		if kernel.Dot(step, score) <= tolerance*total {
			break
		}
	}
	t.Blocks(len(y), func(t *work.Task, lo, hi int) {
		mean := fitted[lo:hi]
		m.predict(t, m.expand(t, t.Slice(columns, lo, hi), hi-lo), mean)
		for i, value := range mean {
			if value < margin || value > 1-margin {
				mean[i] = max(margin, min(1-margin, value))
			}
		}
	})
}

func (m *Model) predict(t *work.Task, x [][]float64, mean []float64) (logit, variance []float64) {
	logit, variance = work.Zeros[float64](t, len(mean)), work.Alloc[float64](t, len(mean))
	kernel.Combine(logit, x, m.Coefficients)
	kernel.Logistic(mean, variance, logit)
	return logit, variance
}

func (m *Model) evaluate(t *work.Task, columns [][]float64, y, w []float64) (logLik float64, score []float64, information linalg.Matrix) {
	size := m.Size()
	sums := t.Sum(len(y), size*size+size+1, func(t *work.Task, lo, hi int, sums []float64) {
		x, y, w := m.expand(t, t.Slice(columns, lo, hi), hi-lo), y[lo:hi], w[lo:hi]
		mean, term := work.Alloc[float64](t, hi-lo), work.Alloc[float64](t, hi-lo)
		logit, variance := m.predict(t, x, mean)

		// y log μ + (1-y) log(1-μ) = log μ + (y-1) logit
		kernel.Affine(term, y, 1, 1)
		kernel.Mul(logit, logit, term)
		kernel.Log(term, mean)
		kernel.AddScaled(term, logit, 1)
		sums[size*size+size] += kernel.Dot(term, w)

		copy(term, y)
		kernel.AddScaled(term, mean, -1)
		kernel.Mul(term, term, w)
		addDots(sums[size*size:], x, term)

		kernel.Mul(variance, variance, w)
		linalg.AddGram(t, sums, x, variance)
	})
	logLik, score, information = sums[size*size+size], sums[size*size:][:size], linalg.Symmetric(size, sums)
	for j := 1; j < size; j++ {
		logLik -= m.Penalty / 2 * m.Coefficients[j] * m.Coefficients[j]
		score[j] -= m.Penalty * m.Coefficients[j]
		information.Row(j)[j] += m.Penalty
	}
	return logLik, score, information
}
