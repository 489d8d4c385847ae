package method

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
)

// Options holds the caller's choices that affect an estimate. Start from Defaults, since the zero value is not valid.
// Validate lists the values that each may take, and docs/methods.md gives the statistics.
type Options struct {
	sample.FollowUp
	Iteration
	Init   []float64 // the coefficients, on the caller's scale, at which wcoxph starts; nil means zeros
	Centre bool      // whether additive G-estimation centres the instrument again in each risk set
	At     float64   // the time at which the structural Cox model compares survival; 0 lets it choose
	// CommonCensoring says that "balanced" is to take censoring as the same in both arms, and so fit no models of it.
	CommonCensoring bool
	Recensor        bool    // whether the failure time model re-censors its counterfactual times
	MaxPsi          float64 // the largest |ψ| to which that model's search may widen

	// For each of these four, the empty string means the first alternative that is described.
	Family     string // whether the first stage of a two-stage estimator is linear or logistic
	Adjust     string // whether "marginal" has the covariates in its model, or in inverse probability weights
	Combine    string // whether "marginal" combines several instruments by a first stage, or pools their estimates
	FirstStage string // whether a subject's treatment is predicted from all the subjects, or from all the others

	Projection Projection
	Truncate   []float64 // the lowest and the highest weight that "kappa_vtr" allows
}

// Iteration says how a Cox model is defined and solved.
type Iteration struct {
	Hazard string // which hazard a model, Cox or additive, describes when there are competing events; see HazardOf
	Ties   string // "efron" or "breslow"
	// Signed says what to do when negative weights bring the sum over a risk set near zero. With "skip", an event time
	// is left out if its risk set has a negative weight and Σ W ≤ Margin √(Σ W²). With "floor", sums are floored at Nu.
	Signed     string
	Nu, Margin float64

	Tolerance         float64 // for convergence
	AliasTolerance    float64 // for deciding that a column is a linear combination of the others
	InfiniteTolerance float64 // for deciding that a coefficient was still growing when the iteration stopped
	MaxIterations     int
}

// Projection describes the model for P(Z = 1 | T, δ, D, X), the probability of the instrument given a subject's
// follow-up time, event indicator, treatment and covariates. It is a logistic regression in each cell of δ and D.
type Projection struct {
	Kind    string  // which terms the regression has: "linear", "quadratic" or "series"
	Degree  int     // the highest degree of a "series"
	Penalty float64 // the ridge penalty; 0 for none
}

// Defaults returns the default options. It leaves empty those whose default depends on the estimator.
func Defaults() Options {
	return Options{
		FollowUp: sample.FollowUp{TimeFix: true, Tau: math.Inf(1)},
		Iteration: Iteration{
			Ties: "efron", Signed: "skip", Nu: 1e-4, Margin: 2, MaxIterations: 50,
			Tolerance: 1e-9, AliasTolerance: math.Pow(0x1p-52, 0.75), InfiniteTolerance: math.Sqrt(1e-9),
		},
		Centre:     true,
		Recensor:   true,
		MaxPsi:     5,
		Projection: Projection{Kind: "quadratic", Degree: 3},
		Truncate:   []float64{0.01, 0.99},
	}
}

// These limits keep a mistyped option from making a fit run for days.
const (
	maxDegree     = 10
	maxPsi        = 20
	maxIterations = 100_000
)

// Validate returns an error for the first option whose value is unknown or out of range. Whether an estimator takes the
// option is left to Fitter.CheckOptions.
func (o Options) Validate() error {
	return cmp.Or(
		fault.OneOf("ties", o.Ties, "efron", "breslow"),
		fault.OneOf("signed", o.Signed, "skip", "floor"),
		fault.OneOf("hazard", o.Hazard, "", "subdistribution", "cause_specific"),
		fault.OneOf("family", o.Family, "", "gaussian", "binomial"),
		fault.OneOf("adjust", o.Adjust, "", "regression", "instrument_ipw", "treatment_ipw"),
		fault.OneOf("combine", o.Combine, "", "first_stage", "pooled"),
		fault.OneOf("first_stage", o.FirstStage, "", "ordinary", "leave_one_out"),
		fault.OneOf("projection", o.Projection.Kind, "quadratic", "linear", "series"),
		fault.Between("cause", o.Cause, 0, math.MaxInt32),
		fault.Between("max_iter", o.MaxIterations, 0, maxIterations),
		fault.Between("degree", o.Projection.Degree, 1, maxDegree),
		fault.Require(o.Nu > 0, "nu", "must be positive"),
		fault.Require(o.Margin >= 0, "margin", "must not be negative"),
		fault.Require(o.At >= 0, "at", "must be positive"),
		fault.Require(0 < o.MaxPsi && o.MaxPsi <= maxPsi, "max_psi", fmt.Sprint("must be above 0, and at most ", maxPsi)),
		fault.Require(o.Tau > 0, "tau", "must be positive"),
		fault.Require(o.Projection.Penalty >= 0, "penalty", "must not be negative"),
		fault.Require(o.Tolerance > 0, "tolerance", "must be positive"),
		fault.Require(o.AliasTolerance > 0, "alias_tolerance", "must be positive"),
		fault.Require(o.InfiniteTolerance > 0, "infinite_tolerance", "must be positive"),
		fault.Require(len(o.Truncate) == 2 && 0 <= o.Truncate[0] && o.Truncate[0] < o.Truncate[1],
			"truncate", "must be two increasing numbers, neither negative"),
	)
}

// LeavesOut reports whether the first stage predicts each subject's treatment from the other subjects alone.
func (o Options) LeavesOut() bool { return o.FirstStage == "leave_one_out" }

// HazardOf returns the hazard that an estimator models if there are competing events. An estimator that takes the
// option "hazard" models the "subdistribution" hazard by default, and every other models the "cause_specific" one. An
// estimator whose default is the cause-specific hazard therefore takes the option only when it asks for the other.
func (o Options) HazardOf(e Estimator) string {
	if slices.Contains(e.Takes, "hazard") {
		return cmp.Or(o.Hazard, "subdistribution")
	}
	return "cause_specific"
}

// restrictedOptions returns, in alphabetical order, the options and roles that the caller gave and that an estimator
// must either take or refuse, because to ignore one would change what the result means. Any other option is harmless
// where it does not apply.
func restrictedOptions(o Options, s *sample.Sample) (names []string) {
	for name, given := range map[string]bool{
		"adjust":      o.Adjust != "",
		"at":          o.At != 0,
		"censoring":   s.CensoringStrata.Of != nil,
		"centre":      !o.Centre,
		"combine":     o.Combine != "",
		"family":      o.Family != "",
		"first_stage": o.LeavesOut(),
		"init":        o.Init != nil,
		"propensity":  s.Propensity != nil || len(s.PropensityCovariates) > 0,
		"recensor":    !o.Recensor,
		"tau":         !math.IsInf(o.Tau, 1),
	} {
		if given {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// CheckHazard returns an error if the caller asked for the subdistribution hazard of competing risks, and the estimator
// cannot model it. The error names those that can.
func (f Fitter) CheckHazard(e Estimator, o Options, s *sample.Sample) error {
	takesHazard := func(e Estimator) bool { return slices.Contains(e.Takes, "hazard") }
	if o.Hazard != "subdistribution" || takesHazard(e) || s.Rows.Count(riskset.Competing) == 0 {
		return nil
	}
	instead := f.MethodsWhere(o, takesHazard)
	if instead == nil {
		instead = fault.Phrasef("%v or %v", fault.Fitter("wcrr"), fault.Fitter("ivcox"))
	}
	return fault.Errorf(fault.Unsupported, "subdistribution_unsupported",
		"%v cannot model the subdistribution hazard; use %v", e.Label, instead)
}

// CheckOptions returns an error for the first option that the caller gave and that the estimator does not take. The
// error names the fitter's methods that do take it.
func (f Fitter) CheckOptions(e Estimator, o Options, s *sample.Sample) error {
	if err := f.CheckHazard(e, o, s); err != nil {
		return err
	}
	for _, option := range restrictedOptions(o, s) {
		if slices.Contains(e.Takes, option) {
			continue
		}
		takers := f.MethodsWhere(o, func(e Estimator) bool { return slices.Contains(e.Takes, option) })
		if takers == nil {
			return fault.Errorf(fault.Argument, "option_not_taken", "%v is not an option of %v",
				fault.Named(option), fault.Fitter(f.Fitter))
		}
		return fault.Errorf(fault.Argument, "option_of_other_method", "%v applies to %v, and not to %v",
			fault.Named(option), takers, e.Label)
	}
	return nil
}
