// Package inference turns an estimator into standard errors, intervals and tests.
//
// Row i's influence on a statistic θ is w_i ∂θ/∂w_i through every stage. It is
// found backward: the hazard model says how θ moves with its inputs, and each
// first-stage regression says how those inputs move with the case weights.
package inference

import (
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

	AtEvents(dst []float64, c riskset.Integrand)
	ByWeight(t *work.Task, dst []float64, c riskset.Integrand)
	ByPredictor(t *work.Task, dst []float64, c riskset.Integrand)
	ByColumn(t *work.Task, dst []float64, c riskset.Integrand, column int)
}

// Link is a regression whose fitted values enter the hazard model.
type Link struct {
	Regression *glm.Model
	Input      int // the column that they enter, or Factor
	// Slope is the input's derivative in a subject's fitted value; nil means 1.
	Slope func(subject int) float64
}

// Factor names the input that multiplies the case weights.
const Factor = -1

// Chain is a hazard model and all that was estimated before it.
type Chain struct {
	Model   Model
	Weights []float64 // case weights
	Factor  []float64 // by row; nil means 1
	Links   []Link
	// First stages take one row for each subject, its first.
	Subjects  riskset.Groups
	FirstRows []int32
}

// Statistic is how a number moves with the hazard model's inputs: through an
// integrand, and directly. Any part may be nil.
type Statistic struct {
	Integrand func(t *work.Task) riskset.Integrand
	ByWeight  []float64 // in the model's weights, w × Factor
	ByColumn  func(dst []float64, column int)
}

// Equations returns the estimating equations of some columns, as statistics.
func (c *Chain) Equations(columns []int) []Statistic {
	statistics := make([]Statistic, len(columns))
	for j, column := range columns {
		statistics[j].Integrand = func(t *work.Task) riskset.Integrand { return c.Model.Score(t, column) }
	}
	return statistics
}

// Influence returns a column for each statistic, at fixed coefficients, and the
// adjoint of each link.
func (c *Chain) Influence(t *work.Task, statistics []Statistic) ([][]float64, []glm.Adjoint) {
	n := len(c.Weights)
	dst, adjoints := t.Columns(len(statistics), n), make([]glm.Adjoint, len(c.Links))
	for k, link := range c.Links {
		if link.Input == Factor {
			continue
		}
		t.EachColumn(len(dst), n, func(t *work.Task, j int) {
			s := statistics[j]
			c.Model.ByColumn(t, dst[j], s.integrand(t), link.Input)
			if s.ByColumn != nil {
				s.ByColumn(dst[j], link.Input)
			}
		})
		adjoints[k] = link.Regression.Adjoint(t, c.Subjects.Totals(t, dst), link.Slope)
	}

	t.EachColumn(len(dst), n, func(t *work.Task, j int) {
		s := statistics[j]
		c.Model.ByWeight(t, dst[j], s.integrand(t))
		if s.ByWeight != nil {
			kernel.AddScaled(dst[j], s.ByWeight, 1)
		}
		kernel.Mul(dst[j], dst[j], c.Weights)
	})
	if c.Factor != nil {
		byFactor := c.Subjects.Totals(t, dst)
		for k, link := range c.Links {
			if link.Input == Factor {
				adjoints[k] = link.Regression.Adjoint(t, byFactor, link.Slope)
			}
		}
		t.EachColumn(len(dst), n, func(_ *work.Task, j int) { kernel.Mul(dst[j], dst[j], c.Factor) })
	}

	c.AddBySubject(t, dst, func(bySubject [][]float64) {
		for _, adjoint := range adjoints {
			adjoint.AddInfluence(t, bySubject)
		}
	})
	return dst, adjoints
}

// AddBySubject lets add work on columns with a row for each subject, and adds
// the result to the subjects' first rows.
func (c *Chain) AddBySubject(t *work.Task, dst [][]float64, add func(bySubject [][]float64)) {
	if c.FirstRows == nil {
		add(dst)
		return
	}
	defer t.Release(t.Mark())
	bySubject := t.Columns(len(dst), len(c.FirstRows))
	for _, column := range bySubject {
		clear(column)
	}
	add(bySubject)
	for j, column := range bySubject {
		for subject, i := range c.FirstRows {
			dst[j][i] += column[subject]
		}
	}
}

func (s Statistic) integrand(t *work.Task) riskset.Integrand {
	if s.Integrand == nil {
		return nil
	}
	return s.Integrand(t)
}

// Covariance is the sum over clusters of the outer product of their influence.
func Covariance(t *work.Task, influence [][]float64, clusters riskset.Groups) linalg.Matrix {
	defer t.Release(t.Mark())
	return linalg.Gram(t, clusters.Totals(t, influence), nil)
}

// EventCovariance is Σ W δ c c ᵀ over the equations of some columns: their
// variance if the model holds and nothing was estimated before it.
func EventCovariance(t *work.Task, model Model, columns []int, weights []float64) linalg.Matrix {
	defer t.Release(t.Mark())
	residuals := t.Columns(len(columns), len(weights))
	t.EachColumn(len(columns), len(weights), func(t *work.Task, j int) {
		model.AtEvents(residuals[j], model.Score(t, columns[j]))
	})
	return linalg.Gram(t, residuals, weights)
}
