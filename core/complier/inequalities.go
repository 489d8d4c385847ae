package complier

import (
	"math"
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Inequalities tests what a valid instrument implies. Let π be the compliers' share, and F their incidence of failure from
// any cause. Then the estimates of π F(t) with and without treatment, G₁₁ - G₀₁ and G₀₀ - G₁₀, must each rise from 0 to
// at most π, and never fall. Here G_zd(t) is the chance, in arm z of the instrument, of having treatment d and failing
// by time t. The subjects with one pair (z, d) form a cell.
//
// Each function is taken at its start (0), at the times that cuts gives, and at its end (π). The statistic is the largest
// fall between two of those points, in standard errors, or -∞ if no change has a variance. If nothing falls, the p-value
// is 1. Otherwise it comes from normal draws of the changes that are close to binding: those that rise by no more
// than √(log n) standard errors, for n subjects. The draws have a fixed seed.
func (tr *Trial) Inequalities(t *work.Task) (statistic, pValue float64) {
	const (
		draws = 10000
		// The variance of a change is taken for rounding error if it is at most this share of the sum of the variances at the
		// change's two ends.
		rounding = 1e-12
	)
	defer t.Release(t.Mark())
	// Sum 0 is the start of both functions and Sum 1 is their end. Then come each function's values at the cuts.
	sums := []Sum{{}, {Shares: complierContrast(1)}}
	cuts := tr.cuts(t)
	for treated := range 2 {
		for _, time := range cuts {
			sums = append(sums, Sum{Loss: Loss{Time: time, AllCauses: true}, Curves: complierContrast(treated)})
		}
	}
	values, influence := tr.EvaluateAll(t, sums, true)
	covariance := inference.Covariance(t, influence, tr.Clusters)

	// change is the difference between two of the sums, with its standard error.
	type change struct {
		from, to int
		se       float64
	}
	var binding []change
	slack := math.Sqrt(math.Log(float64(len(tr.places))))
	statistic = math.Inf(-1)
	for treated := range 2 {
		points := slices.Concat([]int{0}, linalg.Range(2+treated*len(cuts), 2+(treated+1)*len(cuts)), []int{1})
		for k, to := range points {
			for _, from := range points[:k] {
				variances := covariance.At(to, to) + covariance.At(from, from)
				if se := math.Sqrt(variances - 2*covariance.At(to, from)); se*se > rounding*variances {
					rise := (values[to] - values[from]) / se
					statistic = max(statistic, -rise)
					if rise <= slack {
						binding = append(binding, change{from, to, se})
					}
				}
			}
		}
	}
	if statistic <= 0 {
		return statistic, 1
	}
	asLarge := 1.0 // The observed statistic counts as one draw.
	inference.Draw(t, covariance, draws, inference.NewStream(0, 0), func(_ int, path []float64) {
		if slices.ContainsFunc(binding, func(c change) bool { return path[c.from]-path[c.to] >= statistic*c.se }) {
			asLarge++
		}
	})
	return statistic, asLarge / (draws + 1)
}

// cuts returns the times at which Inequalities compares the curves: the distinct deciles of the failure times, from the
// first decile to the maximum. It uses only the failures up to the last time at which every cell has ten subjects at
// risk. If a cell starts with fewer, the limit is that cell's earliest time. An empty cell is ignored.
func (tr *Trial) cuts(t *work.Task) (cuts []float64) {
	const (
		quantiles   = 10
		leastAtRisk = 10
	)
	defer t.Release(t.Mark())
	end := math.Inf(1)
	for _, c := range tr.cells {
		if len(c.times) > 0 {
			end = min(end, c.times[max(len(c.times)-leastAtRisk, 0)])
		}
	}
	times := work.Alloc[float64](t, len(tr.places))[:0]
	for _, p := range tr.places {
		if time := tr.cells[p.cell].lines[p.line].time; p.status != riskset.Censored && time <= end {
			times = append(times, time)
		}
	}
	times = riskset.Sorted(t, times)
	for k := 1; k <= quantiles && len(times) > 0; k++ {
		cuts = append(cuts, times[(k*len(times)-1)/quantiles])
	}
	return slices.Compact(cuts)
}
