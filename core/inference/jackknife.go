package inference

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Jackknife leaves out each cluster in turn. In the result, element [j][g] is statistic j without cluster g. The
// arguments clusters and statistics say how many there are of each.
//
// Refit is called from several goroutines, with a multiplicity of 0 for the cluster that is left out and 1 for every
// other. It returns the statistics, or nil if the fit failed, and then they are all recorded as NaN.
func Jackknife(t *work.Task, clusters, statistics int, refit func(t *work.Task, multiplicity []int32) []float64) [][]float64 {
	replicates := t.Columns(statistics, clusters)
	t.EachWithProgress(clusters, func(t *work.Task, omitted int) {
		multiplicity := work.Filled(t, clusters, int32(1))
		multiplicity[omitted] = 0
		values := refit(t, multiplicity)
		for j, column := range replicates {
			column[omitted] = math.NaN()
			if values != nil {
				column[omitted] = values[j]
			}
		}
	})
	return replicates
}

// JackknifeCovariance returns
//
//	(G - 1) / G Σ_g (θ_g - θ)(θ_g - θ)ᵀ,
//
// where G is the number of clusters, θ_g holds the statistics without cluster g, as Jackknife returns them, and θ
// holds their values in the whole sample. The deviations are from θ, and not from the mean of the replicates.
func JackknifeCovariance(t *work.Task, replicates [][]float64, whole []float64) linalg.Matrix {
	defer t.Release(t.Mark())
	deviations := make([][]float64, len(replicates))
	for j, column := range replicates {
		deviations[j] = work.Alloc[float64](t, len(column))
		kernel.Affine(deviations[j], column, whole[j], math.Sqrt(1-1/float64(len(column))))
	}
	return linalg.Gram(t, deviations, nil)
}
