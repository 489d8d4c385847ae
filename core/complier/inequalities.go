package complier

import (
	"math"
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Inequalities tests that π F rises from 0 to π, for compliers with and without treatment, as it must if the
// instrument is valid. The statistic is the most standard errors by which either falls between two cuts.
func (tr *Trial) Inequalities(t *work.Task) (statistic, pValue float64) {
	const draws = 10000
	defer t.Release(t.Mark())
	// The first Sum is 0, the start of both functions, and the second is π, their end.
	sums, cuts := []Sum{{}, {Shares: difference(1)}}, tr.cuts(t)
	for treated := range 2 {
		for _, time := range cuts {
			sums = append(sums, Sum{Loss: Loss{Time: time, AllCauses: true}, Curves: difference(treated)})
		}
	}
	values, influence := tr.EvaluateAll(t, sums, true)
	covariance := inference.Covariance(t, influence, tr.Clusters)
	type increment struct {
		from, to int
		se       float64
	}
	var binding []increment
	statistic = math.Inf(-1)
	for treated := range 2 {
		path := slices.Concat([]int{0}, linalg.Range(2+treated*len(cuts), 2+(treated+1)*len(cuts)), []int{1})
		for k, to := range path {
			for _, from := range path[:k] {
				gross := covariance.At(to, to) + covariance.At(from, from)
				if se := math.Sqrt(gross - 2*covariance.At(to, from)); se*se > 1e-12*gross {
					rise := (values[to] - values[from]) / se
					if statistic = max(statistic, -rise); rise <= math.Sqrt(math.Log(float64(len(tr.places)))) {
						binding = append(binding, increment{from, to, se})
					}
				}
			}
		}
	}
	if statistic <= 0 {
		return statistic, 1
	}
	asLarge := 1.0
	inference.Draw(t, covariance, draws, inference.NewStream(0, 0), func(_ int, path []float64) {
		if slices.ContainsFunc(binding, func(i increment) bool { return path[i.from]-path[i.to] >= statistic*i.se }) {
			asLarge++
		}
	})
	return statistic, asLarge / (draws + 1)
}

// cuts are the deciles of the failure times, while every cell has ten at risk.
func (tr *Trial) cuts(t *work.Task) (cuts []float64) {
	const parts, atRisk = 10, 10
	defer t.Release(t.Mark())
	end := math.Inf(1)
	for _, c := range tr.cells {
		if len(c.times) > 0 {
			end = min(end, c.times[max(len(c.times)-atRisk, 0)])
		}
	}
	times := work.Alloc[float64](t, len(tr.places))[:0]
	for _, p := range tr.places {
		if time := tr.cells[p.cell].lines[p.line].time; p.status != riskset.Censored && time <= end {
			times = append(times, time)
		}
	}
	times = riskset.Sorted(t, times)
	for k := 1; k <= parts && len(times) > 0; k++ {
		cuts = append(cuts, times[(k*len(times)-1)/parts])
	}
	return slices.Compact(cuts)
}
