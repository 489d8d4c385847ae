package analysis

import (
	"ivsurv/core/complier"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Inequalities writes their test, if the sample is a trial that has one.
func Inequalities(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) {
	if complier.Check(t, s) == nil && s.ClusterCount() > 1 {
		statistic, p := complier.New(t, s, c).Inequalities(t)
		out.Vector("inequalities", statistic, p)
	}
}
