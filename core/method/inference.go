package method

import (
	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/structural"
	"ivsurv/core/work"
)

// Routines are the ways in which an estimator differentiates and uses its estimate. It fills in those that
// it has, and hands them to Estimate.Offer. They can then be reached only through an Inference.
type Routines struct {
	// Influence returns a column for each free coefficient θ, which holds w ∂θ/∂w for each row, through every stage.
	Influence func(t *work.Task) [][]float64
	// Covariance, if it is given, is a quicker way to the covariance of the influence's sums by cluster.
	Covariance func(t *work.Task) linalg.Matrix
	// ModelVariance returns the free coefficients' covariance by the formula of the method's paper.
	ModelVariance func(t *work.Task) linalg.Matrix
	// Processes returns, at some times, a process for each free coefficient that wanders about zero if that effect is
	// constant in time. Any further processes wander about zero if there is no effect.
	Processes func(t *work.Task) (times []float64, processes []inference.Process)
	// DirectEffect returns the estimate as a function of a direct effect of the one instrument on the hazard.
	DirectEffect func(t *work.Task) (UnderDirectEffect, error)

	Trial      *structural.Trial // the data of a failure time model, from which come its counterfactual times
	Hazard     *Hazard
	Likelihood *Likelihood
}

// Offer gives the estimate its routines, and returns it. The function prepare, which may be nil, does what
// must be done once before any of them is called.
func (e *Estimate) Offer(prepare func(t *work.Task), routines Routines) *Estimate {
	e.prepare, e.routines = prepare, routines
	return e
}

// Ability is something that can be asked of some estimates and not of others.
type Ability int

// The abilities. The first three use the estimate's Equation, and the rest its Routines.
const (
	ProfileEquation Ability = iota
	TestEachValue
	InvertOwnTest
	Differentiate
	GiveModelVariance
	TestConstancy
	AllowDirectEffect
	GiveCounterfactuals
	Predict
	ActAsCoxph
)

// Can reports whether the estimate has an ability.
func (e *Estimate) Can(a Ability) bool {
	r := &e.routines
	return [...]bool{
		ProfileEquation:     e.Equation.Profile != nil,
		TestEachValue:       e.Equation.NullTest != nil,
		InvertOwnTest:       e.Equation.Interval != nil,
		Differentiate:       r.Influence != nil,
		GiveModelVariance:   r.ModelVariance != nil,
		TestConstancy:       r.Processes != nil,
		AllowDirectEffect:   r.DirectEffect != nil,
		GiveCounterfactuals: r.Trial != nil,
		Predict:             r.Hazard != nil,
		ActAsCoxph:          r.Likelihood != nil,
	}[a]
}

// Inference is an Estimate that is ready to give standard errors, tests and predictions. Its routines only read
// it, and take their scratch memory from the Task that they are given, so several goroutines may share one.
type Inference struct {
	*Estimate
	Routines
	clusters riskset.Groups
	stored   [][]float64 // the influence, if StoreInfluence has been called
}

// PrepareInference readies a Usable estimate, whose sample has the given clusters. It is called once, and
// the Inference lasts as long as the memory that it takes from t.
func (e *Estimate) PrepareInference(t *work.Task, clusters riskset.Groups) *Inference {
	if e.prepare != nil {
		e.prepare(t)
	}
	return &Inference{Estimate: e, Routines: e.routines, clusters: clusters}
}

// Refitted prepares an estimate that has the same coefficients as this one, and so can share its stored influence.
func (in *Inference) Refitted(t *work.Task, e *Estimate) *Inference {
	refitted := e.PrepareInference(t, in.clusters)
	refitted.stored = in.stored
	return refitted
}

// StoreInfluence computes the influence now, so that the variance and the analyses that follow can share it.
func (in *Inference) StoreInfluence(t *work.Task) { in.stored = in.Routines.Influence(t) }

// Influence returns each row's influence on each free coefficient. The caller must not change it.
func (in *Inference) Influence(t *work.Task) [][]float64 {
	if in.stored != nil {
		return in.stored
	}
	return in.Routines.Influence(t)
}

// Covariance returns the free coefficients' robust covariance: the sum over clusters of the outer product of their influence.
func (in *Inference) Covariance(t *work.Task) linalg.Matrix {
	if in.stored == nil && in.Routines.Covariance != nil {
		return in.Routines.Covariance(t)
	}
	defer t.Release(t.Mark())
	return inference.Covariance(t, in.Influence(t), in.clusters)
}

// Hazard is a fitted hazard model, from which to predict.
type Hazard struct {
	Columns  sample.Variables // those with constant effects, and then any whose effects vary in time
	Coef     []float64        // the constant effects
	Baseline func() riskset.Baseline
	// Ends, unless it is nil, holds for each stratum the time after which too few compliers remain to estimate the baseline.
	Ends []float64
	// Varying is nil unless this is a Cox model whose effects change in time. A term then has one of the Columns for each
	// of its coefficients.
	Varying *cox.Model
	// Weights, by row, turn the sample into the population that the estimate describes, such as the compliers.
	Weights []float64
	// Influence returns each row's influence on some statistics of the model, a column for each. It takes
	// the statistics' derivatives, and each row's influence on the coefficients.
	Influence func(t *work.Task, f Functionals, onCoefficients [][]float64) [][]float64
	// SumCovariance, if it is given, tries to fill in v for some increasing slots by running sums, and reports whether it
	// has. That is quicker than finding the Influence on the baseline in each slot.
	SumCovariance func(t *work.Task, v inference.BaselineCovariance, slots []int32, onCoefficients [][]float64) bool
}

// Functionals holds the derivatives of some statistics, such as mean survival at a time, with respect to the parts
// of a Hazard. Every field but the first may be left out, and then stands for zeros.
type Functionals struct {
	// ByBaseline[j][a][s] is statistic j's derivative with respect to the cumulative baseline (a = 0) or a cumulative
	// time-varying coefficient (a > 0) at the time of slot s. Hazard.Influence overwrites it.
	ByBaseline [][][]float64
	// ByCoefficient has a row for each statistic, with its derivatives with respect to the coefficients.
	ByCoefficient linalg.Matrix
	// ByWeight[j][i] is statistic j's derivative with respect to the weight that row i has in the population.
	ByWeight [][]float64
	// ByResidual[c][j][i] is statistic j's derivative with respect to row i of column c, which holds a first stage's
	// residuals.
	ByResidual map[int][][]float64
}

// Likelihood is a Cox model with nothing estimated before it, which has the residuals and curves that coxph's has.
type Likelihood struct {
	*cox.Model
	Solution cox.Solution
	Chain    *inference.Chain
}

// UnderDirectEffect returns the treatment's coefficient supposing that each unit of the instrument has the direct effect
// eta on the hazard. If differentiate is set, it also returns each row's influence on it. All are on the caller's scale.
// Where there is no estimate, it returns NaN and nil.
type UnderDirectEffect func(t *work.Task, eta float64, differentiate bool) (estimate float64, influence []float64)
