package inference

// This file summarises a bootstrap's replicates.

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// madToSD is the ratio of a normal distribution's standard deviation to its median absolute deviation, rounded as
// in R's mad.
const madToSD = 1.4826

// Spread returns the replicates' standard deviation or, if robust is true, 1.4826 times their median absolute
// deviation from the median. It is NaN for fewer than two replicates. The replicates are not changed.
func Spread(t *work.Task, replicates []float64, robust bool) float64 {
	if !robust || len(replicates) < 2 {
		return stat.StdDev(replicates, nil)
	}
	defer t.Release(t.Mark())
	values := work.Alloc[float64](t, len(replicates))
	median := func() float64 {
		slices.Sort(values)
		return Quantile(values, 0.5)
	}
	copy(values, replicates)
	centre := median()
	for k, value := range values {
		values[k] = math.Abs(value - centre)
	}
	return madToSD * median()
}

// ReplicateCovariance returns the covariance of some statistics, given a column of replicates for each. Entry (j, k)
// is the product of the two columns' Spreads and their correlation. If robust is true, the correlation is that of
// their normal scores, which outliers cannot sway either.
func ReplicateCovariance(t *work.Task, replicates [][]float64, robust bool) linalg.Matrix {
	defer t.Release(t.Mark())
	// Each column is centred, and scaled so that its sum of squares is its Spread squared.
	scaled := make([][]float64, len(replicates))
	for j, column := range replicates {
		scores := column
		if robust {
			scores = normalScores(t, column)
		}
		n := float64(len(column))
		scaled[j] = work.Zeros[float64](t, len(column))
		if spread := Spread(t, column, robust); spread != 0 {
			kernel.Affine(scaled[j], scores, kernel.Sum(scores)/n, spread/Spread(t, scores, false)/math.Sqrt(n-1))
		}
	}
	return linalg.Gram(t, scaled, nil)
}

// normalScores returns Φ⁻¹(r / (n + 1)) for each of n values, where r is its rank from 1 to n. Tied values are ranked
// in the order in which they stand.
func normalScores(t *work.Task, values []float64) []float64 {
	order := linalg.Range(0, len(values))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	scores := work.Alloc[float64](t, len(values))
	for rank, k := range order {
		scores[k] = distuv.UnitNormal.Quantile(float64(rank+1) / float64(len(values)+1))
	}
	return scores
}
