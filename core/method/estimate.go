package method

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Estimate is what an estimator finds in a sample. Its coefficients are those of the standardised
// columns; Coefficients returns them on the caller's scale.
//
// Other code asks what an Estimate is through Is, and what it can do through Can. Standard errors and
// predictions need some preparation first, so they belong to the Inference that PrepareInference returns.
// Nothing changes an Estimate once its estimator has returned it, so several goroutines may share one.
type Estimate struct {
	Terms    sample.Variables // one for each coefficient
	Coef     []float64
	Free     []int // the positions of the coefficients that are not aliased
	Infinite []int // the positions of those that were still growing when the iteration stopped
	// Derived are further statistics, on the caller's scale, whose standard errors come from resampling alone.
	// Each is written as the array whose name is in DerivedNames.
	Derived      []float64
	DerivedNames []string
	// Horizon is the last time that the estimate uses.
	Horizon float64

	// Converged says that the estimating equation was solved. Usable says that there are coefficients to report.
	// The two are equal, except that wcoxph, like coxph, reports the point at which it ran out of iterations.
	Converged, Usable bool
	// Roots holds the treatment's coefficient, on the caller's scale, at each root that a search found.
	Roots []float64

	Properties Property
	Weighting  Weighting
	Stages     Stages
	Equation   Equation

	// Instead, unless it is nil, names a method with the same estimand that can take these data. It has no projection, needs
	// no linear propensity and no common censoring, and nearly always has a root, so warnings of those offer it as a cure.
	Instead fault.Phrase

	// Reports write the results and warnings that are particular to the estimator. One of them writes "events".
	Reports []func(t *work.Task, out result.Writer)

	prepare  func(t *work.Task)
	routines Routines
}

// Property is a set of facts about how an estimate was found.
type Property uint

// The properties.
const (
	// SearchedForRoots says that the equation is not the score of a likelihood, so it may have several roots or none.
	SearchedForRoots Property = 1 << iota
	// MovesInSteps says that the estimate is a step function of the data, as the root of a rank test is.
	MovesInSteps
	// Reweighted says that the estimator multiplies the case weights by its own, which are in Weighting.
	Reweighted
	// Projected says that those weights are a projection of Abadie's κ.
	Projected
	// ModelsCompliance says that the estimator has a model for the instrument's propensity, in Stages.Compliance.
	ModelsCompliance
	// MadeInstruments says that the estimator replaced the caller's instruments by those in Stages.Instruments.
	MadeInstruments
)

// Is reports whether the estimate has a property.
func (e *Estimate) Is(p Property) bool { return e.Properties&p != 0 }

// Weighting describes the weights of a Reweighted estimate.
type Weighting struct {
	Factor  []float64 // by row: what multiplies the case weights
	Bounds  []float64 // the values to which the factor was clipped, if it was
	Skipped float64   // the share of the events in whose risk sets the weights cancel
	// Unprojected, for a Projected estimate, solves the same problem with Abadie's κ itself.
	Unprojected func(t *work.Task) *Estimate
	// CensoringModels is nil unless the weights can be made with or without models of censoring.
	CensoringModels *CensoringModels
}

// CensoringModels says whether an estimate's weights correct for censoring, and gives the estimate with the other choice.
type CensoringModels struct {
	Omitted bool // whether this estimate takes censoring as common to the arms
	// Other returns the treatment's coefficient under the other choice, or NaN if there is none. If differentiate is set, it
	// also returns each row's influence on it. Both are on the caller's scale.
	Other func(t *work.Task, differentiate bool) (estimate float64, influence []float64)
}

// Stages is what was estimated before the hazard model. The checks read it, and a refit starts from it.
type Stages struct {
	Compliance  *Compliance      // nil unless the estimate ModelsCompliance
	Instruments sample.Variables // nil unless the estimate MadeInstruments
	Logistic    []LogisticStage
	TimeAtRisk  []float64 // by row, for an additive model

	Regressions map[string]*glm.Model // by name, for Start.Similar
	Parts       []*Estimate           // of a pooled estimate, one for each instrument, also for Start.Similar
	Solution    []float64             // where each iteration ended, for Start.Resume
}

// LogisticStage is a logistic regression that biases the estimate if its log odds are not linear in the covariates.
type LogisticStage struct {
	Model      *glm.Model
	Response   sample.Variable
	Predictors sample.Variables
	// Remedy says what to use if the log odds are curved in some of the predictors.
	Remedy func(curved sample.Variables) fault.Phrase
}

// Equation lets the treatment's estimating equation be examined at any value b of its standardised coefficient.
// That needs no preparation, and works even if the equation has no root.
type Equation struct {
	// Profile returns a function that gives the equation's value at b, with the other coefficients
	// estimated anew, and the objective of which it is the slope; NaN if there is none.
	Profile func(t *work.Task) func(b float64) (equation, objective float64)
	// NullTest returns a test of each b whose level holds however weak the instruments are. Its variance is the
	// robust one unless modelBased is set, for instruments with too few events to estimate that.
	NullTest func(t *work.Task, modelBased bool) (inference.Test, error)
	// Interval returns the values of b that the test which the estimate solves does not reject.
	Interval func(t *work.Task, level float64) inference.Interval
}

// Coefficients returns the coefficients on the caller's scale, with NaN for any that is aliased or was not estimated.
func (e *Estimate) Coefficients() []float64 {
	coefficients := slices.Repeat([]float64{math.NaN()}, len(e.Terms))
	for _, j := range e.Free {
		if e.Usable {
			coefficients[j] = e.Coef[j] * e.Terms[j].Factor
		}
	}
	return coefficients
}

// Unscale takes the covariance of the free, standardised coefficients, and returns that of all the
// coefficients on the caller's scale, with zeros for the aliased ones.
func (e *Estimate) Unscale(covariance linalg.Matrix) linalg.Matrix {
	whole := covariance.Embed(len(e.Terms), e.Free)
	for j, a := range e.Terms {
		for k, b := range e.Terms[:j+1] {
			whole.Row(j)[k] *= a.Factor * b.Factor
		}
	}
	return linalg.Symmetric(whole.Rows, whole.Data)
}

// Treatment returns the position of the first treatment among the coefficients, or -1 if there is none.
func (e *Estimate) Treatment() int { return e.Terms.First(sample.Treatment) }
