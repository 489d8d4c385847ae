package method

import (
	"cmp"
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
)

// Options are described in ivsurv.h. Start from Defaults.
type Options struct {
	sample.FollowUp
	Iteration
	Init   []float64
	Hazard string
	Centre bool
	At     float64 // 0 for the default

	Family, Adjust, Combine, FirstStage string
	Projection                          Projection
	Truncate                            []float64
}

// Iteration is how a Cox model is solved.
type Iteration struct {
	Ties, Signed                                             string
	Nu, Margin, Tolerance, AliasTolerance, InfiniteTolerance float64
	MaxIterations                                            int
}

// Defaults leaves empty what depends on the estimator.
func Defaults() Options {
	return Options{
		FollowUp: sample.FollowUp{TimeFix: true, Tau: math.Inf(1)},
		Iteration: Iteration{
			Ties: "efron", Signed: "skip", Nu: 1e-4, Margin: 2, MaxIterations: 50,
			Tolerance: 1e-9, AliasTolerance: math.Pow(0x1p-52, 0.75), InfiniteTolerance: math.Sqrt(1e-9),
		},
		Projection: Projection{Kind: "quadratic", Degree: 3}, Truncate: []float64{0.01, 0.99}, Centre: true,
	}
}

// Limits that keep a typing slip from running for days.
const (
	maxDegree     = 10
	maxIterations = 100_000
)

// Validate checks each value on its own.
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
		fault.Require(o.Tau > 0, "tau", "must be positive"),
		fault.Require(o.Projection.Penalty >= 0, "penalty", "must not be negative"),
		fault.Require(o.Tolerance > 0, "tolerance", "must be positive"),
		fault.Require(o.AliasTolerance > 0, "alias_tolerance", "must be positive"),
		fault.Require(o.InfiniteTolerance > 0, "infinite_tolerance", "must be positive"),
		fault.Require(len(o.Truncate) == 2 && 0 <= o.Truncate[0] && o.Truncate[0] < o.Truncate[1],
			"truncate", "must be two increasing numbers, neither negative"),
	)
}

// LeavesOut reports whether the first stage predicts each subject from the others.
func (o Options) LeavesOut() bool { return o.FirstStage == "leave_one_out" }

// HazardOf says which hazard an estimator models, if there are competing events.
func (o Options) HazardOf(e Estimator) string {
	if slices.Contains(e.Takes, "hazard") {
		return cmp.Or(o.Hazard, "subdistribution")
	}
	return "cause_specific"
}

// particularOptions lists those given that would change the meaning of a result if an
// estimator ignored them. Any other is harmless where it does not apply.
func particularOptions(o Options, s *sample.Sample) (names []string) {
	for name, given := range map[string]bool{
		"init": o.Init != nil, "tau": !math.IsInf(o.Tau, 1), "propensity": s.Propensity != nil || len(s.PropensityCovariates) > 0,
		"censoring": s.CensoringStrata.Of != nil, "first_stage": o.LeavesOut(), "centre": !o.Centre, "at": o.At != 0,
		"family": o.Family != "", "adjust": o.Adjust != "", "combine": o.Combine != "",
	} {
		if given {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// CheckOptions returns an error for the first option that was given and that an estimator does not take.
func (f Fitter) CheckOptions(e Estimator, o Options, s *sample.Sample) error {
	if o.Hazard == "subdistribution" && s.Rows.Count(riskset.Competing) > 0 && !slices.Contains(e.Takes, "hazard") {
		return fault.New(fault.Unsupported, "this method of %s models the cause-specific hazard; for the subdistribution hazard "+
			"use addhaz or ivaddhaz in two stages", f.Fitter)
	}
	for _, option := range particularOptions(o, s) {
		if slices.Contains(e.Takes, option) {
			continue
		}
		takers := f.MethodsWhere(o, func(e Estimator) bool { return slices.Contains(e.Takes, option) })
		if takers == nil {
			return fault.New(fault.Argument, "`%s` is not an option of %s", option, f.Fitter)
		}
		return fault.New(fault.Argument, "`%s` applies to %s, and not to %s", option, takers, e.Label)
	}
	return nil
}

// Projection is the model for P(Z = 1 | T, δ, D, X): a logistic regression in each cell of δ and D.
type Projection struct {
	Kind    string
	Degree  int // of a series
	Penalty float64
}
