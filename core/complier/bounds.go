package complier

import (
	"ivsurv/core/inference"
	"ivsurv/core/work"
)

// Bounds returns bounds on what treating everyone, instead of nobody, would add to the probability of surviving all
// causes. The values are the lower bound at each time, and then the upper bound at each time:
//
//	G₀₀ - G₁₁ - p₁₀  and  G₀₀ - G₁₁ + p₀₁,
//
// where p_zd is the share of arm z that has treatment d, and G_zd is the share that has it and has failed by the time.
// If allCauses is false, G counts only the event of interest, and the bounds are on the fall in its incidence.
// The variances are in the same order, and are zeros unless differentiate is true.
func (tr *Trial) Bounds(t *work.Task, times []float64, allCauses, differentiate bool) (values, variances []float64) {
	const timesAtOnce = 8 // This limits the memory, since each bound at each time takes a column of influence.
	// These are coefficients on the cells, which are numbered 2z + d.
	curves := [4]float64{0: 1, 3: -1}
	lowerShares, upperShares := [4]float64{2: -1}, [4]float64{1: 1}

	values, variances = make([]float64, 2*len(times)), make([]float64, 2*len(times))
	for from := 0; from < len(times); from += timesAtOnce {
		t.Progress(from, len(times))
		mark := t.Mark()
		batch := times[from:min(from+timesAtOnce, len(times))]
		var sums []Sum
		for _, shares := range [][4]float64{lowerShares, upperShares} {
			for _, time := range batch {
				sums = append(sums, Sum{Loss: Loss{Time: time, AllCauses: allCauses}, Curves: curves, Shares: shares})
			}
		}
		found, influence := tr.EvaluateAll(t, sums, differentiate)
		foundVariances := inference.Variances(t, influence, tr.Clusters)
		for k := range found {
			at := k/len(batch)*len(times) + from + k%len(batch)
			values[at] = found[k]
			if differentiate {
				variances[at] = foundVariances[k]
			}
		}
		t.Release(mark)
	}
	return values, variances
}
