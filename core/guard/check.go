// Package guard runs after a fit, and warns where its intervals may not hold. Each
// check is silent about a difference too small to matter, however sure it is of it.
package guard

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// CrossCheck solves the plain κ equation, which no projection can bias. It returns the share of events that this skips.
func CrossCheck(t *work.Task, e *method.Estimate, covariance linalg.Matrix, out result.Writer) (skipped float64) {
	const leastErrors, leastGap = 0.75, 0.02
	defer t.Release(t.Mark())
	j, unprojected := e.Treatment(), e.Weighting.Unprojected(t)
	plain, own, se := unprojected.Coefficients()[j], e.Coefficients()[j], math.Sqrt(covariance.At(j, j))
	out.Vector("cross_check", plain, own-plain, (own-plain)/se)
	if math.IsNaN(plain) {
		out.Warn(fault.CrossCheck, "the plain kappa equation has no root, so the projected estimate cannot be checked, and may be "+
			"biased. Compare it with method = \"2sps\", whose test of no effect needs no weights")
	} else if gap := math.Abs(own - plain); gap > leastErrors*se && gap > leastGap {
		out.Warn(fault.CrossCheck, "the coefficient of %s is %.3f, but %.3f by plain kappa, a gap of %.1f standard errors. "+
			"The projection or its clipping is probably biased here: use method = \"kappa\"", e.Terms[j], own, plain, gap/se)
	}
	return unprojected.Weighting.Skipped
}

// ComplierEvents takes, among the untreated and the treated, v = w κ δ. Their effective
// number of events is (Σ v)² / Σ (v - v̄)².
func ComplierEvents(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
	const least = 10
	defer t.Release(t.Mark())
	c, n := e.Stages.Compliance, s.SubjectCount()
	events := work.Alloc[float64](t, s.Len())
	t.Blocks(s.Len(), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			events[i] = s.Weights[i] * kernel.Indicator(s.Rows.Status[i] == riskset.Event) * kernel.Indicator(s.Rows.Time[i] <= e.Horizon)
		}
	})
	events = s.Subjects.Totals(t, [][]float64{events})[0]
	sums := t.Sum(n, 4, func(_ *work.Task, lo, hi int, sums []float64) {
		for i := lo; i < hi; i++ {
			if events[i] != 0 {
				v, at := events[i]*c.Kappa(i, c.Encouraged[i]), 2*int(c.Treated[i])
				sums[at], sums[at+1] = sums[at]+v, sums[at+1]+v*v
			}
		}
	})
	var effective [2]float64
	for d := range effective {
		if total := sums[2*d]; total > 0 {
			effective[d] = total * total / (sums[2*d+1] - total*total/float64(n))
		}
	}
	out.Vector("complier_events", effective[:]...)
	if d := kernel.OneIf(effective[1] < effective[0]); effective[d] < least {
		out.Warn(fault.FewEvents, "the %s compliers have the information of only %.1f events, and below %d the estimate may be "+
			"biased and its interval too short. Report the intention-to-treat effect from iv_compare() beside it, and rest a claim of "+
			"any effect on that", []string{"untreated", "treated"}[d], effective[d], least)
	}
}
