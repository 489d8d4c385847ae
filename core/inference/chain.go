// Package inference turns an estimator into standard errors, intervals and tests.
//
// The influence of row i on a statistic θ is w_i ∂θ/∂w_i, where w_i is the row's case weight and the derivative is
// taken through every stage of the estimator. A [Chain] finds it by the chain rule, working backward: the hazard model
// says how θ moves with its inputs, and each first-stage regression says how those inputs move with the case weights.
// [Covariance] turns influence into a sandwich variance, and [Bootstrap] and [Jackknife] are the alternatives that
// refit. [Supremum] tests a process over time, and [Test] inverts a test to give a confidence set.
package inference

import (
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Model is a fitted hazard model, Cox or additive, whose PrepareInference has been called. With its coefficients held
// fixed, it can differentiate any sum
//
//	Σ_i W_i ∫ c_i(t) dM_i(t),
//
// where W_i is row i's weight in the model and M_i is its martingale residual. The function c is called the integrand.
// To first order, an estimating equation and a baseline hazard are both such sums.
type Model interface {
	// Score returns the integrand of the estimating equation of one of the model's columns.
	Score(t *work.Task, column int) riskset.Integrand
	// Baseline returns the increments of the cumulative baseline hazard, and of any time-varying effects, in each
	// slot. A slot is one of the times of the model's riskset.Grid.
	Baseline() riskset.Baseline
	// Cumulative returns the integrand of Σ_a Σ_s omega[a][s] × the Baseline's Increments[a][s]. It overwrites omega,
	// whose memory the integrand then uses.
	Cumulative(t *work.Task, omega [][]float64) riskset.Integrand
	// Intensity returns the fitted hazard as a sum of products of a function of the row and a function of time, or
	// nil if a riskset.Intensity cannot describe the model.
	Intensity(t *work.Task) *riskset.Intensity

	// Integrate forms each row's integral of each integrand against a measure, passes them to the visitor a block of
	// rows at a time, and returns the sums that the visitor has gathered.
	Integrate(t *work.Task, c riskset.Integrands, against riskset.Measure, visit riskset.Visitor) []float64
	// ByColumn is like Integrate, but gives the visitor the derivative of each integrand's sum with respect to each row's
	// value of a column.
	ByColumn(t *work.Task, c riskset.Integrands, column int, visit riskset.Visitor) []float64
}

// Slopes returns the derivatives of the sums Σ W ∫ c dM in the coefficients of some of a model's columns x, with a row for
// each integrand c. The weights are the model's W.
func Slopes(t *work.Task, m Model, c riskset.Integrands, x linalg.Columns, weights []float64) linalg.Matrix {
	design := linalg.NewDesign(x)
	visit := riskset.Visitor{Sums: design.CrossSums(c.Count)}
	visit.Block = func(t *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
		design.AddCross(t, sums, int(rows.Lo), block, rows.Of(weights))
	}
	return design.CrossOf(m.Integrate(t, c, riskset.Compensator, visit), c.Count)
}

// linearModel is a Model that may have a quicker way than ByColumn to differentiate its estimating equations in the
// coefficients of a linear first stage.
type linearModel interface {
	// ByPredictors returns the derivative of each equation in γ, when a column moves by γ times each of some predictors.
	// The derivative must be 0 for a predictor that is constant within strata. It returns false if it has no quicker way.
	ByPredictors(t *work.Task, column int, predictors linalg.Columns) (derivatives linalg.Matrix, ok bool)
}

// Link connects a first-stage regression to the hazard model: one of the model's inputs is a function of the
// regression's fitted values.
type Link struct {
	// Dependence holds the regression, and the derivative of the input with respect to each subject's fitted value.
	glm.Dependence
	// Input is the number of the hazard model's column that depends on the regression, or Factor.
	Input int
	// Linear says that the Slope is the same for every subject, and that the regression is linear in its columns, with
	// no other term but an intercept for each of the model's strata.
	Linear bool
}

// Factor is the Input of a Link whose regression enters the weights, through Chain.Factor, and not a column.
const Factor = -1

// Chain is a hazard model together with all that was estimated before it. None of its methods changes it.
type Chain struct {
	Model Model
	// Weights holds each row's case weight w, and Factor what the estimator multiplies it by, such as κ. The hazard
	// model's weight is W = w × Factor. A nil Factor stands for ones.
	Weights, Factor []float64
	Links           []Link
	// Censoring, unless it is nil, adds to dst[j] each row's influence on the sum for integrand j through the
	// estimate of the model's censoring weights.
	Censoring func(t *work.Task, dst [][]float64, c riskset.Integrands)
	// The first stages have one row for each subject. Subjects gives the subject of each row of the hazard model, and
	// FirstRows the first row of each subject. Both are zero values if every row is a subject.
	Subjects  riskset.Groups
	FirstRows []int32
}

// Statistics describes how some statistics depend on the hazard model's inputs. Each moves as Σ W ∫ c dM does, for
// its own integrand c, and may also depend on the weights and columns directly.
type Statistics struct {
	riskset.Integrands
	// ByWeight[j][i] is the direct derivative of statistic j with respect to W_i, row i's weight in the model. Nil stands for
	// zeros. Chain.Influence may overwrite it, and return it as its result.
	ByWeight [][]float64
	// ByColumn adds to dst[j][i] the direct derivative of statistic j with respect to row i's value of a column. It may be
	// nil.
	ByColumn func(dst [][]float64, column int)

	equations []int // if Chain.Equations made the statistics, the columns whose equations they are
}

// Equations returns the estimating equations of some of the model's columns, as Statistics.
func (c *Chain) Equations(columns []int) Statistics {
	build := func(t *work.Task, j int) riskset.Integrand { return c.Model.Score(t, columns[j]) }
	return Statistics{Integrands: riskset.Integrands{Count: len(columns), Build: build}, equations: columns}
}

// Influence returns each row's influence, in a column for each statistic. It includes the influence through the
// first stages, which goes to each subject's first row, and through the censoring weights. It holds the hazard model's
// coefficients fixed, so the caller must add the influence through those. It may overwrite s.ByWeight.
func (c *Chain) Influence(t *work.Task, s Statistics) [][]float64 {
	// The result can take the place of s.ByWeight, unless it must first hold the derivatives with respect to a column.
	dst := s.ByWeight
	if dst == nil || slices.ContainsFunc(c.Links, func(link Link) bool { return link.Input != Factor }) {
		dst = t.Columns(s.Count, len(c.Weights))
	}
	// An adjoint holds the statistics' derivatives with respect to one regression's coefficients.
	var adjoints []glm.Adjoint
	var onFactor []glm.Dependence
	for _, link := range c.Links {
		if link.Input == Factor {
			onFactor = append(onFactor, link.Dependence)
			continue
		}
		adjoints = append(adjoints, c.adjoints(t, s, link, dst)...)
	}

	// Set dst to w ∂θ/∂W, which is the derivative with respect to the Factor. If every row is a subject, the first stages'
	// gradients are summed from each block of it while that is in the cache.
	gradients := glm.NewAdjointSums(t, s.Count, len(c.Weights), onFactor...)
	visit := riskset.Visitor{Sums: gradients.Len()}
	if s.ByWeight == nil {
		visit.Scratch = dst
	}
	visit.Block = func(t *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
		stored := t.Slice(dst, int(rows.Lo), int(rows.Hi))
		for j, column := range block {
			if s.ByWeight != nil {
				kernel.AddScaled(column, rows.Of(s.ByWeight[j]), 1)
			}
			kernel.Mul(stored[j], column, rows.Of(c.Weights))
		}
		if c.Subjects.Of == nil {
			gradients.Add(t, sums, int(rows.Lo), stored)
			multiplyAll(stored, rows.Of(c.Factor))
		}
	}
	sums := c.Model.Integrate(t, s.Integrands, riskset.Residual, visit)
	if c.Subjects.Of == nil {
		adjoints = append(adjoints, gradients.Adjoints(t, sums)...)
	} else if c.Factor != nil {
		adjoints = append(adjoints, glm.Adjoints(t, c.Subjects.Totals(t, dst), onFactor...)...)
		t.Blocks(len(c.Factor), func(t *work.Task, lo, hi int) { multiplyAll(t.Slice(dst, lo, hi), c.Factor[lo:hi]) })
	}

	// Times the Factor, dst is now W ∂θ/∂W: the influence if nothing had been estimated before the hazard model.
	c.AddBySubject(t, dst, func(bySubject [][]float64) { glm.AddInfluence(t, bySubject, adjoints...) })
	if c.Censoring != nil {
		c.Censoring(t, dst, s.Integrands)
	}
	return dst
}

// multiplyAll multiplies each column by some factors, element by element. Nil factors stand for ones.
func multiplyAll(columns [][]float64, factors []float64) {
	for j := 0; j < len(columns) && factors != nil; j++ {
		kernel.Mul(columns[j], columns[j], factors)
	}
}

// adjoints returns the statistics' derivatives in the coefficients of a link's regression, whose Input must be a column.
// It may overwrite scratch, which has a whole column for each statistic. That may be nil if every row is a subject and
// s.ByColumn is nil, since the derivatives in the column are then summed without being stored.
func (c *Chain) adjoints(t *work.Task, s Statistics, link Link, scratch [][]float64) []glm.Adjoint {
	if c.Subjects.Of != nil || s.ByColumn != nil {
		c.Model.ByColumn(t, s.Integrands, link.Input, riskset.Store(scratch, nil, 1))
		if s.ByColumn != nil {
			s.ByColumn(scratch, link.Input)
		}
		return glm.Adjoints(t, c.Subjects.Totals(t, scratch), link.Dependence)
	}
	if model, ok := c.Model.(linearModel); ok && link.Linear && s.equations != nil {
		if derivatives, ok := model.ByPredictors(t, link.Input, link.Regression.Columns); ok {
			gradient := linalg.New(s.Count, link.Regression.Size())
			for j, column := range s.equations {
				kernel.Affine(gradient.Row(j)[1:], derivatives.Row(column), 0, link.Slope(0)) // Term 0 is the intercept.
			}
			return []glm.Adjoint{link.Regression.AdjointOf(gradient)}
		}
	}
	gradients := glm.NewAdjointSums(t, s.Count, len(c.Weights), link.Dependence)
	visit := riskset.Visitor{Sums: gradients.Len(), Scratch: scratch}
	visit.Block = func(t *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
		gradients.Add(t, sums, int(rows.Lo), block)
	}
	return gradients.Adjoints(t, c.Model.ByColumn(t, s.Integrands, link.Input, visit))
}

// Covariance returns the cluster-robust covariance of the estimating equations of some columns, from their Influence.
// If every row is a cluster of its own and no weight was estimated, a row's influence is complete as soon as it is
// formed, so it is summed without being stored.
func (c *Chain) Covariance(t *work.Task, columns []int, clusters riskset.Groups) linalg.Matrix {
	defer t.Release(t.Mark())
	equations := c.Equations(columns)
	estimatesWeights := c.Censoring != nil || slices.ContainsFunc(c.Links, func(link Link) bool { return link.Input == Factor })
	if estimatesWeights || clusters.Of != nil || len(c.Links) > 0 && c.Subjects.Of != nil {
		return Covariance(t, c.Influence(t, equations), clusters)
	}
	var adjoints []glm.Adjoint
	for _, link := range c.Links {
		adjoints = append(adjoints, c.adjoints(t, equations, link, nil)...)
	}
	firstStages := glm.NewInfluence(t, adjoints...)
	visit := riskset.Visitor{Sums: len(columns) * len(columns)}
	visit.Block = func(t *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
		multiplyAll(block, c.modelWeights(t, rows))
		firstStages.Add(t, block, int(rows.Lo))
		linalg.AddGram(t, sums, block, nil)
	}
	return linalg.Symmetric(len(columns), c.Model.Integrate(t, equations.Integrands, riskset.Residual, visit))
}

// EventCovariance returns Σ W c cᵀ over the events, where c holds the integrands of some columns' estimating equations
// at the event's time. It is the equations' variance if the model holds and nothing was estimated before it.
func (c *Chain) EventCovariance(t *work.Task, columns []int) linalg.Matrix {
	visit := riskset.Visitor{Sums: len(columns) * len(columns)}
	visit.Block = func(t *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
		linalg.AddGram(t, sums, block, c.modelWeights(t, rows))
	}
	return linalg.Symmetric(len(columns), c.Model.Integrate(t, c.Equations(columns).Integrands, riskset.Events, visit))
}

// modelWeights returns the hazard model's weights W for some rows. The result must not be changed.
func (c *Chain) modelWeights(t *work.Task, rows riskset.Span) []float64 {
	return linalg.Product(t, rows.Of(c.Weights), rows.Of(c.Factor))
}

// AddBySubject calls add with as many columns as dst has, but with an element for each subject. Whatever add adds to
// them is added to dst at the subjects' first rows. If every row is a subject, add is given dst itself.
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
