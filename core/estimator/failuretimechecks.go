package estimator

// This file holds the errors and warnings of the failure time model.

import (
	"cmp"
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/structural"
	"ivsurv/core/work"
)

// timeRounding is the share by which times that were meant to be equal may differ.
const timeRounding = 1e-8

// checkFailureTime returns an error for data that the model cannot take. Besides the histories that checkHistories
// describes, it needs covariates that are fixed at baseline and, to re-censor, each subject's censoring time.
func checkFailureTime(t *work.Task, o method.Options, s *sample.Sample, out result.Writer) error {
	defer t.Release(t.Mark())
	if given := len(s.Input.One("censor_time").Values); given != 1 && given != s.Input.Rows && (o.Recensor || given > 0) {
		return fault.Errorf(fault.Argument, "censor_time_missing",
			"%v needs %v: for every row, when the subject's follow-up would have ended without an event",
			fault.Fitter("ivaft"), fault.Named("censor_time"))
	}
	if err := checkHistories(t, s); err != nil {
		return err
	}
	for _, v := range s.Covariates() {
		if row := sample.ChangesWithinSubject(s, v.Whole(t)); row >= 0 {
			return fault.Errorf(fault.Data, "covariate_changes", "the covariate %v changes within a subject, in row %v. "+
				"Give its value at randomisation in every row, since the treatment may affect any later value", v, fault.Row(row))
		}
	}
	return cmp.Or(checkModifier(t, s), checkCensorTimes(t, s, out))
}

// checkHistories returns an error unless the rows give each subject's whole history of treatment, as every G-estimator
// needs. There may be no competing events, and the treatment must be a share from 0 to 1.
func checkHistories(t *work.Task, s *sample.Sample) error {
	label := fault.Fitter("ivaft")
	if s.Rows.Count(riskset.Competing) > 0 {
		return fault.Errorf(fault.Unsupported, "competing_risks_unsupported",
			"%v models the time to one kind of event; for competing risks use %v", label, fault.Fitter("ivaddhaz", "method", "g"))
	}
	if err := checkStructural(t, s, label); err != nil {
		return err
	}
	defer t.Release(t.Mark())
	for i, share := range s.Given(t, s.Treatments()[0]) {
		if share < 0 || share > 1 {
			return fault.Errorf(fault.Data, "treatment_not_a_share",
				"%v is %g in row %v, but must be the share of the row's time on treatment, from 0 to 1",
				s.Treatments(), share, fault.Row(s.Order(t)[i]))
		}
	}
	return nil
}

// checkModifier returns an error if there is a modifier that has the wrong length, changes within a subject, is negative,
// or is 0 wherever there is treatment.
func checkModifier(t *work.Task, s *sample.Sample) error {
	given, name := len(s.Input.One("modifier").Values), fault.Named(s.Name("modifier"))
	if given == 0 {
		return nil
	}
	if given != 1 && given != s.Input.Rows {
		return fault.Errorf(fault.Argument, "column_wrong_length", "%v has %d values, but there are %d times",
			name, given, s.Input.Rows)
	}
	modifier := knownByRow(t, s, "modifier")
	if row := sample.ChangesWithinSubject(s, modifier); row >= 0 {
		return fault.Errorf(fault.Data, "modifier_changes", "%v changes within a subject, in row %v", name, fault.Row(row))
	}
	for row, k := range s.Input.One("modifier").Values {
		if k < 0 {
			return fault.Errorf(fault.Data, "modifier_negative",
				"%v is %g in row %v, but must not be negative: it is the share of the treatment's effect that the subject gets",
				name, k, fault.Row(row))
		}
	}
	if kernel.Dot(modifier, s.Given(t, s.Treatments()[0])) == 0 {
		return fault.Errorf(fault.Data, "modifier_zero",
			"%v is 0 for everyone who was treated, which leaves no effect to estimate", name)
	}
	return nil
}

// checkCensorTimes returns an error if there is a censoring time that changes within a subject or comes before the row's
// end. It warns if most events fall at their censoring time, which suggests that the caller gave the observed follow-up
// in its place.
func checkCensorTimes(t *work.Task, s *sample.Sample, out result.Writer) error {
	censor, name := knownByRow(t, s, "censor_time"), fault.Named(s.Name("censor_time"))
	if censor == nil {
		return nil
	}
	if row := sample.ChangesWithinSubject(s, censor); row >= 0 {
		return fault.Errorf(fault.Data, "censor_time_changes", "%v changes within a subject, in row %v", name, fault.Row(row))
	}
	eventsAtEnd := 0
	for i, time := range s.Rows.Time {
		if censor[i] < time*(1-timeRounding) {
			return fault.Errorf(fault.Data, "censor_time_too_early", "%v is before %v in row %v",
				name, fault.Named(s.Name("time")), fault.Row(s.Order(t)[i]))
		}
		eventsAtEnd += kernel.OneIf(s.Rows.Status[i] == riskset.Event && censor[i] <= time*(1+timeRounding))
	}
	if events := s.Rows.Count(riskset.Event); 2*eventsAtEnd > events {
		out.Warnf(fault.Bias, "events_at_censor_time",
			"%d of the %d events fall exactly at %v, so it seems to hold the observed follow-up time, which biases the "+
				"estimate badly. Give the time at which follow-up would have ended without the event, such as the time to the "+
				"data's cut-off", eventsAtEnd, events, name)
	}
	return nil
}

// warnOfZeros warns if the test statistic has no zero between -bound and bound, or has several, which it then writes as
// "roots". It also warns if there is an estimate but the limits of its test-based interval are not finite.
func warnOfZeros(zeros []float64, limits inference.Interval, bound float64, out result.Writer) {
	switch {
	case len(zeros) == 0:
		out.Warnf(fault.NoRoot, "log_rank_no_root",
			"there is no estimate: the test statistic does not cross 0 between %g and %g. See %v, and raise %v to search further",
			-bound, bound, fault.Output("profile"), fault.Named("max_psi"))
	case len(zeros) > 1:
		out.Vector("roots", zeros...)
		out.Warnf(fault.SeveralRoots, "log_rank_several_roots",
			"the test statistic crosses 0 at %d values, from %.4g to %.4g, and the estimate is midway; see %v",
			len(zeros), zeros[0], zeros[len(zeros)-1], fault.Output("profile"))
	}
	if len(zeros) > 0 && !linalg.Finite(limits.Lower, limits.Upper) {
		out.Warnf(fault.WeakInstrument, "interval_unbounded",
			"the test-based interval does not close between %g and %g, so there is no analytic standard error, and the hazard "+
				"ratio's interval may be too short. Report that the coefficient's interval is unbounded, or raise %v to search "+
				"further", -bound, bound, fault.Named("max_psi"))
	}
}

// warnOfTies warns if the test statistic has a large jump at ψ = 0. A jump of j draws the estimate towards 0 by up to j/2
// standard errors.
func warnOfTies(s *sample.Sample, jump float64, out result.Writer) {
	const mostJump = 0.5
	if jump > mostJump {
		out.Warnf(fault.Bias, "times_heavily_tied",
			"so many values of %v are tied that the test statistic jumps by %.2g at a coefficient of 0, which draws the "+
				"estimate towards 0. Use the exact times of the events. If an event is known only to lie between two visits, "+
				"draw its time at random between them", fault.Named(s.Name("time")), jump)
	}
}

// warnOfModifier warns if, in an arm that is re-censored, the modifier tells the switchers from the others. The time of
// re-censoring then depends on switching, which is what re-censoring is meant to prevent.
func warnOfModifier(s *sample.Sample, tr *structural.Trial, out result.Writer) {
	const fewest = 5 // With fewer switchers than this, or fewer others, a modifier could separate them by chance.
	if tr.Modifier == nil {
		return
	}
	for arm := range 2 {
		// These are indexed by whether the subject switched.
		var count [2]int
		lowest, highest := [2]float64{math.Inf(1), math.Inf(1)}, [2]float64{}
		for i, k := range tr.Modifier {
			if int(tr.Arm[i]) == arm {
				j := kernel.OneIf(tr.Switched(i))
				count[j]++
				lowest[j], highest[j] = min(lowest[j], k), max(highest[j], k)
			}
		}
		if tr.Recensors(arm) && min(count[0], count[1]) >= fewest && (highest[0] < lowest[1] || highest[1] < lowest[0]) {
			out.Warnf(fault.Bias, "modifier_follows_switching",
				"within an arm, %v differs between those who switched and those who did not. They are then re-censored at "+
					"different times, which biases the estimate. Give every subject the value that would apply had they switched",
				fault.Named(s.Name("modifier")))
			return
		}
	}
}
