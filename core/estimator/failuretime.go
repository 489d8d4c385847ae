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

// failureTime is the rank-preserving structural failure time model (Robins and Tsiatis, 1991), with re-censoring.
func failureTime(o method.Options) method.Estimator {
	return method.Estimator{
		Label: fault.Fitter("ivaft"), Population: method.Everyone, Plot: "counterfactual",
		Estimand: ": time on treatment uses up life exp(coef) times as fast as time off it, for everyone alike.",
		Needs: method.Needs{Instrument: true, BinaryInstrument: true, Encouragement: true, OneTerm: true, Switching: true,
			Instead: fault.Fitter("ivaddhaz", "method", "g")},
		Check: checkFailureTime,
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			return fitFailureTime(t, o, s, from), nil
		},
	}
}

func checkFailureTime(t *work.Task, s *sample.Sample, out result.Writer) error {
	defer t.Release(t.Mark())
	switch given := len(s.Input.One("censor_time").Values); {
	case len(s.Covariates()) > 0:
		return fault.New(fault.Unsupported, "ivaft compares the arms by a log-rank test, which takes no covariates; "+
			"put %s in strata(), or use ivaddhaz(method = \"g\")", s.Covariates())
	case s.Rows.Count(riskset.Competing) > 0:
		return fault.New(fault.Unsupported, `ivaft stretches the time to one kind of event; for competing risks use ivaddhaz(method = "g")`)
	case given != 1 && given != s.Input.Rows:
		return fault.New(fault.Argument, "ivaft needs `censor_time`: for every row, when the subject's follow-up would have ended without an event")
	}
	if err := checkStructural(t, s, fault.Fitter("ivaft")); err != nil {
		return err
	}
	censor, order := censorTimes(t, s), s.Order(t)
	if row := sample.ChangesWithinSubject(s, censor); row >= 0 {
		return fault.New(fault.Data, "`%s` changes within a subject, in row %v", s.Name("censor_time"), fault.Row(row))
	}
	eventsAtEnd := 0
	for i, share := range s.Given(t, s.Treatments()[0]) {
		if share < 0 || share > 1 {
			return fault.New(fault.Data, "%s is %g in row %v, but must be the share of the row's time on treatment, from 0 to 1",
				s.Treatments(), share, fault.Row(order[i]))
		}
		if censor[i] < s.Rows.Time[i]*(1-timeRounding) {
			return fault.New(fault.Data, "`%s` is before `%s` in row %v", s.Name("censor_time"), s.Name("time"), fault.Row(order[i]))
		}
		eventsAtEnd += kernel.OneIf(s.Rows.Status[i] == riskset.Event && censor[i] <= s.Rows.Time[i]*(1+timeRounding))
	}
	if events := s.Rows.Count(riskset.Event); 2*eventsAtEnd > events {
		out.Warn(fault.Bias, "%d of the %d events fall exactly at `%s`, so it seems to be the follow-up that was seen, which biases the "+
			"estimate badly. Give the time at which follow-up would have ended without the event, such as that to the data's cut-off",
			eventsAtEnd, events, s.Name("censor_time"))
	}
	return nil
}

// timeRounding is the share by which times that were meant to be equal may differ.
const timeRounding = 1e-8

func censorTimes(t *work.Task, s *sample.Sample) []float64 {
	given := s.Input.One("censor_time").Values
	if len(given) == 1 {
		return work.Filled(t, s.Len(), given[0])
	}
	return work.Gather(t, given, s.Order(t))
}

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
		if tr.Censor[i] = max(tr.Censor[i], time); treated[i] == length[i] {
			treated[i] = time // and not what its pieces add up to
		}
	}
	tr.Treated = treated
	return structural.NewTrial(tr)
}

func fitFailureTime(t *work.Task, o method.Options, s *sample.Sample, from method.Start) *method.Estimate {
	tr, term := newTrial(t, s), s.Treatments()[0]
	term.Scale = glm.Scale{Factor: 1}
	scan := tr.Scan(t, from.Similar != nil)
	zeros := scan.Crossings(t, 0)
	e := &method.Estimate{Terms: sample.Variables{term}, Coef: []float64{math.NaN()}, Derived: []float64{math.NaN()},
		Free: []int{0}, Converged: len(zeros) > 0, Usable: len(zeros) > 0, Horizon: s.Horizon, Properties: method.MovesInSteps}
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
	// The score has steps, so its slope is taken across the interval.
	routines.Influence = subjectInfluence(s, func(t *work.Task) []float64 {
		influence, slope := work.Alloc[float64](t, len(tr.Time)), math.NaN()
		if tr.Score(t, e.Coef[0], influence); linalg.Finite(limits.Lower, limits.Upper) {
			slope = (tr.Score(t, limits.Upper, nil) - tr.Score(t, limits.Lower, nil)) / (limits.Upper - limits.Lower)
		}
		kernel.Affine(influence, influence, 0, -1/slope)
		return influence
	})
	return e.Offer(nil, routines)
}

// withoutSwitching is the log hazard ratio of the arms, had each kept to its own treatment.
func withoutSwitching(t *work.Task, tr *structural.Trial, psi float64, o method.Iteration) float64 {
	defer t.Release(t.Mark())
	m, _ := tr.Compare(t, tr.Counterfactual(t, psi, true), o.Ties == "efron")
	control := controlOf(o, method.Start{})
	if s := m.Solve(t, []float64{0}, []int{0}, []int{0}, control); s.Converged && len(s.Free) == 1 && s.Infinite(t, control) == nil {
		return s.Coef[0]
	}
	return math.NaN()
}

func warnOfZeros(zeros []float64, limits inference.Interval, out result.Writer) {
	switch {
	case len(zeros) == 0:
		out.Warn(fault.NoRoot, "there is no estimate: the log-rank statistic does not cross 0 between %g and %g; see plot(fit, \"profile\")",
			-structural.MaxPsi, structural.MaxPsi)
	case len(zeros) > 1:
		out.Vector("roots", zeros...)
		out.Warn(fault.SeveralRoots, "the log-rank statistic crosses 0 at %d values, from %.4g to %.4g, and the estimate is midway; "+
			"see plot(fit, \"profile\")", len(zeros), zeros[0], zeros[len(zeros)-1])
	}
	if len(zeros) > 0 && !linalg.Finite(limits.Lower, limits.Upper) {
		out.Warn(fault.WeakInstrument, "the test-based interval is unbounded, so there is no analytic standard error; report that interval")
	}
}
