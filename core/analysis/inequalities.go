package analysis

import (
	"ivsurv/core/complier"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Inequalities tests a consequence of a valid instrument: that the compliers' incidence, treated or untreated, lies between
// 0 and 1 and never falls with time. It writes "inequalities", with the statistic and its p-value. It writes nothing unless
// the sample is a binary trial that is followed from time 0 and has more than one cluster.
func Inequalities(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) {
	if complier.Check(t, s) == nil && s.ClusterCount() > 1 {
		statistic, p := complier.New(t, s, c).Inequalities(t)
		out.Vector("inequalities", statistic, p)
	}
}
