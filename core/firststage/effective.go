package firststage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// EffectiveF returns the effective F statistic of Montiel Olea and Pflueger, bᵀQb / tr(VQ), where b is the instruments'
// slopes, V their robust covariance and Q the instruments' sums of squares. Below the critical value, the estimate's bias
// may be over a tenth of the worst case. Both are NaN if V is Unreliable.
func (f Strength) EffectiveF(t *work.Task) (statistic, critical float64) {
	const inverseBias = 10
	scaled := linalg.Factorise(t, f.squares, nil, 0).Root().Transposed().Sandwich(t, f.variance)
	values, ok := scaled.Eigenvalues(t)
	if !ok || f.Unreliable {
		return math.NaN(), math.NaN()
	}
	trace := kernel.Sum(values)
	degrees := (1 + 2*inverseBias) * trace * trace / (kernel.Dot(values, values) + 2*inverseBias*trace*slices.Max(values))
	if math.IsNaN(degrees) {
		degrees = 1
	}
	statistic = kernel.Dot(f.Slopes, f.squares.Apply(f.Slopes)) / trace
	return statistic, noncentralQuantile(0.95, degrees, inverseBias*degrees) / degrees
}

// noncentralQuantile returns a quantile of the noncentral χ² distribution, which is a Poisson mixture of
// central ones. gonum has only the central distribution.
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

// Conditional returns the strength of the instruments for treatment number own, given all the other treatments (Sanderson
// and Windmeijer). That treatment is regressed on the others by two-stage least squares, and the residual on the k
// instruments. With m treatments, the Wald statistics are divided by k - m + 1 and not by k.
func Conditional(t *work.Task, s *sample.Sample, all []Strength, own int) Strength {
	f := all[own]
	if len(all) == 1 {
		return f
	}
	defer t.Release(t.Mark())
	others := slices.Delete(slices.Clone(all), own, own+1)
	slopes := linalg.New(len(others), len(f.Slopes))
	for k, other := range others {
		copy(slopes.Row(k), other.Slopes)
	}
	coefficients := linalg.Factorise(t, slopes.Sandwich(t, f.squares), nil, 1e-14).Solve(slopes.Apply(f.squares.Apply(f.Slopes)))
	residual := f.Treatment
	residual.Values = append(work.Alloc[float64](t, s.Len())[:0], f.Treatment.Values...)
	for k, coefficient := range coefficients {
		kernel.AddScaled(residual.Values, others[k].Treatment.Values, -coefficient)
	}
	conditional := MeasureStrength(t, s, Linear(t, s, residual, Predictors(s)))
	factor := float64(len(f.Slopes)) / float64(len(f.Slopes)-len(others))
	conditional.Classical *= factor
	conditional.Robust *= factor
	return conditional
}
