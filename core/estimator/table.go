package estimator

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/sample"
)

// These are the roles of the columns that several fitters take: those with an instrument, those that end in a Cox
// model, and those that end in an additive model.
var (
	instrumentRoles = []string{
		"treatment", "interaction", "instrument", "interaction_instrument", "solution", "described", "subgroup",
	}
	coxRoles      = []string{"offset", "new_offset", "cuts", "time_function"}
	additiveRoles = []string{"varying_covariate", "censoring_strata", "censoring_covariate"}
)

// Table lists every fitter with its estimators. A fitter's first method is its default.
var Table = []method.Fitter{
	{
		Rules: sample.Rules{
			Fitter: "wcoxph", Roles: append([]string{"new_entry", "covariance", "transform"}, coxRoles...), SignedWeights: true,
		},
		Effect:  "hazard ratio",
		Methods: []method.Method{{New: plainCox}},
	},
	{
		Rules:   sample.Rules{Fitter: "wcrr", Roles: append([]string{"censoring_strata"}, coxRoles...)},
		Effect:  "hazard ratio",
		Methods: []method.Method{{New: fineGray}},
	},
	{
		Rules:   sample.Rules{Fitter: "addhaz", Roles: additiveRoles, FromZero: true},
		Effect:  "hazard difference",
		Methods: []method.Method{{New: plainAdditive}},
	},
	{
		Rules: sample.Rules{
			Fitter: "ivcox", WholeSubjects: true,
			Roles: slices.Concat(instrumentRoles, coxRoles, []string{"propensity", "propensity_covariate", "censoring_strata", "dose"}),
		},
		Effect: "hazard ratio",
		Methods: []method.Method{
			{Name: "kappa_vtr", New: eitherHazard(truncatedKappa)},
			{Name: "kappa_v", New: eitherHazard(projectedKappa)},
			{Name: "kappa", New: eitherHazard(plainKappa)},
			{Name: "marginal", New: eitherHazard(marginal)},
			{Name: "wang", New: eitherHazard(wang)},
			{Name: "2sps", New: eitherHazard(coxSubstitution)},
			{Name: "2sri", New: eitherHazard(coxInclusion)},
			{Name: "g", New: structuralCox},
			{Name: "balanced", New: balancedWeights},
		},
		DefaultForSeveralRows: "kappa",
		Plain:                 method.Method{New: uninstrumentedCox},
	},
	{
		Rules: sample.Rules{
			Fitter: "ivaddhaz", FromZero: true, WholeSubjects: true,
			Roles: slices.Concat(instrumentRoles, additiveRoles, []string{"varying_treatment", "dose"}),
		},
		Effect: "hazard difference",
		Methods: []method.Method{
			{Name: "2sps", New: additiveSubstitution},
			{Name: "2sri", New: additiveInclusion},
			{Name: "g", New: structuralAdditive},
		},
		Plain: method.Method{New: plainAdditive},
	},
	{
		Rules: sample.Rules{
			Fitter: "ivaft", Roles: append([]string{"censor_time", "modifier"}, instrumentRoles...), WholeSubjects: true,
		},
		Effect:      "log acceleration factor",
		Methods:     []method.Method{{Name: "rpsft", New: failureTime}},
		Comparisons: switchingComparisons,
		Plain:       method.Method{New: plainCox},
	},
}

// Find returns the fitter in the Table that has the given name, or an error that lists the names.
func Find(name string) (method.Fitter, error) {
	var names []string
	for _, f := range Table {
		if f.Fitter == name {
			return f, nil
		}
		names = append(names, f.Fitter)
	}
	return method.Fitter{}, fault.OneOf("fitter", name, names...)
}
