// Package fault defines the errors and warnings that reach a caller.
//
// A message is data, and not only text. It has a broad Kind, a Code that names its one cause, and
// a Phrase whose parts keep the particulars: the columns, the row, the figures and any advice. The
// parts carry a wording for C callers. Another host (a program that calls the library), such as R, words them in its
// own terms.
package fault

import (
	"errors"
	"fmt"
)

// Kind is the broad class of an error or a warning. Callers match on it, so its values never change.
type Kind string

// The kinds of error.
const (
	Argument    Kind = "argument"    // the call is malformed, or an option is unknown or out of range
	Data        Kind = "data"        // the model cannot take these columns; a warning if they are only doubtful
	Unsupported Kind = "unsupported" // no valid method exists for this combination
	Convergence Kind = "convergence" // an iteration failed; a warning if the fit reports NaN instead
	Limit       Kind = "limit"       // the input is larger than a documented limit
	Memory      Kind = "memory"      // the system has too little memory
	Cancelled   Kind = "cancelled"   // the host stopped the call
	Internal    Kind = "internal"    // the library has a bug
)

// The kinds of warning.
const (
	WeakInstrument      Kind = "weak_instrument"      // the instruments say little about a treatment
	PerfectInstrument   Kind = "perfect_instrument"   // the instruments determine a treatment
	InfiniteCoefficient Kind = "infinite_coefficient" // a coefficient has no finite estimate
	NoRoot              Kind = "no_root"              // the estimating equation has no root
	SeveralRoots        Kind = "several_roots"        // the estimating equation has more than one root
	Overlap             Kind = "overlap"              // some subjects could only be in one arm
	Bias                Kind = "bias"                 // the method is biased on data of this form
	Propensity          Kind = "propensity"           // the arms' sizes contradict a known propensity
	Stopped             Kind = "stopped"              // the method cut the follow-up short
	FollowUp            Kind = "follow_up"            // part of the sample is not observed at a time that is asked for
	RareInstrument      Kind = "rare_instrument"      // an instrument has too few events for a robust test
)

// The kinds of warning that the checks of package guard give.
const (
	CrossCheck  Kind = "cross_check"  // a projected kappa estimate differs from the plain one
	FewEvents   Kind = "few_events"   // the compliers have few events
	Censoring   Kind = "censoring"    // censoring depends on the instrument
	FewClusters Kind = "few_clusters" // there are too few clusters for the variance
	SmallStrata Kind = "small_strata" // positive and negative weights cancel within the strata
	Drift       Kind = "drift"        // the first stage weakens among survivors
	Curvature   Kind = "curvature"    // a logistic stage misses a curved effect
	EntryTime   Kind = "entry_time"   // an instrument varies with the entry time
)

// Error is an error or a warning, worded in the caller's column names.
type Error struct {
	Kind Kind
	// Code names the cause, such as "status_out_of_range". Callers match on it, so it never changes,
	// although the wording may.
	Code    string
	Message Phrase
}

// Error returns the message as it is worded for C callers.
func (e *Error) Error() string { return e.Message.String() }

// Errorf returns an Error whose message is Phrasef(format, args...).
func Errorf(kind Kind, code, format string, args ...any) *Error {
	return &Error{kind, code, Phrasef(format, args...)}
}

// From returns err as an Error. An error from outside this library is of the kind Internal.
func From(err error) *Error {
	var known *Error
	if errors.As(err, &known) {
		return known
	}
	return Errorf(Internal, "internal", "%s", fmt.Sprint(err))
}

// KindOf returns the kind of From(err).
func KindOf(err error) Kind { return From(err).Kind }
