package estimator

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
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

// failureTime is the estimator of ivaft: the rank-preserving structural failure time model (Robins and Tsiatis, 1991),
// with re-censoring. Had a subject never been treated, its time would have been
//
//	U(ψ) = time untreated + e^ψ × time treated.
//
// The estimate is the ψ at which a log-rank test finds no difference in U(ψ) between the randomised arms.
func failureTime(o method.Options) method.Estimator {
	return method.Estimator{
		Label:      fault.Fitter("ivaft"),
		Population: method.Everyone,
		Plot:       "counterfactual",
		Estimand:   ": treatment multiplies survival time by exp(-coef), and by the same factor for everyone.",
		Needs: method.Needs{
			Instrument: true, BinaryInstrument: true, Encouragement: true, OneTerm: true, Switching: true,
			Instead: fault.Fitter("ivaddhaz", "method", "g"),
		},
		Check: checkFailureTime,
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			return fitFailureTime(t, o, s, from), nil
		},
	}
}

// checkFailureTime returns an error for data that the model cannot take. Besides what every G-estimator needs, it takes
// no covariates and no competing events, and it needs each subject's administrative censoring time.
func checkFailureTime(t *work.Task, s *sample.Sample, out result.Writer) error {
	label, alternative := fault.Fitter("ivaft"), fault.Fitter("ivaddhaz", "method", "g")
	covariates := s.Covariates()
	given := len(s.Input.One("censor_time").Values)
	switch {
	case len(covariates) > 0:
		asStrata := fault.Advice("covariates_as_strata", `make a column with the role "strata" from `+covariates.String(),
			covariates.Names()...)
		return fault.Errorf(fault.Unsupported, "covariates_unsupported",
			"%v compares the arms by a log-rank test, which takes no covariates; %v, or use %v", label, asStrata, alternative)
	case s.Rows.Count(riskset.Competing) > 0:
		return fault.Errorf(fault.Unsupported, "competing_risks_unsupported",
			"%v models the time to one kind of event; for competing risks use %v", label, alternative)
	case given != 1 && given != s.Input.Rows:
		return fault.Errorf(fault.Argument, "censor_time_missing",
			"%v needs %v: for every row, when the subject's follow-up would have ended without an event",
			label, fault.Named("censor_time"))
	}
	if err := checkStructural(t, s, label); err != nil {
		return err
	}
	return checkTrialRows(t, s, out)
}

// checkTrialRows returns an error if a treatment is not a share from 0 to 1, or if a censoring time changes within a
// subject or comes before the row's end. It warns if most events fall at their censoring time, which suggests that the
// caller gave the observed follow-up in its place.
func checkTrialRows(t *work.Task, s *sample.Sample, out result.Writer) error {
	defer t.Release(t.Mark())
	censor, censorName := censorTimes(t, s), fault.Named(s.Name("censor_time"))
	if row := sample.ChangesWithinSubject(s, censor); row >= 0 {
		return fault.Errorf(fault.Data, "censor_time_changes", "%v changes within a subject, in row %v",
			censorName, fault.Row(row))
	}
	order := s.Order(t)
	eventsAtEnd := 0
	for i, share := range s.Given(t, s.Treatments()[0]) {
		if share < 0 || share > 1 {
			return fault.Errorf(fault.Data, "treatment_not_a_share",
				"%v is %g in row %v, but must be the share of the row's time on treatment, from 0 to 1",
				s.Treatments(), share, fault.Row(order[i]))
		}
		if censor[i] < s.Rows.Time[i]*(1-timeRounding) {
			return fault.Errorf(fault.Data, "censor_time_too_early", "%v is before %v in row %v",
				censorName, fault.Named(s.Name("time")), fault.Row(order[i]))
		}
		eventsAtEnd += kernel.OneIf(s.Rows.Status[i] == riskset.Event && censor[i] <= s.Rows.Time[i]*(1+timeRounding))
	}
	if events := s.Rows.Count(riskset.Event); 2*eventsAtEnd > events {
		out.Warnf(fault.Bias, "events_at_censor_time",
			"%d of the %d events fall exactly at %v, so it seems to hold the observed follow-up time, which biases the "+
				"estimate badly. Give the time at which follow-up would have ended without the event, such as the time to the "+
				"data's cut-off", eventsAtEnd, events, censorName)
	}
	return nil
}

// timeRounding is the share by which times that were meant to be equal may differ.
const timeRounding = 1e-8

// censorTimes returns each row's administrative censoring time, in the sample's order. The caller may have given one
// value for all the rows.
func censorTimes(t *work.Task, s *sample.Sample) []float64 {
	given := s.Input.One("censor_time").Values
	if len(given) == 1 {
		return work.Filled(t, s.Len(), given[0])
	}
	return work.Gather(t, given, s.Order(t))
}

// newTrial reduces the sample to one record for each subject. A row's treatment is the share of its time that was spent
// on treatment, so a subject's time treated is the sum of those shares times the rows' lengths.
func newTrial(t *work.Task, s *sample.Sample) *structural.Trial {
	last := s.LastRows(t)
	tr := structural.Trial{
		Time: work.Gather(t, s.Rows.Time, last), Status: work.Gather(t, s.Rows.Status, last),
		Censor: work.Gather(t, censorTimes(t, s), last),
		Arm:    s.Indicator(t, s.Instruments[0]), Weights: s.BySubject(t, s.Weights),
		Strata: s.GroupsBySubject(t, s.Rows.Stratum(t)), Clusters: s.GroupsBySubject(t, s.Clusters),
	}
	treated, length := s.Integral(t, s.Given(t, s.Treatments()[0]))
	for i, time := range tr.Time {
		tr.Censor[i] = max(tr.Censor[i], time) // it may have been a rounding error earlier
		if treated[i] == length[i] {
			// The lengths of the rows may not add up to the time exactly, and this subject must have no untreated time.
			treated[i] = time
		}
	}
	tr.Treated = treated
	return structural.NewTrial(tr)
}

// fitFailureTime scans the log-rank statistic over ψ, and takes the point midway between its outermost zeros. The
// estimate's one Derived statistic is the log hazard ratio had nobody switched. It reports "test_based": the limits of
// the 95% interval that inverts the test, and the statistic and p-value at ψ = 0.
func fitFailureTime(t *work.Task, o method.Options, s *sample.Sample, from method.Start) *method.Estimate {
	tr := newTrial(t, s)
	term := s.Treatments()[0]
	term.Scale = glm.Scale{Factor: 1} // ψ is on the caller's scale already
	scan := tr.Scan(t, from.Similar != nil)
	zeros := scan.Crossings(t, 0)
	e := &method.Estimate{
		Terms: sample.Variables{term}, Coef: []float64{math.NaN()}, Free: []int{0}, Derived: []float64{math.NaN()},
		Converged: len(zeros) > 0, Usable: len(zeros) > 0, Horizon: s.Horizon, Properties: method.MovesInSteps,
	}
	if e.Converged {
		e.Coef[0] = (zeros[0] + zeros[len(zeros)-1]) / 2
		e.Derived[0] = withoutSwitching(t, tr, e.Coef[0], o.Iteration)
	}
	e.Equation.Interval = func(t *work.Task, level float64) inference.Interval {
		return scan.Interval(t, distuv.UnitNormal.Quantile((1+level)/2))
	}
	var limits inference.Interval
	if from.Similar == nil {
		limits = e.Equation.Interval(t, 0.95)
	}
	e.Reports = append(e.Reports, func(_ *work.Task, out result.Writer) {
		out.Vector("events", float64(s.Rows.Count(riskset.Event)))
		out.Vector("test_based", limits.Lower, limits.Upper, scan.AtZero(), inference.NormalPValue(scan.AtZero()))
		warnOfZeros(zeros, limits, out)
	})
	e.Equation.Profile = func(t *work.Task) func(float64) (float64, float64) {
		return func(psi float64) (float64, float64) { return tr.Statistic(t, psi), math.NaN() }
	}
	var routines method.Routines
	routines.Counterfactual = func(t *work.Task, nobodySwitches bool) riskset.Table {
		u := tr.Counterfactual(t, e.Coef[0], nobodySwitches)
		u.Strata = riskset.GroupBy(t, tr.Arm)
		rows, order := riskset.Sort(t, u)
		return rows.Tabulate(t, work.Gather(t, tr.Weights, order))
	}
	// The influence is minus the score residual over the score's slope. The score is a step function, so its slope
	// is taken across the interval, and is NaN if that is unbounded.
	routines.Influence = subjectInfluence(s, func(t *work.Task) []float64 {
		influence := work.Alloc[float64](t, len(tr.Time))
		tr.Score(t, e.Coef[0], influence)
		slope := math.NaN()
		if linalg.Finite(limits.Lower, limits.Upper) {
			slope = (tr.Score(t, limits.Upper, nil) - tr.Score(t, limits.Lower, nil)) / (limits.Upper - limits.Lower)
		}
		kernel.Affine(influence, influence, 0, -1/slope)
		return influence
	})
	return e.Offer(nil, routines)
}

// withoutSwitching returns the log hazard ratio of the arms at a value of ψ, had arm 0 never been treated and arm 1
// always been. It is NaN if that Cox model has no finite estimate.
func withoutSwitching(t *work.Task, tr *structural.Trial, psi float64, o method.Iteration) float64 {
	defer t.Release(t.Mark())
	m, _ := tr.Compare(t, tr.Counterfactual(t, psi, true), o.Ties == "efron")
	control := controlOf(o, method.Start{})
	s := m.Solve(t, []float64{0}, []int{0}, []int{0}, control)
	if s.Converged && len(s.Free) == 1 && s.Infinite(t, control) == nil {
		return s.Coef[0]
	}
	return math.NaN()
}

// warnOfZeros warns if the log-rank statistic has no zero, or has several, which it then writes as "roots". It also
// warns if there is an estimate but the limits of its test-based interval are not finite.
func warnOfZeros(zeros []float64, limits inference.Interval, out result.Writer) {
	switch {
	case len(zeros) == 0:
		out.Warnf(fault.NoRoot, "log_rank_no_root",
			"there is no estimate: the log-rank statistic does not cross 0 between %g and %g; see %v",
			-structural.MaxPsi, structural.MaxPsi, fault.Output("profile"))
	case len(zeros) > 1:
		out.Vector("roots", zeros...)
		out.Warnf(fault.SeveralRoots, "log_rank_several_roots",
			"the log-rank statistic crosses 0 at %d values, from %.4g to %.4g, and the estimate is midway; see %v",
			len(zeros), zeros[0], zeros[len(zeros)-1], fault.Output("profile"))
	}
	if len(zeros) > 0 && !linalg.Finite(limits.Lower, limits.Upper) {
		out.Warnf(fault.WeakInstrument, "interval_unbounded",
			"the test-based interval is unbounded, so there is no analytic standard error; report that interval")
	}
}
