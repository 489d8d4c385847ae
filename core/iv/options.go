package iv

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"ivsurv/core/fault"
)

// Limits, far above real use, that keep indices in range and a typing slip from
// running for days.
const (
	MaxRows       = 500_000_000
	MaxColumns    = 5_000
	MaxReplicates = 1_000_000
	maxDegree     = 10
	maxIterations = 100_000
)

// Options are described in ivsurv.h. Start from DefaultOptions.
type Options struct {
	Method, Variance string
	Output           []string
	Cause            int
	TimeFix          bool

	// Cox models
	Ties, Signed                                             string
	Nu, Margin, Tolerance, AliasTolerance, InfiniteTolerance float64
	MaxIterations                                            int
	Init, NoCentre                                           []float64

	// Additive models
	Hazard string
	Tau    float64

	// First stages
	Family, Adjust, Combine, Projection string
	Degree                              int
	Penalty                             float64
	Truncate                            []float64

	// Resampling
	Replicates, FirstReplicate int
	Seed                       uint64
	Spread                     string

	// Outputs
	Curve      string
	Level      float64
	Candidates []float64

	fitter string
}

// DefaultOptions leaves empty what depends on the fitter or the data.
func DefaultOptions() Options {
	return Options{
		TimeFix: true, Ties: "efron", Signed: "skip", Nu: 1e-4, Margin: 2, MaxIterations: 50,
		Tolerance: 1e-9, AliasTolerance: math.Pow(0x1p-52, 0.75), InfiniteTolerance: math.Sqrt(1e-9),
		NoCentre: []float64{-1, 0, 1}, Tau: math.Inf(1),
		Projection: "quadratic", Degree: 3, Truncate: []float64{0.01, 0.99},
		Replicates: 200, Spread: "sd", Curve: "survival", Level: 0.95,
	}
}

func (o *Options) additive() bool     { return strings.HasSuffix(o.fitter, "addhaz") }
func (o *Options) instrumented() bool { return strings.HasPrefix(o.fitter, "iv") }
func (o *Options) kappa() bool        { return strings.HasPrefix(o.Method, "kappa") }
func (o *Options) twoStage() bool     { return o.Method == "2sps" || o.Method == "2sri" }

var methods = map[string][]string{
	"wcoxph":   {""},
	"addhaz":   {""},
	"ivcox":    {"", "kappa_vtr", "kappa_v", "kappa", "marginal", "wang", "2sps", "2sri"},
	"ivaddhaz": {"", "2sps", "2sri"},
}

// resolve checks the options that do not depend on the data.
func (o *Options) resolve(fitter string) error {
	o.fitter = fitter
	problems := []error{
		oneOf("fitter", fitter, slices.Sorted(maps.Keys(methods))...),
		oneOf("method", o.Method, methods[fitter]...),
		oneOf("variance", o.Variance, "", "analytic", "bootstrap", "model", "none"),
		oneOf("ties", o.Ties, "efron", "breslow"),
		oneOf("signed", o.Signed, "skip", "floor"),
		oneOf("hazard", o.Hazard, "", "subdistribution", "cause_specific"),
		oneOf("family", o.Family, "", "gaussian", "binomial"),
		oneOf("adjust", o.Adjust, "", "regression", "instrument_ipw", "treatment_ipw"),
		oneOf("combine", o.Combine, "", "first_stage", "pooled"),
		oneOf("projection", o.Projection, "quadratic", "linear", "series"),
		oneOf("spread", o.Spread, "sd", "mad"),
		oneOf("curve", o.Curve, "survival", "cumhaz"),
		between("cause", o.Cause, 0, math.MaxInt32),
		between("max_iter", o.MaxIterations, 0, maxIterations),
		between("degree", o.Degree, 1, maxDegree),
		between("replicates", o.Replicates, 1, MaxReplicates),
		between("first_replicate", o.FirstReplicate, 0, MaxReplicates),
		insist(o.Nu > 0, "`nu` must be positive"),
		insist(o.Margin > 0, "`margin` must be positive"),
		insist(o.Tau > 0, "`tau` must be positive"),
		insist(o.Penalty >= 0, "`penalty` must not be negative"),
		insist(o.Tolerance > 0 && o.AliasTolerance > 0 && o.InfiniteTolerance > 0, "a tolerance must be positive"),
		insist(0 < o.Level && o.Level < 1, "`level` must be between 0 and 1"),
		insist(len(o.Truncate) == 2 && 0 <= o.Truncate[0] && o.Truncate[0] < o.Truncate[1],
			"`truncate` must be two increasing numbers, neither negative"),
		insist(o.Init == nil || fitter == "wcoxph", "`init` is an option of wcoxph"),
		insist(math.IsInf(o.Tau, 1) || o.additive(), "`tau` is an option of addhaz and ivaddhaz"),
	}
	for k, name := range o.Output {
		problems = append(problems,
			oneOf("output", name, slices.Sorted(maps.Keys(outputs))...),
			insist(slices.Index(o.Output, name) == k, "`output` repeats a name"))
	}
	return cmp.Or(problems...)
}

func oneOf(option, value string, allowed ...string) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	named := slices.DeleteFunc(slices.Clone(allowed), func(name string) bool { return name == "" })
	if len(named) == 0 {
		return fault.New(fault.Argument, "this fitter has no `%s`", option)
	}
	return fault.New(fault.Argument, "`%s` must be one of \"%s\", not %q", option, strings.Join(named, `", "`), value)
}

func between(option string, value, lowest, highest int) error {
	if lowest <= value && value <= highest {
		return nil
	}
	kind := fault.Argument
	if value > highest {
		kind = fault.Limit
	}
	return fault.New(kind, "`%s` must be between %d and %d, not %d", option, lowest, highest, value)
}

func insist(holds bool, message string) error {
	if holds {
		return nil
	}
	return fault.New(fault.Argument, "%s", message)
}
