// Package estimator holds the estimators, a file for each, the stages that they share, and the table that lists them.
package estimator

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/sample"
)

var (
	instrumentRoles = []string{"treatment", "interaction", "instrument", "interaction_instrument", "solution"}
	coxRoles        = []string{"offset", "new_offset"}
	additiveRoles   = []string{"varying_covariate", "censoring_strata", "censoring_covariate"}
)

// Table lists every estimator.
var Table = []method.Fitter{
	{
		Rules: sample.Rules{Fitter: "wcoxph", Roles: append([]string{"new_entry", "covariance", "transform"}, coxRoles...),
			SignedWeights: true},
		Effect: "hazard ratio", Methods: []method.Method{{Name: "", New: plainCox}},
	},
	{
		Rules:  sample.Rules{Fitter: "addhaz", Roles: additiveRoles, FromZero: true},
		Effect: "hazard difference", Methods: []method.Method{{Name: "", New: plainAdditive}},
	},
	{
		Rules: sample.Rules{
			Fitter: "ivcox", Roles: slices.Concat(instrumentRoles, coxRoles,
				[]string{"propensity", "propensity_covariate", "censoring_strata"}), WholeSubjects: true,
		},
		Effect: "hazard ratio", DefaultForSeveralRows: "kappa", Plain: method.Method{Name: "", New: plainCox},
		Methods: []method.Method{
			{Name: "kappa_vtr", New: truncatedKappa}, {Name: "kappa_v", New: projectedKappa}, {Name: "kappa", New: plainKappa},
			{Name: "marginal", New: marginal}, {Name: "wang", New: wang}, {Name: "2sps", New: coxSubstitution},
			{Name: "2sri", New: coxInclusion}, {Name: "g", New: structuralCox},
		},
	},
	{
		Rules: sample.Rules{
			Fitter: "ivaddhaz", Roles: slices.Concat(instrumentRoles, additiveRoles, []string{"varying_treatment"}),
			FromZero: true, WholeSubjects: true,
		},
		Effect: "hazard difference", Plain: method.Method{Name: "", New: plainAdditive},
		Methods: []method.Method{{Name: "2sps", New: additiveSubstitution}, {Name: "2sri", New: additiveInclusion},
			{Name: "g", New: structuralAdditive}},
	},
	{
		Rules:  sample.Rules{Fitter: "ivaft", Roles: append([]string{"censor_time"}, instrumentRoles...), WholeSubjects: true},
		Effect: "log acceleration factor", Plain: method.Method{Name: "", New: plainCox},
		Methods: []method.Method{{Name: "rpsft", New: failureTime}},
	},
}

// Find returns the fitter of a name.
func Find(name string) (method.Fitter, error) {
	var names []string
	for _, f := range Table {
		if names = append(names, f.Fitter); f.Fitter == name {
			return f, nil
		}
	}
	return method.Fitter{}, fault.OneOf("fitter", name, names...)
}
