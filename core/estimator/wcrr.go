package estimator

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// fineGray is the Cox model for the subdistribution hazard, with no instrument (Fine and Gray, 1999). A subject with a
// competing event at T stays at risk for t > T with the weight G(t−) / G(T−), where G is the Kaplan-Meier curve of
// censoring. With no competing events it is the ordinary Cox model, with the robust variance.
func fineGray(o method.Options) method.Estimator {
	asked := o.Hazard
	o.Hazard = "subdistribution"
	return withSubdistribution(o, method.Estimator{
		Label:      fault.Fitter("wcrr"),
		Population: method.Observed,
		Estimand:   association,
		Takes:      []string{"course"},
		Check: func(*work.Task, *sample.Sample, result.Writer) error {
			if asked == "cause_specific" {
				return fault.Errorf(fault.Unsupported, "cause_specific_unsupported",
					"%v models the subdistribution hazard; for the cause-specific hazard use %v",
					fault.Fitter("wcrr"), fault.Fitter("wcoxph"))
			}
			return nil
		},
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			stages := newStages(s, from)
			r := stages.solveCox(t, o.Iteration, s.Terms, nil)
			return r.estimate(t, stages).Offer(r.prepare, r.routines(method.Everyone)), nil
		},
	}, fault.Fitter("wcoxph"))
}

// uninstrumentedCox is the Cox model with no instrument, for the hazard that the options name.
func uninstrumentedCox(o method.Options) method.Estimator {
	if o.Hazard == "subdistribution" {
		return fineGray(o)
	}
	return plainCox(o)
}

// eitherHazard extends an estimator that ends in a Cox model, so that it models the subdistribution hazard if the options
// ask for that. It is for estimators whose argument holds for any function of a subject's time and cause of failure.
func eitherHazard(build func(method.Options) method.Estimator) func(method.Options) method.Estimator {
	return func(o method.Options) method.Estimator {
		if o.Hazard != "subdistribution" {
			return build(o)
		}
		return withSubdistribution(o, build(o), fault.Option("hazard", "cause_specific"))
	}
}

// withSubdistribution adds to an estimator the options and the checks of a Cox model for the subdistribution hazard. The
// phrase causeSpecific says how to model the cause-specific hazard instead.
func withSubdistribution(o method.Options, e method.Estimator, causeSpecific fault.Phrase) method.Estimator {
	e.Takes = slices.Concat(e.Takes, []string{"hazard", "censoring"})
	e.Assumes |= method.SharedCensoringCurve
	check := e.Check
	e.Check = func(t *work.Task, s *sample.Sample, out result.Writer) error {
		if retainsCompeting(o.Iteration, s) {
			if err := checkFollowedFromZero(t, s, causeSpecific); err != nil {
				return err
			}
		}
		if check == nil {
			return nil
		}
		return check(t, s, out)
	}
	return e
}

// retainsCompeting reports whether a Cox model keeps some subjects at risk after competing events.
func retainsCompeting(o method.Iteration, s *sample.Sample) bool {
	return o.Hazard == "subdistribution" && s.Rows.Count(riskset.Competing) > 0
}

// checkFollowedFromZero refuses delayed entry in a model of the subdistribution hazard, and names what to use instead.
func checkFollowedFromZero(t *work.Task, s *sample.Sample, instead fault.Phrase) error {
	if s.Delayed(t, false) {
		return fault.Errorf(fault.Unsupported, "subdistribution_with_entry",
			"the subdistribution hazard cannot take %v other than 0: after a competing event a subject's weight would need "+
				"the distribution of entry times, and its covariates are not observed. Use %v", fault.Named(s.Name("entry")), instead)
	}
	return nil
}
