package inference

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Quantile returns the p quantile of n values in increasing order, by linear interpolation at the position p (n - 1),
// counted from 0. That is R's default definition, type 7, which gonum does not have. There must be at least one value.
func Quantile(sorted []float64, p float64) float64 {
	whole, part := math.Modf(p * float64(len(sorted)-1))
	if part == 0 {
		return sorted[int(whole)]
	}
	return (1-part)*sorted[int(whole)] + part*sorted[int(whole)+1]
}

// Quantiles returns the Quantile of some finite values, in any order, at each of the shares. It counts the values in bins of
// equal width, and sorts only the bins in which a quantile falls.
func Quantiles(t *work.Task, values []float64, shares ...float64) []float64 {
	const valuesPerBin, mostBins = 4, 4096
	defer t.Release(t.Mark())
	known := kernel.NoneKnown()
	known.Add(values)
	bins := min(len(values)/valuesPerBin+1, mostBins)
	scale := float64(bins-1) / (known.Highest - known.Lowest)
	if !linalg.Finite(scale) || scale == 0 {
		bins, scale, known.Lowest = 1, 0, 0
	}
	binOf := func(value float64) int { return int((value - known.Lowest) * scale) }
	starts := work.Zeros[int32](t, bins+1) // bin b has the ranks starts[b] to starts[b+1]-1
	for _, value := range values {
		starts[binOf(value)+1]++
	}
	for bin := range bins {
		starts[bin+1] += starts[bin]
	}
	isWanted := work.Zeros[bool](t, bins)
	for _, share := range shares {
		rank := int32(share * float64(len(values)-1))
		isWanted[kernel.CountUpTo(starts[1:bins], rank)], isWanted[kernel.CountUpTo(starts[1:bins], rank+1)] = true, true
	}
	wanted := work.Alloc[float64](t, len(values))[:0]
	for _, value := range values {
		if isWanted[binOf(value)] {
			wanted = append(wanted, value)
		}
	}
	wanted = riskset.Sorted(t, wanted)
	byRank := work.Alloc[float64](t, len(values)) // only the wanted bins' ranks are set, and read
	for bin := range bins {
		if isWanted[bin] {
			wanted = wanted[copy(byRank[starts[bin]:starts[bin+1]], wanted):]
		}
	}
	quantiles := slices.Clone(shares)
	for k, share := range shares {
		quantiles[k] = Quantile(byRank, share)
	}
	return quantiles
}
