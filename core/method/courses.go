package method

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/sample"
)

// CheckCourses returns an error if the effect of a term changes in time (see sample.Course), and the estimator or the options
// do not allow that. The error names what does.
func (f Fitter) CheckCourses(e Estimator, o Options, s *sample.Sample) error {
	if !s.Terms.HasCourse() {
		return nil
	}
	changing := s.Terms.WithCourse()
	refuse := func(refuser, instead fault.Phrase) error {
		return fault.Errorf(fault.Unsupported, "course_unsupported", "%v cannot let the effect of %v change in time; use %v",
			refuser, changing, instead)
	}
	takes := func(e Estimator) bool { return slices.Contains(e.Takes, "course") }
	switch {
	case !takes(e) && o.Combine == "pooled":
		return refuse(e.Label, fault.Option("combine", "first_stage"))
	case !takes(e):
		return refuse(e.Label, f.MethodsWhere(o, takes))
	case o.Signed == "floor":
		return refuse(fault.Option("signed", "floor"), fault.Option("signed", "skip"))
	}
	if covariates := changing.With(sample.Covariate); e.Needs.OneTerm && len(covariates) > 0 {
		return fault.Errorf(fault.Unsupported, "course_unsupported", "%v keeps the covariates out of the hazard model, so %v has "+
			"no effect to change in time; use %v", e.Label, covariates, e.Needs.Instead)
	}
	return nil
}
