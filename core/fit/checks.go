package fit

import (
	"ivsurv/core/check"
	"ivsurv/core/glm"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/work"
)

// check runs the checks that an estimator's assumptions call for.
func (f *findings) check(
	t *work.Task, assumes method.Assumption, stages map[int]*glm.Model, flexible []float64, out result.Writer,
) {
	s, e := f.sample, f.estimate
	if e.Unprojected != nil && e.Usable {
		check.CrossCheck(t, e, f.covariance, out)
	}
	if assumes.Has(method.ManyComplierEvents) {
		check.ComplierEvents(t, s, e, out)
	}
	if assumes.Has(method.CommonCensoring) {
		check.Censoring(t, s, e.Compliance, out)
	}
	if e.Likelihood == nil && f.variance.Method != "none" { // wcoxph stays as coxph is
		check.Clusters(s, f.variance.Method == "jackknife", out)
	}
	if assumes.Has(method.SteadyFirstStage) && e.Usable {
		check.Drift(t, s, e, stages, f.covariance, out)
	}
	check.Curvature(t, s, e.Shapes, flexible, out)
}
