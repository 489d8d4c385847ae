package fit

import (
	"math"
	"slices"

	"ivsurv/core/analysis"
	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// fit runs the model's estimator, and writes the coefficients with their variance, the warnings and the checks.
// If the model is to be kept, it is readied for any query, and not only for the outputs in its options.
func (m *Model) fit(t *work.Task, keep bool, out result.Writer) error {
	o := m.options
	instruments, err := m.acceptSample(t, out)
	if err != nil {
		return err
	}
	m.start = method.Start{FirstStages: instruments.FirstStages, Resume: givenSolution(m.estimator, o.Options, m.sample)}
	if m.estimate, err = m.estimator.Fit(t, m.sample, m.start); err != nil {
		return err
	}
	s, e := m.sample, m.estimate
	if err = checkIdentified(e); err != nil {
		return err
	}
	if err = m.chooseVariance(o.Variance); err != nil {
		return err
	}
	if m.estimator.Needs.Instrument {
		if err = m.reportInstruments(t, instruments, out); err != nil {
			return err
		}
	}
	m.reportEstimate(t, out)

	if e.Usable && (keep || m.variance.FromInfluence() || len(o.Output) > 0) {
		m.inference = e.PrepareInference(t, s.Clusters)
		if m.variance.Method == "analytic" && (keep || slices.ContainsFunc(o.Output, usesInfluence)) {
			m.inference.StoreInfluence(t)
		}
	}
	if m.covariance, err = m.variance.Covariance(t, s, e, m.inference, out); err != nil {
		return err
	}
	out.Text("variance", m.variance.Method)
	copy(out.Array("variance", len(e.Terms), len(e.Terms)), m.covariance.Data)
	wald := analysis.Wald(t, e, m.covariance, o.Init, o.AliasTolerance)
	// G clusters give a covariance whose rank is at most G - 1. coxph reports its test regardless.
	if !m.estimator.MatchesCoxph && m.variance.Method != "model" && s.ClusterCount() <= len(e.Free) {
		wald = math.NaN()
	}
	out.Vector("wald_test", wald)
	if o.Checks {
		m.check(t, instruments, out)
	}
	return nil
}

// acceptSample returns an error if the sample does not meet the estimator's needs. It removes from m.sample the columns
// that the estimator does not use. For an estimator that uses instruments, it also regresses each treatment on them,
// and returns their strength.
func (m *Model) acceptSample(t *work.Task, out result.Writer) (instruments analysis.Instruments, err error) {
	if err = m.fitter.CheckCourses(m.estimator, m.options.Options, m.sample); err != nil {
		return instruments, err
	}
	instruments.Sample, err = m.estimator.Accept(m.sample)
	if err == nil && m.estimator.Check != nil {
		err = m.estimator.Check(t, instruments.Sample, out)
	}
	if err == nil && m.estimator.Needs.Instrument {
		instruments, err = analysis.JudgeInstruments(t, instruments.Sample, m.estimator)
	}
	m.sample = instruments.Sample
	return instruments, err
}

// chooseVariance sets the way in which standard errors are found, or says why the estimate cannot have the one that is wanted.
func (m *Model) chooseVariance(wanted analysis.Variance) (err error) {
	m.variance, err = wanted.For(m.sample, m.estimator, m.estimate)
	m.variance.Refit = m.estimator.Fit
	return err
}

// checkIdentified returns an error if a treatment's coefficient is aliased with the others.
func checkIdentified(e *method.Estimate) error {
	for j, v := range e.Terms {
		if e.Usable && v.Role == sample.Treatment && !slices.Contains(e.Free, j) {
			return fault.Errorf(fault.Data, "treatment_aliased", "the effect of %v is not identified: among those at risk, "+
				"the instruments do not tell it apart from the other terms", v)
		}
	}
	return nil
}

// reportInstruments writes what only a fit with instruments has: their strength, the roots of the estimating equation, and
// the solution from which a later call can resume. If the estimator constructed its own instruments, the strength is
// theirs. It also sets m.inversion, which says whether a test can be inverted to give an Anderson-Rubin confidence set.
// The warnings about weak instruments and about roots recommend that set.
func (m *Model) reportInstruments(t *work.Task, instruments analysis.Instruments, out result.Writer) (err error) {
	const manyInstruments = 5
	defer t.Release(t.Mark())
	s, e := m.sample, m.estimate
	inverts := func(other method.Estimator) bool { return other.Supports.Has(method.NullTest) }
	// The one method for compliers that has a test needs a simple trial, and models no subdistribution hazard.
	simpleTrial := s.BinaryTrial() && s.FromTimeZero(t) && m.options.Hazard != "subdistribution"
	advisable := func(other method.Estimator) bool {
		return inverts(other) && (simpleTrial || other.Population != method.Compliers)
	}
	m.inversion = analysis.Inversion{
		Supported: inverts(m.estimator), Methods: m.fitter.MethodsWhere(m.options.Options, advisable),
		TooFewClusters: instruments.TooFewClusters(),
	}
	advice := m.inversion.Advice(s, e)
	ifWeak := advice
	if e.Is(method.MadeInstruments) {
		if instruments, err = analysis.JudgeInstruments(t, s.With(s.Terms, e.Stages.Instruments), m.estimator); err != nil {
			return err
		}
	} else if len(s.Instruments) >= manyInstruments && slices.Contains(m.estimator.Takes, "first_stage") {
		ifWeak = fault.Phrasef("with so many instruments, %v removes that bias, and %v", fault.Option("first_stage", "leave_one_out"), advice)
	}
	instruments.Report(t, ifWeak, out)
	analysis.WarnOfWrongPropensity(t, s, out)
	analysis.Roots(s, e, advice, out)
	if !e.Usable {
		analysis.WarnOfLevelsWithoutEvents(t, s, out)
	} else if solution := e.Stages.Solution; len(solution) > 0 {
		out.Vector("solution", append([]float64{checksum(m.estimator, m.options.Options, s, solution)}, solution...)...)
	}
	return nil
}

// reportEstimate writes the coefficients and the results that are particular to the estimator. It also writes the
// compliers' share and a summary of the weights, if the estimator has them.
func (m *Model) reportEstimate(t *work.Task, out result.Writer) {
	s, e := m.sample, m.estimate
	out.Vector("coefficients", e.Coefficients()...)
	for _, v := range e.Terms {
		out.Text("terms", v.Name)
	}
	out.Vector("converged", kernel.Indicator(e.Converged))
	out.Vector("horizon", e.Horizon)
	if e.Is(method.ModelsCompliance) {
		analysis.Shares(t, s, e.Stages.Compliance, out)
	}
	if e.Is(method.Reweighted) {
		analysis.SummariseWeights(t, s, e, out)
	}
	for _, report := range e.Reports {
		report(t, out)
	}
}
