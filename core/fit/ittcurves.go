package fit

import (
	"slices"

	"ivsurv/core/analysis"
	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// intentionToTreatCurves fits the hazard model of the comparison "itt", and writes its curves for the two arms.
func (q *query) intentionToTreatCurves(t *work.Task, out result.Writer) error {
	if err := analysis.CheckArms(q.given); err != nil {
		return err
	}
	itt, _ := q.comparison("itt", q.given, q.options)
	itt.sample.Terms[0].Role = sample.Treatment // the instrument, which the curves set to each of its values
	_, err := itt.acceptSample(t, out)
	if err == nil {
		itt.estimate, err = itt.estimator.Fit(t, itt.sample, method.Start{})
	}
	if err != nil {
		return err
	}
	s, e := itt.sample, itt.estimate
	if !e.Converged || !slices.Contains(e.Free, 0) || slices.Contains(e.Infinite, 0) {
		return fault.Errorf(fault.Convergence, "no_itt_estimate",
			"the hazard model has no finite estimate for %v; use the curves with no model", s.Terms[0])
	}
	if err = itt.chooseVariance(comparableVariance(q.variance)); err != nil {
		return err
	}
	return analysis.IntentionToTreatCurves(t, s, e.PrepareInference(t, s.Clusters), itt.variance, q.CurveOptions, out)
}
