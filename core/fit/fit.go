// Package fit takes one call from end to end: options → sample → estimator →
// analyses → named results.
package fit

import (
	"slices"

	"ivsurv/core/analysis"
	"ivsurv/core/estimator"
	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Run is ivsurv_fit in Go's types.
func Run(t *work.Task, fitter string, columns []sample.Column, o Options, sink result.Sink) error {
	f, err := estimator.Find(fitter)
	if err != nil {
		return err
	}
	if err = o.validate(f); err != nil {
		return err
	}
	in, err := sample.Read(t, columns, f.Rules)
	if err != nil {
		return err
	}
	s, err := sample.New(t, in, f.Rules, o.FollowUp)
	if err != nil {
		return err
	}
	m, err := f.Choose(o.Method, o.Options, s)
	if err != nil {
		return err
	}
	if err = f.Refuse(m, o.Options, s); err != nil {
		return err
	}
	out := result.Writer{Sink: counted{sink, t}}
	describe(f, m, s, out)
	out.Text("hazard", o.HazardOf(m))
	if !f.SignedWeights { // wcoxph takes any rows that coxph does
		analysis.DoubtIntervals(t, s, out)
	}
	for _, name := range o.Compare {
		compare(t, f, name, s, o, out.Under(name))
	}
	found := &findings{sample: s, variance: o.Variance}
	if o.Estimate {
		if found, err = estimate(t, f, m, s, o, out); err != nil {
			return err
		}
	}
	return found.write(t, o.Output, o.Request, out)
}

// counted refuses a result that memory could not hold.
type counted struct {
	result.Sink
	task *work.Task
}

func (c counted) Array(name string, rows, cols int) []float64 {
	c.task.Hold(8 * int64(rows) * int64(cols))
	return c.Sink.Array(name, rows, cols)
}

// describe writes what is known before any fit.
func describe(f method.Fitter, m method.Estimator, s *sample.Sample, out result.Writer) {
	out.Text("method", m.Name)
	out.Text("effect", f.Effect)
	out.Text("estimand", m.Estimand)
	out.Text("population", string(m.Population))
	out.Text("plot", m.Plot)
	out.Text("kernels", kernel.Name())
	for _, name := range comparisons(f) {
		out.Text("comparable", name)
	}
	for _, v := range slices.Concat(s.Treatments(), s.Instruments).Filter(sample.Variable.Binary) {
		out.Text("binary", v.Name)
	}
	out.Vector("rows", float64(s.Len()))
	out.Vector("subjects", float64(s.SubjectCount()))
	out.Vector("clusters", float64(s.ClusterCount()))
}

// estimate fits a sample, and writes the coefficients with their variance and warnings.
func estimate(
	t *work.Task, f method.Fitter, m method.Estimator, s *sample.Sample, o Options, out result.Writer,
) (*findings, error) {
	s, err := m.Accept(s)
	if err == nil && m.Check != nil {
		err = m.Check(t, s, out)
	}
	judged := analysis.Instruments{Sample: s}
	if err == nil && m.Needs.Instrument {
		judged, err = analysis.JudgeInstruments(t, s, m)
	}
	if err != nil {
		return nil, err
	}
	s = judged.Sample
	e := m.Fit(t, s, method.Start{FirstStages: judged.FirstStages, Resume: givenSolution(m, o.Options, s)})
	if err = checkEstimate(e); err != nil {
		return nil, err
	}
	found := &findings{sample: s, estimate: e, aliasTolerance: o.AliasTolerance, inversion: inversion(f, m, o.Options)}
	if found.variance, err = o.Variance.For(s, m, e); err != nil {
		return nil, err
	}
	found.variance.Refit = m.Fit

	if m.Needs.Instrument {
		advice := found.inversion.Advice(s, e)
		if err = reportStrength(t, m, judged, e, advice, out); err != nil {
			return nil, err
		}
		analysis.DoubtPropensity(t, s, out)
		analysis.Roots(s, e, advice, out)
		if !e.Usable {
			analysis.DoubtEmptyLevels(t, s, out)
		}
		if e.Usable && len(e.Solution) > 0 {
			out.Vector("solution", slices.Insert(e.Solution, 0, seal(m, o.Options, s, e.Solution))...)
		}
	}
	report(t, s, e, out)
	if e.Usable && (found.variance.FromInfluence() || len(o.Output) > 0) {
		e.Settle(t)
		influenced := func(name string) bool { return outputs[name].needs == itsInfluence }
		if found.variance.Method == "analytic" && slices.ContainsFunc(o.Output, influenced) {
			analysis.KeepInfluence(t, s, e)
		}
	}
	if found.covariance, err = found.variance.Covariance(t, s, e, out); err != nil {
		return nil, err
	}
	out.Text("variance", found.variance.Method)
	copy(out.Array("variance", len(e.Terms), len(e.Terms)), found.covariance.Data)
	out.Vector("wald_test", analysis.Wald(t, e, found.covariance, o.Init, o.AliasTolerance))
	if o.Checks {
		found.check(t, m.Assumes, judged.FirstStages, o.Flexible, out)
	}
	return found, nil
}

func inversion(f method.Fitter, m method.Estimator, o method.Options) analysis.Inversion {
	inverts := func(m method.Estimator) bool { return m.Supports.Has(method.NullTest) }
	return analysis.Inversion{Supported: inverts(m), Methods: f.Those(o, inverts)}
}

// reportStrength judges the instruments that the estimator made, if it made any.
func reportStrength(
	t *work.Task, m method.Estimator, judged analysis.Instruments, e *method.Estimate, advice string, out result.Writer,
) (err error) {
	const manyInstruments = 5
	defer t.Release(t.Mark())
	if s := judged.Sample; e.Instruments != nil {
		judged, err = analysis.JudgeInstruments(t, s.With(s.Terms, e.Instruments), m)
	} else if len(s.Instruments) >= manyInstruments && slices.Contains(m.Takes, "first_stage") {
		advice = `with so many instruments, iv_control(first_stage = "leave_one_out") removes that bias, and ` + advice
	}
	if err == nil {
		judged.Report(t, advice, out)
	}
	return err
}

func checkEstimate(e *method.Estimate) error {
	for j, v := range e.Terms {
		if e.Usable && v.Role == sample.Treatment && !slices.Contains(e.Free, j) {
			return fault.New(fault.Data, "the effect of %s is not identified: among those at risk, "+
				"the instruments do not tell it apart from the other terms", v)
		}
	}
	return e.Failure
}

func report(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
	out.Vector("coefficients", e.Coefficients()...)
	for _, v := range e.Terms {
		out.Text("terms", v.Name)
	}
	out.Vector("converged", kernel.Indicator(e.Converged))
	out.Vector("horizon", e.Horizon)
	if e.Compliance != nil {
		analysis.Shares(t, s, e.Compliance, out)
	}
	if e.Weights != nil {
		analysis.SummariseWeights(t, s, e, out)
	}
	e.Report(t, out)
}
