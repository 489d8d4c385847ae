// Package inference turns an estimator into standard errors, intervals and tests.
//
// Row i's influence on a statistic θ is w_i ∂θ/∂w_i through every stage. It is
// found backward: the hazard model says how θ moves with its inputs, and each
// first-stage regression says how those inputs move with the case weights.
package inference

import (
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Model is a fitted hazard model. It differentiates Σ_i W_i ∫ c_i dM_i, for any
// integrand c, with its coefficients held fixed.
type Model interface {
	// Score is the integrand of a column's estimating equation.
	Score(t *work.Task, column int) riskset.Integrand
	Baseline() riskset.Baseline
	// Cumulative is the integrand of Σ ω × the baseline's increments.
	Cumulative(t *work.Task, omega [][]float64) riskset.Integrand
	// Intensity is nil if the model's is not of that form.
	Intensity(t *work.Task) *riskset.Intensity

	// Integrate shows each row's integrals to a visitor, and returns its sums.
	Integrate(t *work.Task, c riskset.Integrands, against riskset.Measure, visit riskset.Visitor) []float64
	// ByColumn sets dst[j] to the derivative for c_j in each value of a column.
	ByColumn(t *work.Task, dst [][]float64, c riskset.Integrands, column int)
}

// Link is a regression whose fitted values enter the hazard model.
type Link struct {
	glm.Dependence
	Input int // the column that they enter, or Factor
}

// Factor names the input that multiplies the case weights.
const Factor = -1

// Chain is a hazard model and all that was estimated before it.
type Chain struct {
	Model   Model
	Weights []float64 // case weights
	Factor  []float64 // by row; nil means 1
	Links   []Link
	// Censoring, if not nil, adds the influence through the model's censoring weights.
	Censoring func(t *work.Task, dst [][]float64, c riskset.Integrands)
	// First stages take one row for each subject, its first.
	Subjects  riskset.Groups
	FirstRows []int32
}

// Statistics is how some numbers move with the hazard model's inputs: through
// their integrands and perhaps directly.
type Statistics struct {
	riskset.Integrands
	ByWeight [][]float64 // in the model's weights, w × Factor; may be overwritten
	ByColumn func(dst [][]float64, column int)
}

// Equations returns the estimating equations of some columns.
func (c *Chain) Equations(columns []int) Statistics {
	build := func(t *work.Task, j int) riskset.Integrand { return c.Model.Score(t, columns[j]) }
	return Statistics{Integrands: riskset.Integrands{Count: len(columns), Build: build}}
}

// Influence returns a column for each statistic, at fixed coefficients.
func (c *Chain) Influence(t *work.Task, s Statistics) [][]float64 {
	dst := s.ByWeight
	if dst == nil || slices.ContainsFunc(c.Links, func(link Link) bool { return link.Input != Factor }) {
		dst = t.Columns(s.Count, len(c.Weights))
	}
	var adjoints []glm.Adjoint
	var onFactor []glm.Dependence
	for _, link := range c.Links {
		if link.Input == Factor {
			onFactor = append(onFactor, link.Dependence)
			continue
		}
		if c.Model.ByColumn(t, dst, s.Integrands, link.Input); s.ByColumn != nil {
			s.ByColumn(dst, link.Input)
		}
		adjoints = append(adjoints, glm.Adjoints(t, c.Subjects.Totals(t, dst), link.Dependence)...)
	}

	store := riskset.Store(dst, c.Weights, 1)
	if s.ByWeight != nil {
		store = riskset.Visitor{Block: func(_ *work.Task, rows riskset.Span, block [][]float64, _ []float64) {
			for j, column := range block {
				kernel.AddScaled(column, rows.Of(s.ByWeight[j]), 1)
				kernel.Mul(rows.Of(dst[j]), column, rows.Of(c.Weights))
			}
		}}
	}
	c.Model.Integrate(t, s.Integrands, riskset.Residual, store)
	if onFactor != nil {
		adjoints = append(adjoints, glm.Adjoints(t, c.Subjects.Totals(t, dst), onFactor...)...)
	}
	if c.Factor != nil {
		t.EachColumn(len(dst), len(c.Factor), func(_ *work.Task, j int) { kernel.Mul(dst[j], dst[j], c.Factor) })
	}
	c.AddBySubject(t, dst, func(bySubject [][]float64) { glm.AddInfluence(t, bySubject, adjoints...) })
	if c.Censoring != nil {
		c.Censoring(t, dst, s.Integrands)
	}
	return dst
}

// Covariance is that of the Influence on some equations. Where each row's is
// complete as soon as it is formed, it is not stored.
func (c *Chain) Covariance(t *work.Task, columns []int, clusters riskset.Groups) linalg.Matrix {
	defer t.Release(t.Mark())
	if len(c.Links) > 0 || c.Censoring != nil || clusters.Of != nil {
		return Covariance(t, c.Influence(t, c.Equations(columns)), clusters)
	}
	return c.gram(t, columns, riskset.Residual, true)
}

// EventCovariance is Σ W δ c cᵀ over the equations of some columns: their
// variance if the model holds and nothing was estimated before it.
func (c *Chain) EventCovariance(t *work.Task, columns []int) linalg.Matrix {
	return c.gram(t, columns, riskset.Events, false)
}

func (c *Chain) gram(t *work.Task, columns []int, against riskset.Measure, squared bool) linalg.Matrix {
	visit := riskset.Visitor{Sums: len(columns) * len(columns)}
	visit.Block = func(t *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
		weights := linalg.Product(t, rows.Of(c.Weights), rows.Of(c.Factor))
		if squared {
			weights = linalg.Product(t, weights, weights)
		}
		linalg.AddGram(t, sums, block, weights)
	}
	return linalg.Symmetric(len(columns), c.Model.Integrate(t, c.Equations(columns).Integrands, against, visit))
}

// AddBySubject lets add work on columns with a row for each subject, and adds
// the result to the subjects' first rows.
func (c *Chain) AddBySubject(t *work.Task, dst [][]float64, add func(bySubject [][]float64)) {
	if c.FirstRows == nil {
		add(dst)
		return
	}
	defer t.Release(t.Mark())
	bySubject := t.ZeroColumns(len(dst), len(c.FirstRows))
	add(bySubject)
	for j, column := range bySubject {
		for subject, i := range c.FirstRows {
			dst[j][i] += column[subject]
		}
	}
}

// Covariance is the sum over clusters of the outer product of their influence.
func Covariance(t *work.Task, influence [][]float64, clusters riskset.Groups) linalg.Matrix {
	defer t.Release(t.Mark())
	return linalg.Gram(t, clusters.Totals(t, influence), nil)
}

// Variances is the diagonal of Covariance.
func Variances(t *work.Task, influence [][]float64, clusters riskset.Groups) []float64 {
	if len(influence) == 0 {
		return nil
	}
	defer t.Release(t.Mark())
	totals, variances := clusters.Totals(t, influence), make([]float64, len(influence))
	t.EachColumn(len(totals), len(influence[0]), func(_ *work.Task, j int) { variances[j] = kernel.Dot(totals[j], totals[j]) })
	return variances
}
