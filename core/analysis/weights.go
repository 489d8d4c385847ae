package analysis

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Weights writes "weights", by row: the factor by which the estimator multiplies each case weight, such as κ or an
// inverse probability. It is NaN for a row that the fit left out.
func Weights(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) error {
	if !e.Is(method.Reweighted) {
		return fault.Errorf(fault.Unsupported, "no_weights",
			"this method does not reweight the subjects, so it has no weights of its own")
	}
	writeByRow(t, s, out, "weights", e.Weighting.Factor)
	return nil
}

// SummariseWeights writes "weight_summary" for a Reweighted estimate. Its five values are the least and the greatest of
// the subjects' factors, the shares of the subjects whose factor was clipped and is negative, and the effective number of
// subjects, (Σ W)² / Σ W², where W is the factor times the case weight.
func SummariseWeights(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
	defer t.Release(t.Mark())
	factors, weights := s.BySubject(t, e.Weighting.Factor), s.BySubject(t, s.Weights)
	blocks := (len(factors) + work.BlockRows - 1) / work.BlockRows
	least, greatest := work.Alloc[float64](t, blocks), work.Alloc[float64](t, blocks)
	sums := t.Sum(len(factors), 4, func(t *work.Task, lo, hi int, sums []float64) {
		block := lo / work.BlockRows
		least[block], greatest[block] = floats.Min(factors[lo:hi]), floats.Max(factors[lo:hi])
		clipped, negative := 0, 0
		for _, factor := range factors[lo:hi] {
			negative += kernel.OneIf(factor < 0)
			for _, bound := range e.Weighting.Bounds {
				clipped += kernel.OneIf(factor == bound)
			}
		}
		total, squares := kernel.Moments(linalg.Product(t, factors[lo:hi], weights[lo:hi]), 0)
		kernel.AddScaled(sums, []float64{float64(clipped), float64(negative), total, squares}, 1)
	})
	clipped, negative, total, squares := sums[0], sums[1], sums[2], sums[3]
	n := float64(len(factors))
	out.Vector("weight_summary", slices.Min(least), slices.Max(greatest), clipped/n, negative/n, total*total/squares)
}
