package fit

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Options returns the options from which a query starts: the model's own, with no outputs or comparisons.
// A query may change the Request, the Variance and Compare.
func (m *Model) Options() Options {
	o := m.options
	o.Output, o.Compare = nil, nil
	o.Candidates, o.Direct, o.Uncentred = slices.Clone(o.Candidates), slices.Clone(o.Direct), slices.Clone(o.Uncentred)
	o.Modifiers = slices.Clone(o.Modifiers)
	return o
}

// Query writes the outputs and comparisons that some options ask for. The options start from m.Options. The columns hold
// what those outputs need, such as new subjects and times, and may be none. It is the C function ivsurv_model_query.
func (m *Model) Query(t *work.Task, columns []sample.Column, o Options, sink result.Sink) error {
	if err := o.validate(m.fitter); err != nil {
		return err
	}
	if len(o.Output) == 0 && len(o.Compare) == 0 {
		return fault.Errorf(fault.Argument, "nothing_asked", "a query needs %v or %v", fault.Option("output"), fault.Option("compare"))
	}
	in, err := m.given.Input.WithQuery(t, columns, m.fitter.Rules)
	if err != nil {
		return err
	}
	// The query works on a copy, which has its columns and its variance.
	asked := *m
	asked.given, asked.sample = m.given.WithInput(t, in, m.fitter.Rules), m.sample.WithInput(t, in, m.fitter.Rules)
	asked.variance = o.Variance
	if m.estimate != nil {
		if err = asked.chooseVariance(o.Variance); err != nil {
			return err
		}
	}
	if m.inference != nil && m.estimator.Supports.Has(method.BaselineAtGivenTimes) && !isSubset(asked.sample.Times, m.sample.Times) {
		if err = asked.refitAtNewTimes(t); err != nil {
			return err
		}
	}
	out := result.Writer{Sink: counted{sink, t}}
	if err = asked.compare(t, o, out); err != nil {
		return err
	}
	return asked.writeOutputs(t, o.Request, out)
}

// refitAtNewTimes solves an additive model again. Its cumulative hazard moves between events, so its baseline is
// evaluated at the times that are wanted as it is fitted. The sorted rows and the first stages are used again.
func (m *Model) refitAtNewTimes(t *work.Task) (err error) {
	start := method.Start{FirstStages: m.start.FirstStages, Resume: m.estimate.Stages.Solution}
	if m.estimate, err = m.estimator.Fit(t, m.sample, start); err != nil {
		return err
	}
	m.inference = m.inference.Refitted(t, m.estimate)
	return nil
}

// isSubset reports whether every one of some times is among others, which are in increasing order.
func isSubset(times, of []float64) bool {
	return !slices.ContainsFunc(times, func(time float64) bool {
		_, found := slices.BinarySearch(of, time)
		return !found
	})
}
