package analysis

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/estimator"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// effectiveF is bᵀQb / tr(VQ) (Montiel Olea and Pflueger), for a first stage's slopes b with the robust variance V,
// where Q is the instruments' sums of squares. Below the critical value, the bias may be over a tenth of the worst case.
func effectiveF(t *work.Task, slopes []float64, squares, variance linalg.Matrix) (statistic, critical float64) {
	const tolerated = 10
	scaled := linalg.Factorise(t, squares, nil, 0).Root().Transposed().Sandwich(t, variance)
	values, ok := scaled.Eigenvalues(t)
	if !ok {
		return nan, nan
	}
	trace := kernel.Sum(values)
	degrees := (1 + 2*tolerated) * trace * trace / (kernel.Dot(values, values) + 2*tolerated*trace*slices.Max(values))
	if math.IsNaN(degrees) {
		degrees = 1
	}
	return kernel.Dot(slopes, squares.Apply(slopes)) / trace, noncentralQuantile(0.95, degrees, tolerated*degrees) / degrees
}

// noncentralQuantile takes χ² as a Poisson mixture. gonum has only the central one.
func noncentralQuantile(p, degrees, noncentrality float64) float64 {
	counts, mean := distuv.Poisson{Lambda: noncentrality / 2}, degrees+noncentrality
	reach := 8*counts.StdDev() + 10
	return inference.Root(func(x float64) float64 {
		below := -p
		for k := max(0, math.Floor(counts.Lambda-reach)); k < counts.Lambda+reach; k++ {
			below += counts.Prob(k) * distuv.ChiSquared{K: degrees + 2*k}.CDF(x)
		}
		return below
	}, mean, mean+3*math.Sqrt(2*(mean+noncentrality)))
}

// conditionalF is the instruments' F for what the other treatments leave of one, by two-stage
// least squares (Sanderson and Windmeijer). It has the classical form, and then the robust.
func conditionalF(t *work.Task, s *sample.Sample, all []Strength, own int) [2]float64 {
	f := all[own]
	if len(all) == 1 {
		return [2]float64{f.classical, f.clustered}
	}
	defer t.Release(t.Mark())
	others, slopes := slices.Delete(slices.Clone(all), own, own+1), linalg.New(len(all)-1, len(f.slopes))
	for k, other := range others {
		copy(slopes.Row(k), other.slopes)
	}
	left := f.treatment
	left.Values = work.Alloc[float64](t, s.Len())
	copy(left.Values, f.treatment.Values)
	for k, share := range linalg.Factorise(t, slopes.Sandwich(t, f.squares), nil,
		1e-14).Solve(slopes.Apply(f.squares.Apply(f.slopes))) {
		kernel.AddScaled(left.Values, others[k].treatment.Values, -share)
	}
	rest := measureStrength(t, s, estimator.LinearStage(t, s, left, estimator.Predictors(s)))
	factor := float64(len(f.slopes)) / float64(len(f.slopes)-len(others))
	return [2]float64{rest.classical * factor, rest.clustered * factor}
}
