package guard

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Censoring warns if censoring depends on the instrument, which biases the methods that weight subjects by κ or by
// Wang's weights, and any Cox model for the subdistribution hazard.
//
// The test is a log-rank test that compares the arms' censoring times within each treatment, stratum and
// censoring group. (The censoring groups are those whose differences in censoring the fit has already weighted away.)
// With clusters, the test's variance is the larger of the usual one and the clustered one.
//
// If entry times differ and the first stage adjusts for them, the arms may rightly differ in their entry times. Censoring
// a fixed time after entry then differs too, and does no harm. So the test is run again on the time since entry, and the
// result with the smaller statistic stands.
//
// It writes "censoring_check", with three values: the chi-squared statistic, its p-value, and the excess share censored.
// The last is how much more of arm 1 than of arm 0 is censored, beyond what their times at risk explain. It warns if
// p < 0.01 and the excess is over 0.05 in size.
func Censoring(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
	const testLevel, leastExcess = 0.01, 0.05
	defer t.Release(t.Mark())
	c := e.Stages.Compliance
	if !e.Is(method.ModelsCompliance) {
		c = firststage.AssessCompliance(t, s)
	}
	test := logRank{
		rows: s.Rows, weights: s.Weights, z: s.ToRows(t, c.Encouraged), d: s.ToRows(t, c.Treated),
		groups: s.CensoringStrata, clusters: s.Clusters, isLast: endsFollowUp(t, s),
	}
	chiSquared := distuv.ChiSquared{K: 1}
	score, statistic := test.statistic(t)
	if chiSquared.Survival(statistic) < testLevel && s.FirstRows == nil && firststage.AdjustsForEntry(t, s) {
		if otherScore, other := test.sinceEntry(t).statistic(t); other < statistic {
			score, statistic = otherScore, other
		}
	}
	p := chiSquared.Survival(statistic)
	weights := s.BySubject(t, s.Weights)
	encouraged := kernel.Dot(weights, c.Encouraged)
	excess := score / (encouraged * (1 - encouraged/kernel.Sum(weights)))
	out.Vector("censoring_check", statistic, p, excess)
	if p >= testLevel || math.Abs(excess) <= leastExcess {
		return
	}

	remedy := fault.Advice("censoring_by_arm", `give the instrument again with the role "censoring_strata"`, s.Instruments[0].Name)
	if e.Is(method.Projected) { // censoring weights do not remove the bias of projected weights
		remedy = fault.Phrasef("change to %v and %v", fault.Option("method", "kappa"), remedy)
	}
	switch {
	case e.Weighting.CensoringModels != nil:
		remedy = fault.Phrasef("leave out %v, so that censoring is modelled", fault.Option("common_censoring"))
	case e.Instead != nil && s.Input.Has("entry"):
		remedy = fault.Phrasef("use %v, which models it", e.Instead)
	case e.Instead != nil:
		remedy = fault.Phrasef("use %v, which models it, or %v", e.Instead, remedy)
	case s.Input.Has("entry") || s.FirstRows != nil: // censoring weights need one row for each subject, from time 0
		remedy = fault.Phrasef("for data like these use %v, which such censoring does not bias if the treatment has no effect",
			fault.Option("method", "marginal"))
	}
	out.Warnf(fault.Censoring, "censoring_depends_on_instrument", "censoring depends on %v (log-rank chi-squared %.1f), "+
		"which biases this method: %v. The test also detects dropout that differs only between compliers and the others, "+
		"which does no harm", s.Instruments, statistic, remedy)
}

// endsFollowUp returns, for each row, whether it is its subject's last. It returns nil if every subject has one row.
func endsFollowUp(t *work.Task, s *sample.Sample) []bool {
	if s.FirstRows == nil {
		return nil
	}
	lastTime := work.Filled(t, s.SubjectCount(), math.Inf(-1))
	for i, subject := range s.Subjects.Of {
		lastTime[subject] = max(lastTime[subject], s.Rows.Time[i])
	}
	isLast := work.Alloc[bool](t, s.Len())
	for i, subject := range s.Subjects.Of {
		isLast[i] = s.Rows.Time[i] == lastTime[subject]
	}
	return isLast
}
