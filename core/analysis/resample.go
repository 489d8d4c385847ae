package analysis

import (
	"math"
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// statistics computes some numbers from a replicate s and its estimate e. It returns nil to have the replicate
// treated as one that could not be fitted.
type statistics func(t *work.Task, s *sample.Sample, e *method.Estimate) []float64

// resample refits every stage of the estimator to each replicate of the bootstrap or the jackknife, starting from the
// observed estimate, and computes count statistics from each refit. In the result, replicates[j][k] is statistic j in
// replicate k. For the bootstrap, redrawn[k] is the number of samples that failed before replicate k; for the jackknife,
// redrawn is nil and a refit that fails gives NaN.
func (v Variance) resample(
	t *work.Task, s *sample.Sample, observed *method.Estimate, count int, compute statistics,
) (replicates [][]float64, redrawn []float64) {
	jackknife := v.Method == "jackknife"
	refit := func(t *work.Task, multiplicity []int32) []float64 {
		replicate := s.Resample(t, multiplicity)
		if !replicate.HasEvents() || replicate.LacksInstrument() {
			return nil
		}
		e, err := v.Refit(t, replicate, method.Start{Similar: observed})
		if err != nil || !e.Converged {
			return nil
		}
		// If a coefficient has become infinite or aliased, the bootstrap draws another sample. The jackknife has no
		// other sample to take, so it keeps the refit and loses only that coefficient.
		newlyInfinite := without(e.Infinite, observed.Infinite)
		if !jackknife && (len(newlyInfinite) > 0 || !slices.Equal(e.Free, observed.Free)) {
			return nil
		}
		e.Free = without(e.Free, newlyInfinite)
		return compute(t, replicate, e)
	}
	if jackknife {
		return inference.Jackknife(t, s.ClusterCount(), count, refit), nil
	}
	bootstrap := inference.Bootstrap{
		Seed: v.Seed, First: v.First, Count: v.Replicates, Clusters: s.ClusterCount(), Statistics: count,
	}
	return bootstrap.Run(t, refit)
}

// without returns a copy of positions that lacks the unwanted ones.
func without(positions, unwanted []int) []int {
	return slices.DeleteFunc(slices.Clone(positions), func(j int) bool { return slices.Contains(unwanted, j) })
}

// standardError returns a statistic's standard error, given its replicates and its value in the observed sample.
func (v Variance) standardError(t *work.Task, replicates []float64, observed float64) float64 {
	if v.Method == "jackknife" {
		return math.Sqrt(inference.JackknifeCovariance(t, [][]float64{replicates}, []float64{observed}).Data[0])
	}
	return inference.Spread(t, replicates, v.Spread == "mad")
}

// replicateCovariance returns the covariance of some statistics, given a column of replicates and the observed value of each.
func (v Variance) replicateCovariance(t *work.Task, replicates [][]float64, observed []float64) linalg.Matrix {
	if v.Method == "jackknife" {
		return inference.JackknifeCovariance(t, replicates, observed)
	}
	return inference.ReplicateCovariance(t, replicates, v.Spread == "mad")
}
