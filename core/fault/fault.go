// Package fault defines the errors and warnings that reach a caller.
package fault

import (
	"errors"
	"fmt"
	"slices"
	"strings"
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
	Stopped             Kind = "stopped"

	CrossCheck  Kind = "cross_check"
	FewEvents   Kind = "few_events"
	Censoring   Kind = "censoring"
	FewClusters Kind = "few_clusters"
	SmallStrata Kind = "small_strata"
	Drift       Kind = "drift"
	Curvature   Kind = "curvature"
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

// OneOf is nil if an option has an allowed value. An empty one is never listed.
func OneOf(option, value string, allowed ...string) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	named := slices.DeleteFunc(slices.Clone(allowed), func(name string) bool { return name == "" })
	if len(named) == 0 {
		return New(Argument, "this fitter has no `%s`", option)
	}
	return New(Argument, "`%s` must be one of \"%s\", not %.80q", option, strings.Join(named, `", "`), value)
}

// Between is nil if an option is in its range.
func Between(option string, value, lowest, highest int) error {
	if lowest <= value && value <= highest {
		return nil
	}
	kind := Argument
	if value > highest {
		kind = Limit
	}
	return New(kind, "`%s` must be between %d and %d, not %d", option, lowest, highest, value)
}

// Insist is nil if a condition on the arguments holds.
func Insist(holds bool, message string) error {
	if holds {
		return nil
	}
	return New(Argument, "%s", message)
}
