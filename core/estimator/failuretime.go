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

// failureTime is the estimator of ivaft: the rank-preserving structural failure time model (Robins and Tsiatis, 1991).
// Had a subject never been treated, its time would have been
//
//	U(ψ) = time untreated + e^{kψ} × time treated,
//
// where k is the subject's modifier, which is 1 by default. The estimate is the ψ at which a score test finds no
// difference in U(ψ) between the randomised arms.
func failureTime(o method.Options) method.Estimator {
	return method.Estimator{
		Label:      fault.Fitter("ivaft"),
		Population: method.Everyone,
		Plot:       "counterfactual",
		Estimand:   ": treatment multiplies survival time by exp(-coef), whenever it starts.",
		Needs: method.Needs{
			Instrument: true, BinaryInstrument: true, Encouragement: true, OneTerm: true, Switching: true,
			Instead: fault.Fitter("ivaddhaz", "method", "g"),
		},
		Takes: []string{"recensor"},
		Check: func(t *work.Task, s *sample.Sample, out result.Writer) error { return checkFailureTime(t, o, s, out) },
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			return fitFailureTime(t, o, s, from), nil
		},
	}
}

// knownByRow returns each row's value of the role "censor_time" or "modifier", in the sample's order. The caller may have
// given one value for all the rows. It returns nil if the caller gave none.
func knownByRow(t *work.Task, s *sample.Sample, role string) []float64 {
	given := s.Input.One(role).Values
	if len(given) == 1 {
		return work.Filled(t, s.Len(), given[0])
	}
	return work.Gather(t, given, s.Order(t))
}

// newTrial reduces the sample to one record for each subject. A row's treatment is the share of its time that was spent
// on treatment, so a subject's time treated is the sum of those shares times the rows' lengths.
func newTrial(t *work.Task, o method.Options, s *sample.Sample) *structural.Trial {
	last := s.LastRows(t)
	tr := structural.Trial{
		Time: work.Gather(t, s.Rows.Time, last), Status: work.Gather(t, s.Rows.Status, last),
		Censor:   work.Gather(t, knownByRow(t, s, "censor_time"), last),
		Modifier: work.Gather(t, knownByRow(t, s, "modifier"), last),
		Arm:      s.Indicator(t, s.Instruments[0]), Weights: s.BySubject(t, s.Weights),
		Strata: s.GroupsBySubject(t, s.Rows.Stratum(t)), Clusters: s.GroupsBySubject(t, s.Clusters),
		Covariates: s.Baseline(t, s.Covariates()).Columns(),
		Recensor:   o.Recensor, MaxPsi: o.MaxPsi, Efron: o.Ties == "efron", Control: controlOf(o.Iteration, method.Start{}),
	}
	for i, censor := range tr.Censor {
		tr.Censor[i] = max(censor, tr.Time[i]) // it may have been a rounding error earlier
	}
	treated, length := s.Integral(t, s.Given(t, s.Treatments()[0]))
	for i, time := range tr.Time {
		if treated[i] == length[i] {
			// The lengths of the rows may not add up to the time exactly, and this subject must have no untreated time.
			treated[i] = time
		}
	}
	tr.Treated = treated
	return structural.NewTrial(t, tr)
}

// fitFailureTime scans the test statistic over ψ for its zeros. The estimate has two Derived statistics, which are log
// hazard ratios against the untreated controls: that of the experimental arm if always treated, and that of the arm as it
// was observed. A fit that starts from a similar estimate has no interval, reports or influence.
func fitFailureTime(t *work.Task, o method.Options, s *sample.Sample, from method.Start) *method.Estimate {
	tr := newTrial(t, o, s)
	term := s.Treatments()[0]
	term.Scale = glm.Scale{Factor: 1} // ψ is on the caller's scale already
	scan := tr.Scan(t, from.Similar != nil)
	psi, zeros := scan.Estimate(t)
	e := &method.Estimate{
		Terms: sample.Variables{term}, Coef: []float64{psi}, Free: []int{0},
		Derived: []float64{math.NaN(), math.NaN()}, DerivedNames: []string{"derived", "observed_ratio_resampled"},
		Converged: len(zeros) > 0, Usable: len(zeros) > 0, Horizon: s.Horizon, Properties: method.MovesInSteps,
	}
	if e.Converged {
		e.Derived = tr.LogHazardRatios(t, psi)
	}
	routines := method.Routines{Trial: tr}
	if from.Similar != nil {
		return e.Offer(nil, routines)
	}

	e.Equation.Interval = func(t *work.Task, level float64) inference.Interval {
		return scan.Interval(t, distuv.UnitNormal.Quantile((1+level)/2))
	}
	e.Equation.Profile = func(t *work.Task) func(float64) (float64, float64) {
		return func(psi float64) (float64, float64) { return tr.Statistic(t, psi), math.NaN() }
	}
	limits := e.Equation.Interval(t, 0.95)
	e.Reports = append(e.Reports, func(t *work.Task, out result.Writer) {
		out.Vector("events", float64(s.Rows.Count(riskset.Event)))
		out.Vector("test_based", limits.Lower, limits.Upper, scan.AtZero(), inference.NormalPValue(scan.AtZero()))
		reportObservedRatio(t, tr, e.Derived[1], out)
		reportSwitchers(t, tr, psi, out)
		warnOfZeros(zeros, limits, scan.Bound(), out)
		warnOfTies(s, scan.JumpAtZero(t), out)
		warnOfModifier(s, tr, out)
	})
	// The influence is minus the score residual over the score's slope. The score is a step function, so its slope
	// is taken across the interval, and is NaN if that is unbounded. The residuals hardly differ between the two sides
	// of the estimate's step. They are taken where the bisection ended, as they were for the variance of any saved fit.
	routines.Influence = subjectInfluence(s, func(t *work.Task) []float64 {
		influence := work.Zeros[float64](t, len(tr.Time))
		tr.Score(t, (zeros[0]+zeros[len(zeros)-1])/2, influence)
		slope := math.NaN()
		if linalg.Finite(limits.Lower, limits.Upper) {
			lower, _ := tr.Score(t, limits.Lower, nil)
			upper, _ := tr.Score(t, limits.Upper, nil)
			slope = (upper - lower) / (limits.Upper - limits.Lower)
		}
		kernel.Affine(influence, influence, 0, -1/slope)
		return influence
	})
	return e.Offer(nil, routines)
}

// reportObservedRatio writes "log_rank", the classical log-rank statistic by arm and its p-value. It also writes
// "observed_ratio": the log hazard ratio as observed, the standard error that keeps that p-value, and the 95% limits.
func reportObservedRatio(t *work.Task, tr *structural.Trial, logRatio float64, out result.Writer) {
	z := tr.LogRank(t)
	out.Vector("log_rank", z, inference.NormalPValue(z))
	se := tr.MatchedError(t, logRatio)
	halfWidth := distuv.UnitNormal.Quantile(0.975) * se
	copy(out.Array("observed_ratio", 1, 4), []float64{logRatio, se, logRatio - halfWidth, logRatio + halfWidth})
}

// reportSwitchers writes "switchers", with a row for the controls and one for the experimental arm. Its columns count the
// subjects, those who switched, the events, and the events that re-censoring removes from the test at the estimate psi.
func reportSwitchers(t *work.Task, tr *structural.Trial, psi float64, out result.Writer) {
	defer t.Release(t.Mark())
	counts := t.ZeroColumns(4, 2)
	subjects, switchers, events, lost := counts[0], counts[1], counts[2], counts[3]
	for i, recensored := range tr.Counterfactual(t, psi, structural.NeverTreated).Recensored {
		arm, event := int(tr.Arm[i]), tr.Status[i] == riskset.Event
		subjects[arm]++
		switchers[arm] += kernel.Indicator(tr.Switched(i))
		events[arm] += kernel.Indicator(event)
		lost[arm] += kernel.Indicator(event && recensored)
	}
	if math.IsNaN(psi) {
		lost[0], lost[1] = math.NaN(), math.NaN()
	}
	out.Matrix("switchers", counts...)
}
