package fit

import (
	"ivsurv/core/glm"
	"ivsurv/core/guard"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/work"
)

// check runs the checks that an estimator's assumptions call for.
func (f *findings) check(
	t *work.Task, assumes method.Assumption, stages map[int]*glm.Model, flexible []float64, out result.Writer,
) {
	s, e := f.sample, f.estimate
	skipped := e.Skipped
	if e.Unprojected != nil && e.Usable {
		skipped = guard.CrossCheck(t, e, f.covariance, out)
	}
	if assumes.Has(method.LargeStrata) {
		guard.Strata(s, skipped, out)
	}
	if assumes.Has(method.ManyComplierEvents) {
		guard.ComplierEvents(t, s, e, out)
	}
	if assumes.Has(method.CommonCensoring) {
		guard.Censoring(t, s, e.Compliance, out)
	}
	if e.Likelihood == nil && f.variance.Method != "none" { // wcoxph stays as coxph is
		guard.Clusters(s, f.variance.Method == "jackknife", out)
	}
	if assumes.Has(method.SteadyFirstStage) && e.Usable {
		guard.Drift(t, s, e, stages, f.covariance, out)
	}
	guard.Curvature(t, s, e.Shapes, flexible, out)
}
