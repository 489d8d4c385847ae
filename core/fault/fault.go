// Package fault defines the errors and warnings that reach a caller.
package fault

import (
	"errors"
	"fmt"
)

// Kind names a cause. Callers match on it, so its values never change.
type Kind string

// The kinds of error.
const (
	Argument    Kind = "argument"    // a misshapen call or an unknown option
	Data        Kind = "data"        // columns that the model cannot take; a warning if only doubtful
	Unsupported Kind = "unsupported" // a combination that has no valid method
	Convergence Kind = "convergence" // also a warning, when the fit reports NaN instead
	Limit       Kind = "limit"
	Memory      Kind = "memory"
	Cancelled   Kind = "cancelled"
	Internal    Kind = "internal"
)

// The kinds of warning.
const (
	WeakInstrument      Kind = "weak_instrument"
	PerfectInstrument   Kind = "perfect_instrument"
	InfiniteCoefficient Kind = "infinite_coefficient"
	NoRoot              Kind = "no_root"
	SeveralRoots        Kind = "several_roots"
	Overlap             Kind = "overlap"
	Bias                Kind = "bias"
	Propensity          Kind = "propensity"
)

// Error is a message for the user, worded in their column names.
type Error struct {
	Kind    Kind
	Message string
}

func (e *Error) Error() string { return e.Message }

// New formats an Error.
func New(kind Kind, format string, args ...any) *Error {
	return &Error{kind, fmt.Sprintf(format, args...)}
}

// KindOf returns the kind of err; an error from elsewhere is Internal.
func KindOf(err error) Kind {
	var known *Error
	if errors.As(err, &known) {
		return known.Kind
	}
	return Internal
}
