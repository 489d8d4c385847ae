package fit

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"ivsurv/core/analysis"
	"ivsurv/core/fault"
	"ivsurv/core/method"
)

// MaxReplicates is the most bootstrap replicates that one call may ask for. It keeps a typing slip from running for days.
const MaxReplicates = 1_000_000

// Options say what to fit and what to report. docs/c-api.md describes each one. Start from Defaults, since the zero value
// is not valid.
type Options struct {
	// Method names the estimator. If it is empty, the fitter's default is used.
	Method string
	method.Options
	Variance analysis.Variance
	Request

	// Estimate says whether to fit the model. Some outputs, such as the bounds, need only the data.
	Estimate bool
	// Checks says whether to run the checks of package guard after the fit.
	Checks bool
	// Flexible lists the positions of the terms whose functional form needs no check, such as the columns of a spline.
	Flexible []float64
	// Compare names the analyses that the output "compare" is to run.
	Compare []string
}

// Request names the outputs that a caller wants, and holds their options.
type Request struct {
	Output []string
	analysis.CurveOptions
	// Candidates are the values of the treatment's coefficient at which the output "profile" evaluates its equation.
	Candidates []float64
	// Uncentred lists values such that a column which takes no others is left uncentred, as with coxph's nocenter.
	Uncentred []float64
	// Direct lists the direct effects of the instrument that a sensitivity analysis is to suppose.
	Direct []float64
	// Modifiers lists the shares of the treatment's effect that "modifier_sensitivity" is to suppose for the controls.
	Modifiers []float64
	// Refit says whether a scan of variants fits the whole Cox model for those whose one Newton step may be far out.
	Refit bool
}

// Defaults returns the default options. Those whose defaults depend on the fitter or on the data are left empty.
func Defaults() Options {
	return Options{
		Options: method.Defaults(), Variance: analysis.Variance{Replicates: 200, Spread: "sd"}, Estimate: true, Checks: true,
		Request: Request{
			CurveOptions: analysis.CurveOptions{Curve: "survival", Level: 0.95}, Uncentred: []float64{-1, 0, 1}, Refit: true,
		},
	}
}

var outputNames = slices.Sorted(maps.Keys(outputs))

// validate returns an error for the first option that is wrong whatever the data.
func (o Options) validate(f method.Fitter) error {
	return cmp.Or(
		fault.OneOf("method", o.Method, append(f.Names(), "")...),
		fault.OneOf("variance", o.Variance.Method, "", "analytic", "bootstrap", "jackknife", "model", "none"),
		o.Options.Validate(),
		fault.OneOf("spread", o.Variance.Spread, "sd", "mad"),
		fault.OneOf("curve", o.Curve, "survival", "cumhaz", "rmst", "cif", "median"),
		fault.OneOf("contrast", o.Contrast, "", "difference", "ratio"),
		fault.Require(o.Direct == nil || len(o.Direct) > 0, "direct", "must have a value"),
		fault.Require(o.Curve != "median" || !slices.ContainsFunc(o.Output, lacksMedian),
			"curve", `may be "median" only for the output "adjusted_curves"`),
		fault.Between("replicates", o.Variance.Replicates, 1, MaxReplicates),
		fault.Between("first_replicate", o.Variance.First, 0, MaxReplicates),
		fault.Require(0 < o.Level && o.Level < 1, "level", "must be between 0 and 1"),
		among("output", o.Output, outputNames),
		among("compare", o.Compare, comparisons(f)),
	)
}

// lacksMedian reports whether an output is one of the curves that cannot give a median.
func lacksMedian(output string) bool {
	return strings.HasSuffix(output, "curves") && output != "adjusted_curves"
}

// among returns an error if one of the names is not allowed, or is repeated. Its time is bounded by the number of allowed
// names, since a longer list must have a fault by then.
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
