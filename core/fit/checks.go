package fit

import (
	"math"

	"ivsurv/core/analysis"
	"ivsurv/core/guard"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// check runs the checks of package guard that apply to the estimator's assumptions. Each writes its
// figures, and warns if the estimate or its interval may not hold.
func (m *Model) check(t *work.Task, instruments analysis.Instruments, out result.Writer) {
	s, e, assumes := m.sample, m.estimate, m.estimator.Assumes
	skipped := e.Weighting.Skipped
	if e.Is(method.Projected) && e.Usable {
		skipped = guard.CrossCheck(t, e, m.covariance, out)
	}
	se := math.NaN() // see guard.Strata
	if e.Weighting.CensoringModels != nil {
		se = math.Sqrt(m.covariance.At(e.Treatment(), e.Treatment()))
		guard.Dropout(t, s, e, m.covariance, m.variance.Method == "analytic", out)
	}
	if assumes.Has(method.LargeStrata) {
		guard.Strata(s, skipped, se, out)
	}
	if assumes.Has(method.ManyComplierEvents) {
		guard.ComplierEvents(t, s, e, out)
	}
	if assumes.Has(method.CommonCensoring) {
		guard.Censoring(t, s, e, out)
		guard.CensoringGroups(t, s, e.Horizon, out)
	} else if assumes.Has(method.SharedCensoringCurve) && s.BinaryTrial() && s.Rows.Count(riskset.Competing) > 0 {
		guard.Censoring(t, s, e, out)
	}
	if !m.estimator.MatchesCoxph && m.variance.Method != "none" {
		guard.Clusters(s, m.variance.Method == "jackknife", out)
	}
	if assumes.Has(method.SteadyFirstStage) && e.Usable {
		guard.Drift(t, s, e, instruments.FirstStages, m.covariance, out)
	}
	if m.estimator.Needs.Instrument {
		guard.EntryTime(t, s, instruments.Strengths, out)
	}
	guard.Curvature(t, s, e.Stages.Logistic, m.options.Flexible, out)
}
