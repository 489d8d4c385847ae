package complier

import (
	"ivsurv/core/inference"
	"ivsurv/core/work"
)

// Bounds returns, at each time, the least that treating everyone could add to survival, and then the greatest:
//
//	G₀₀ - G₁₁ - p₁₀  and  G₀₀ - G₁₁ + p₀₁.
//
// Unless allCauses is set, G is for the chosen cause alone, and the bounds are on the fall in its incidence.
func (tr *Trial) Bounds(t *work.Task, times []float64, allCauses, differentiate bool) (values, variances []float64) {
	const timesAtOnce = 8
	values, variances = make([]float64, 2*len(times)), make([]float64, 2*len(times))
	for from := 0; from < len(times); from += timesAtOnce {
		t.Progress(from, len(times))
		mark, some := t.Mark(), times[from:min(from+timesAtOnce, len(times))]
		var sums []Sum
		for _, shares := range [][4]float64{{2: -1}, {1: 1}} {
			for _, time := range some {
				sums = append(sums, Sum{Loss{Time: time, AllCauses: allCauses}, [4]float64{0: 1, 3: -1}, shares})
			}
		}
		found, influence := tr.EvaluateAll(t, sums, differentiate)
		spread := append(inference.Variances(t, influence, tr.Clusters), make([]float64, len(found))...)
		for k := range found {
			at := k/len(some)*len(times) + from + k%len(some)
			values[at], variances[at] = found[k], spread[k]
		}
		t.Release(mark)
	}
	return values, variances
}
