// Package fit takes a call from end to end. Fit checks the options, builds the sample, runs the estimator
// and its checks, and returns a Model. Model.Query then answers requests for predictions, curves and tests.
package fit

import (
	"slices"

	"ivsurv/core/analysis"
	"ivsurv/core/estimator"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Model is a fitted model. It refers to the columns that it was fitted to and to the memory of the Task that
// fitted it, and lasts as long as both do. Queries do not change it, so several goroutines may share one.
type Model struct {
	fitter    method.Fitter
	estimator method.Estimator
	options   Options
	given     *sample.Sample // as the caller gave it, for comparisons with other estimators
	sample    *sample.Sample // as the estimator sees it

	// The rest is empty if no estimate was asked for.
	start      method.Start
	estimate   *method.Estimate
	inference  *method.Inference // nil if the estimate is not usable, or if nothing will be asked of it
	variance   analysis.Variance
	covariance linalg.Matrix
	inversion  analysis.Inversion
}

// Run fits a model, writes its results and the outputs that the options ask for, and keeps nothing.
// It reads the columns in place. It is the C function ivsurv_fit.
func Run(t *work.Task, fitter string, columns []sample.Column, o Options, sink result.Sink) error {
	_, err := fitAndAnswer(t, fitter, columns, o, false, sink)
	return err
}

// Fit does what Run does, and returns the model for later queries. The model has its own copy of the columns,
// in the Task's memory. It is the C function ivsurv_model_fit.
func Fit(t *work.Task, fitter string, columns []sample.Column, o Options, sink result.Sink) (*Model, error) {
	columns = slices.Clone(columns)
	for k, column := range columns {
		t.Check()
		columns[k].Values = append(work.Alloc[float64](t, len(column.Values))[:0], column.Values...)
	}
	return fitAndAnswer(t, fitter, columns, o, true, sink)
}

// fitAndAnswer is the work of Run and Fit. If the model is to be kept, it is readied for any query.
func fitAndAnswer(t *work.Task, fitter string, columns []sample.Column, o Options, keep bool, sink result.Sink) (*Model, error) {
	m, err := newModel(t, fitter, columns, o)
	if err != nil {
		return nil, err
	}
	out := result.Writer{Sink: counted{sink, t}}
	m.describe(out)
	if !m.estimator.MatchesCoxph {
		analysis.WarnOfOverlappingRows(t, m.given, out)
	}
	if err = m.compare(t, o, out); err != nil {
		return nil, err
	}
	if o.Estimate {
		if err = m.fit(t, keep, out); err != nil {
			return nil, err
		}
	}
	return m, m.writeOutputs(t, o.Request, out)
}

// newModel checks the options and the columns, builds the sample and chooses the estimator. It fits nothing.
func newModel(t *work.Task, fitter string, columns []sample.Column, o Options) (*Model, error) {
	f, err := estimator.Find(fitter)
	if err != nil {
		return nil, err
	}
	if err = o.validate(f); err != nil {
		return nil, err
	}
	in, err := sample.Read(t, columns, f.Rules)
	if err != nil {
		return nil, err
	}
	s, err := sample.New(t, in, f.Rules, o.FollowUp)
	if err != nil {
		return nil, err
	}
	chosen, err := f.Choose(o.Method, o.Options, s)
	if err != nil {
		return nil, err
	}
	if err = f.CheckOptions(chosen, o.Options, s); err != nil {
		return nil, err
	}
	return &Model{fitter: f, estimator: chosen, options: o, given: s, sample: s, variance: o.Variance}, nil
}

// counted is a Sink that refuses an array that the system's memory could not hold.
type counted struct {
	result.Sink
	task *work.Task
}

func (c counted) Array(name string, rows, cols int) []float64 {
	c.task.Hold(8 * int64(rows) * int64(cols))
	return c.Sink.Array(name, rows, cols)
}

// describe writes what is known before anything is fitted: the method, what it estimates, and the sample's size.
func (m *Model) describe(out result.Writer) {
	s := m.given
	out.Text("method", m.estimator.Name)
	out.Text("effect", m.fitter.Effect)
	out.Text("estimand", m.estimator.Estimand)
	out.Text("population", string(m.estimator.Population))
	out.Text("plot", m.estimator.Plot)
	out.Text("hazard", m.options.HazardOf(m.estimator))
	out.Text("kernels", kernel.Name())
	for _, name := range comparisons(m.fitter) {
		out.Text("comparable", name)
	}
	for _, v := range slices.Concat(s.Treatments(), s.Instruments).Filter(sample.Variable.Binary) {
		out.Text("binary", v.Name)
	}
	out.Vector("rows", float64(s.Len()))
	out.Vector("subjects", float64(s.SubjectCount()))
	out.Vector("clusters", float64(s.ClusterCount()))
}
