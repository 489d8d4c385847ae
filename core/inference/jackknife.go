package inference

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Jackknife leaves out each cluster in turn, and returns a column for each statistic.
// Given how many times each cluster counts, refit returns them, or nil for NaN.
func Jackknife(t *work.Task, clusters, statistics int, refit func(t *work.Task, multiplicity []int32) []float64) [][]float64 {
	replicates := t.Columns(statistics, clusters)
	t.EachWithProgress(clusters, func(t *work.Task, left int) {
		multiplicity := work.Filled(t, clusters, int32(1))
		multiplicity[left] = 0
		values := refit(t, multiplicity)
		for j, column := range replicates {
			if column[left] = math.NaN(); values != nil {
				column[left] = values[j]
			}
		}
	})
	return replicates
}

// JackknifeCovariance is (G - 1) / G Σ (θ_g - θ)⊗², about the whole sample's values θ.
func JackknifeCovariance(t *work.Task, replicates [][]float64, whole []float64) linalg.Matrix {
	defer t.Release(t.Mark())
	deviations := make([][]float64, len(replicates))
	for j, column := range replicates {
		deviations[j] = work.Alloc[float64](t, len(column))
		kernel.Affine(deviations[j], column, whole[j], math.Sqrt(1-1/float64(len(column))))
	}
	return linalg.Gram(t, deviations, nil)
}
