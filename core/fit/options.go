package fit

import (
	"cmp"
	"maps"
	"slices"

	"ivsurv/core/analysis"
	"ivsurv/core/fault"
	"ivsurv/core/method"
)

// MaxReplicates keeps a typing slip from running for days.
const MaxReplicates = 1_000_000

// Options are described in ivsurv.h. Start from Defaults.
type Options struct {
	Method string
	method.Options
	Variance analysis.Variance
	Request

	Estimate bool // whether to fit at all
	Checks   bool
	Flexible []float64 // the positions of terms that need no check of their shape
	Compare  []string
}

// Request holds the options of the outputs.
type Request struct {
	Output []string
	analysis.CurveOptions
	Candidates, Uncentred, Direct []float64
}

// Defaults leaves empty what depends on the fitter or the data.
func Defaults() Options {
	return Options{
		Options: method.Defaults(), Variance: analysis.Variance{Replicates: 200, Spread: "sd"}, Estimate: true, Checks: true,
		Request: Request{CurveOptions: analysis.CurveOptions{Curve: "survival", Level: 0.95}, Uncentred: []float64{-1, 0, 1}},
	}
}

var outputNames = slices.Sorted(maps.Keys(outputs))

// validate checks what does not depend on the data.
func (o Options) validate(f method.Fitter) error {
	return cmp.Or(
		fault.OneOf("method", o.Method, append(f.Names(), "")...),
		fault.OneOf("variance", o.Variance.Method, "", "analytic", "bootstrap", "jackknife", "model", "none"),
		o.Options.Validate(),
		fault.OneOf("spread", o.Variance.Spread, "sd", "mad"),
		fault.OneOf("curve", o.Curve, "survival", "cumhaz", "rmst", "cif"),
		fault.Require(o.Direct == nil || len(o.Direct) > 0, "direct", "must have a value"),
		fault.Between("replicates", o.Variance.Replicates, 1, MaxReplicates),
		fault.Between("first_replicate", o.Variance.First, 0, MaxReplicates),
		fault.Require(0 < o.Level && o.Level < 1, "level", "must be between 0 and 1"),
		among("output", o.Output, outputNames),
		among("compare", o.Compare, comparisons(f)),
	)
}

// among stops at the first fault, which in a long list must come early.
func among(option string, names, allowed []string) error {
	for k, name := range names {
		if err := cmp.Or(
			fault.OneOf(option, name, allowed...), fault.Require(slices.Index(names, name) == k, option, "repeats a name"),
		); err != nil {
			return err
		}
	}
	return nil
}
