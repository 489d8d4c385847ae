package inference

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Covariance returns the cluster-robust covariance of some statistics, Σ_g u_g u_gᵀ, where u_g is the sum of the
// influence of the rows in cluster g. There is no small-sample factor. The influence, w_i ∂θ/∂w_i for row i and
// statistic θ, has a column for each statistic and is not changed. If clusters.Of is nil, each row is a cluster.
func Covariance(t *work.Task, influence [][]float64, clusters riskset.Groups) linalg.Matrix {
	defer t.Release(t.Mark())
	return linalg.Gram(t, clusters.Totals(t, influence), nil)
}

// Variances returns the diagonal of Covariance, without computing the rest. It is nil if there are no statistics.
func Variances(t *work.Task, influence [][]float64, clusters riskset.Groups) []float64 {
	if len(influence) == 0 {
		return nil
	}
	defer t.Release(t.Mark())
	totals := clusters.Totals(t, influence)
	variances := make([]float64, len(influence))
	t.EachColumn(len(totals), len(influence[0]), func(_ *work.Task, j int) { variances[j] = kernel.Dot(totals[j], totals[j]) })
	return variances
}
