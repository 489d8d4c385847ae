package guard

import (
	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// ComplierEvents warns if the untreated or the treated compliers have fewer than 10 effective events. For one value
// of the treatment, let v = κ Σ w δ for each subject who has that value, summed over the subject's rows up to the
// horizon, and v = 0 for the other subjects. The effective number of events is (Σ v)² / Σ (v - v̄)², or 0 if Σ v ≤ 0.
//
// It writes "complier_events", with that number for the untreated and then for the treated.
func ComplierEvents(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
	const fewestEvents = 10
	defer t.Release(t.Mark())
	events := work.Alloc[float64](t, s.Len())
	t.Blocks(s.Len(), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			failed := kernel.Indicator(s.Rows.Status[i] == riskset.Event)
			events[i] = s.Weights[i] * failed * kernel.Indicator(s.Rows.Time[i] <= e.Horizon)
		}
	})
	events = s.Subjects.Totals(t, [][]float64{events})[0]

	// For the treatment d, sums[2d] is Σ v and sums[2d+1] is Σ v².
	c := e.Stages.Compliance
	subjects := s.SubjectCount()
	sums := t.Sum(subjects, 4, func(_ *work.Task, lo, hi int, sums []float64) {
		for i := lo; i < hi; i++ {
			if events[i] != 0 {
				v := events[i] * c.Kappa(i, c.Encouraged[i])
				d := int(c.Treated[i])
				sums[2*d] += v
				sums[2*d+1] += v * v
			}
		}
	})
	var effective [2]float64
	for d := range effective {
		if total := sums[2*d]; total > 0 {
			effective[d] = total * total / (sums[2*d+1] - total*total/float64(subjects))
		}
	}
	out.Vector("complier_events", effective[:]...)

	fewer := kernel.OneIf(effective[1] < effective[0])
	if effective[fewer] < fewestEvents {
		out.Warnf(fault.FewEvents, "few_complier_events", "the %s compliers have the information of only %.1f events, and "+
			"below %d the estimate may be biased and its interval too short. Report the intention-to-treat effect from %v "+
			"beside it, and base any claim that the treatment has an effect on that",
			[]string{"untreated", "treated"}[fewer], effective[fewer], fewestEvents,
			fault.Advice("compare_with_itt", `"compare": ["itt"]`))
	}
}
