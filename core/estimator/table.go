package estimator

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"ivsurv/core/fault"
	"ivsurv/core/sample"
)

// Fitter is a family of estimators that take the same kind of data.
type Fitter struct {
	sample.Rules
	Effect  string // what its coefficients, or their exponentials, are
	Methods []Method
	// SeveralRows is the default method where subjects have them. Otherwise that is the first.
	SeveralRows string
	// Plain is the same model with no instrument.
	Plain Method
}

// Method makes an estimator from the options.
type Method struct {
	Name string
	New  func(Options) Estimator
}

var (
	instrumentRoles = []string{"treatment", "interaction", "instrument", "interaction_instrument", "solution"}
	coxRoles        = []string{"offset", "new_offset"}
	additiveRoles   = []string{"varying_covariate", "censoring_strata", "censoring_covariate"}
)

// Table lists every estimator.
var Table = []Fitter{
	{
		Rules:  sample.Rules{Fitter: "wcoxph", Roles: append([]string{"new_entry", "covariance", "transform"}, coxRoles...), SignedWeights: true},
		Effect: "hazard ratio", Methods: []Method{{"", plainCox}},
	},
	{
		Rules:  sample.Rules{Fitter: "addhaz", Roles: additiveRoles, FromZero: true},
		Effect: "hazard difference", Methods: []Method{{"", plainAdditive}},
	},
	{
		Rules: sample.Rules{
			Fitter: "ivcox", Roles: slices.Concat(instrumentRoles, coxRoles, []string{"propensity", "propensity_covariate", "censoring_strata"}), WholeSubjects: true,
		},
		Effect: "hazard ratio", SeveralRows: "kappa", Plain: Method{"", plainCox},
		Methods: []Method{
			{"kappa_vtr", truncatedKappa}, {"kappa_v", projectedKappa}, {"kappa", plainKappa},
			{"marginal", marginal}, {"wang", wang}, {"2sps", coxSubstitution}, {"2sri", coxInclusion}, {"g", structuralCox},
		},
	},
	{
		Rules: sample.Rules{
			Fitter: "ivaddhaz", Roles: slices.Concat(instrumentRoles, additiveRoles, []string{"varying_treatment"}),
			FromZero: true, WholeSubjects: true,
		},
		Effect: "hazard difference", Plain: Method{"", plainAdditive},
		Methods: []Method{{"2sps", additiveSubstitution}, {"2sri", additiveInclusion}, {"g", structuralAdditive}},
	},
	{
		Rules:  sample.Rules{Fitter: "ivaft", Roles: append([]string{"censor_time"}, instrumentRoles...), WholeSubjects: true},
		Effect: "log acceleration factor", Plain: Method{"", plainCox}, Methods: []Method{{"rpsft", failureTime}},
	},
}

// Find returns the fitter of a name.
func Find(name string) (Fitter, error) {
	var names []string
	for _, f := range Table {
		if names = append(names, f.Fitter); f.Fitter == name {
			return f, nil
		}
	}
	return Fitter{}, fault.OneOf("fitter", name, names...)
}

// Names lists its methods.
func (f Fitter) Names() (names []string) {
	for _, m := range f.Methods {
		names = append(names, m.Name)
	}
	return names
}

// Choose makes the estimator of a method, or for "" the default for a sample.
func (f Fitter) Choose(name string, o Options, s *sample.Sample) (Estimator, error) {
	if s.FirstRows != nil {
		name = cmp.Or(name, f.SeveralRows)
	}
	k := slices.Index(f.Names(), cmp.Or(name, f.Methods[0].Name))
	if k < 0 {
		return Estimator{}, fault.OneOf("method", name, f.Names()...)
	}
	return f.Methods[k].Make(o), nil
}

// Make names the estimator too.
func (m Method) Make(o Options) Estimator {
	e := m.New(o)
	if e.Name = m.Name; m.Name != "" {
		e.Label = cmp.Or(e.Label, setting("method", m.Name))
	}
	return e
}

// Those lists, for a message, the methods whose estimators pass a test.
func (f Fitter) Those(o Options, passes func(Estimator) bool) string {
	var names []string
	for _, m := range f.Methods {
		if m.Name != "" && passes(m.Make(o)) {
			names = append(names, strconv.Quote(m.Name))
		}
	}
	if len(names) == 0 {
		return ""
	}
	return "method = " + strings.Join(names, " or ")
}

func setting(option, value string) string { return option + " = " + strconv.Quote(value) }
