// Package method says what an estimator is: what it needs of the data, the options that it takes, and
// what its estimate shows. Other code asks those fields, and never its name.
package method

import (
	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Estimator is a method with its options set.
type Estimator struct {
	Name string // set by the table
	// Label names it in a message, by the option that shapes it most. The default is its method.
	Label fault.Phrase

	Population Population
	// Estimand finishes the words "the hazard ratio", or whatever the effect is.
	Estimand string
	Plot     string // the result that shows it best, if that is not its curves

	// MatchesCoxph says that it stands in for R's coxph, and so warns of nothing that coxph accepts in silence.
	MatchesCoxph bool

	Needs    Needs
	Takes    []string // of the options and roles that not every estimator does
	Supports Support
	Assumes  Assumption

	// Check, if not nil, refuses what Needs cannot express, and warns of what is doubtful.
	Check func(t *work.Task, s *sample.Sample, out result.Writer) error
	Fit   func(t *work.Task, s *sample.Sample, from Start) (*Estimate, error)
}

// Population is whom an estimate speaks of.
type Population string

// The populations.
const (
	Compliers Population = "compliers"
	Everyone  Population = "everyone"
	Treated   Population = "treated"
	// Observed is for an association, which speaks of no intervention.
	Observed Population = "observed"
)

// Support is a set of things that an estimator's Estimate has.
type Support uint

// Each names a field of Estimate.
const (
	ModelVariance Support = 1 << iota
	NullTest
	// ReusesFirstStages says that Start.FirstStages will be used.
	ReusesFirstStages
	// BaselineAtGivenTimes says that the estimate can predict only at the Times of the sample that it was fitted to.
	BaselineAtGivenTimes
)

// Has reports whether all of some are in the set.
func (s Support) Has(some Support) bool { return s&some == some }

// SupportIf returns some, or none.
func SupportIf(condition bool, some Support) Support {
	if condition {
		return some
	}
	return 0
}

// Assumption is a set of things that an estimator needs to be true, and that can be checked.
type Assumption uint

// The assumptions. A projection's and a logistic stage's are known from the Estimate.
const (
	ManyComplierEvents Assumption = 1 << iota
	CommonCensoring               // that it does not depend on the instrument
	SteadyFirstStage              // that it holds among those still at risk
	LargeStrata                   // in whose risk sets signed weights do not cancel
)

// Has reports whether one is in the set.
func (a Assumption) Has(one Assumption) bool { return a&one != 0 }

// Start is what is known before a fit. Any part may be nil.
type Start struct {
	// Similar is the same estimator's result on similar data. It says that only the
	// coefficients and predictions are wanted, and where to start looking for them.
	Similar *Estimate
	// FirstStages are the linear ones on this sample, by the treatment's position.
	FirstStages map[int]*glm.Model
	// Resume is the Solution of this very fit. A stage that it does not solve starts afresh.
	Resume []float64
}
