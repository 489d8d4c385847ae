// Package method says what an estimator is: what it needs of the data, the options that it takes, and what its estimate
// can do. Other packages decide how to treat an estimator from those declarations, and never from its name. The
// estimators themselves are in package estimator.
//
// The types are used in this order. A [Fitter] chooses an [Estimator], which accepts a sample and fits it. That gives
// an [Estimate], from which an [Inference] is prepared for standard errors, tests and predictions.
package method

import (
	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Estimator is a method of estimation with its options set. It holds no data.
type Estimator struct {
	Name string // the value of the option "method" that chooses it; set by Method.Make
	// Label is how a message refers to the estimator: by the option that most affects what it can take.
	// If it is nil, Method.Make sets it to the option "method" with the value Name.
	Label fault.Phrase

	Population Population
	// Estimand says what is estimated. It is printed straight after the Fitter's Effect, such as "the hazard ratio",
	// so it begins with a space or a punctuation mark, and it ends with a full stop.
	Estimand string
	// Plot names the output that a host should plot by default. Empty means the survival curves.
	Plot string

	// MatchesCoxph says that the estimator stands in for R's coxph, and so warns of nothing that coxph accepts in silence.
	MatchesCoxph bool

	Needs Needs
	// Takes lists the options and roles that the estimator accepts, among those that only some estimators do.
	// Fitter.CheckOptions refuses the others.
	Takes    []string
	Supports Support
	Assumes  Assumption

	// Check, unless it is nil, returns an error for data that the estimator cannot take for a reason that Needs
	// cannot express. It also writes warnings about data that are only doubtful.
	Check func(t *work.Task, s *sample.Sample, out result.Writer) error
	// Fit finds the estimate in a sample that has passed Accept and Check, or in a resample of one. An equation
	// that has no root is not an error: it gives an Estimate that is not Usable.
	Fit func(t *work.Task, s *sample.Sample, from Start) (*Estimate, error)
}

// Population is the group of subjects to whom an estimated effect applies.
type Population string

// The populations.
const (
	Compliers Population = "compliers" // those who are treated if and only if the instrument encourages it
	Everyone  Population = "everyone"  // the whole population from which the sample was drawn
	Treated   Population = "treated"   // those who were in fact treated
	Observed  Population = "observed"  // the sample as it was seen: the estimate is an association, and not an effect
)

// Support is a set of facts about an estimator that must be known before it has been fitted.
type Support uint

// The facts.
const (
	// ModelVariance says that the caller may ask for the model-based variance, Routines.ModelVariance.
	ModelVariance Support = 1 << iota
	// NullTest says that the caller may ask for an Anderson-Rubin confidence set, which inverts Equation.NullTest.
	NullTest
	// ReusesFirstStages says that Fit makes use of Start.FirstStages, so they are worth keeping for it.
	ReusesFirstStages
	// BaselineAtGivenTimes says that the estimate can predict only at the Times of the sample that it was fitted to.
	BaselineAtGivenTimes
)

// Has reports whether the set includes every member of some.
func (s Support) Has(some Support) bool { return s&some == some }

// SupportIf returns some if the condition holds, and otherwise the empty set.
func SupportIf(condition bool, some Support) Support {
	if condition {
		return some
	}
	return 0
}

// Assumption is a set of conditions on which an estimator relies, and which package guard checks after the fit.
type Assumption uint

// The assumptions. Those of a projection and of a logistic first stage are not listed, because the Estimate shows
// whether it has either.
const (
	// ManyComplierEvents is that both the treated and the untreated compliers have enough events.
	ManyComplierEvents Assumption = 1 << iota
	// CommonCensoring is that censoring does not depend on the instrument.
	CommonCensoring
	// SteadyFirstStage is that the instrument's effect on the treatment stays the same among those still at risk.
	SteadyFirstStage
	// LargeStrata is that the strata are large enough for weights of both signs not to cancel in their risk sets.
	LargeStrata
	// SharedCensoringCurve is that the instrument's arms can share the curve of censoring that weights competing events.
	SharedCensoringCurve
)

// Has reports whether the set includes an assumption.
func (a Assumption) Has(one Assumption) bool { return a&one != 0 }

// Start holds earlier work that can make a fit quicker. Any field may be nil, and the zero Start fits from scratch.
type Start struct {
	// Similar is the same estimator's result on similar data, as when the sample is a bootstrap replicate. The
	// iterations begin at its coefficients. It also says that only the coefficients and predictions are wanted.
	Similar *Estimate
	// FirstStages holds the linear first stages that have already been fitted to this sample. The key is the
	// treatment's Position among the caller's terms.
	FirstStages map[int]*glm.Model
	// Resume is the Stages.Solution of an earlier run of the same fit. A stage whose equation it solves need not
	// iterate, and any other stage starts afresh.
	Resume []float64
}
