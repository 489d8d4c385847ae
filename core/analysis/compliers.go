package analysis

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Shares writes those of compliers, always-takers and never-takers, and warns of
// subjects whose arm was never in doubt.
func Shares(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) {
	defer t.Release(t.Mark())
	weights := s.BySubject(t, s.Weights)
	sums := t.Sum(len(weights), 4, func(_ *work.Task, lo, hi int, sums []float64) {
		var total, always, never, extreme float64
		for i := lo; i < hi; i++ {
			total += weights[i]
			always += weights[i] * c.AlwaysTaker(i, c.Encouraged[i])
			never += weights[i] * c.NeverTaker(i, c.Encouraged[i])
			extreme += kernel.Indicator(math.Abs(c.Propensity[i]-0.5) > 0.5-1e-6)
		}
		kernel.AddScaled(sums, []float64{total, always, never, extreme}, 1)
	})
	if s.Treatments()[0].Binary() {
		out.Vector("shares", 1-(sums[1]+sums[2])/sums[0], sums[1]/sums[0], sums[2]/sums[0])
		out.Vector("reversed", kernel.Indicator(c.Reversed))
	}
	if sums[3] > 0 {
		out.Warn(fault.Overlap, "the covariates and strata determine %s for %g subjects, whose propensity is 0 or 1; "+
			"the instrument says nothing about them", s.Instruments, sums[3])
	}
}

// Compliance writes each row's propensity and κ.
func Compliance(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) error {
	if c == nil || !s.BinaryTrial() {
		return fault.New(fault.Unsupported, "compliers are defined for one binary treatment and one binary instrument")
	}
	byRow(t, s, out, "propensity", nan, s.ToRows(t, c.Propensity))
	byRow(t, s, out, "kappa", nan, s.ToRows(t, c.Kappas(t)))
	return nil
}

// Arms writes, for each arm of a binary trial, its subjects, the share treated, and the
// propensity's extremes and quartiles.
func Arms(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) {
	if c == nil || !s.BinaryTrial() {
		return
	}
	table, weights := out.Array("arms", 2, 7), s.BySubject(t, s.Weights)
	for arm := range 2 {
		rows := riskset.Select(t, len(weights), func(i int) bool { return c.Encouraged[i] == float64(arm) })
		own, sorted := work.Pick(t, weights, rows), riskset.Sorted(t, work.Pick(t, c.Propensity, rows))
		table[arm], table[2+arm] = float64(len(rows)), kernel.Dot(own, work.Pick(t, c.Treated, rows))/kernel.Sum(own)
		for k := range 5 {
			table[4+2*k+arm] = inference.Quantile(sorted, float64(k)/4)
		}
	}
}

// Weights writes the estimator's own.
func Weights(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) error {
	if !e.Is(method.Reweighted) {
		return fault.New(fault.Unsupported, "this method has no weights of its own")
	}
	byRow(t, s, out, "weights", nan, e.Weighting.Factor)
	return nil
}

// SummariseWeights writes their range by subject, the shares clipped and negative, and the effective number of subjects.
func SummariseWeights(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
	defer t.Release(t.Mark())
	own, weights := s.BySubject(t, e.Weighting.Factor), s.BySubject(t, s.Weights)
	ends := t.Columns(2, (len(own)+work.BlockRows-1)/work.BlockRows)
	sums := t.Sum(len(own), 4, func(t *work.Task, lo, hi int, sums []float64) {
		ends[0][lo/work.BlockRows], ends[1][lo/work.BlockRows] = floats.Min(own[lo:hi]), floats.Max(own[lo:hi])
		clipped, negative := 0, 0
		for _, w := range own[lo:hi] {
			negative += kernel.OneIf(w < 0)
			for _, bound := range e.Weighting.Bounds {
				clipped += kernel.OneIf(w == bound)
			}
		}
		total, squares := kernel.Moments(linalg.Product(t, own[lo:hi], weights[lo:hi]), 0)
		kernel.AddScaled(sums, []float64{float64(clipped), float64(negative), total, squares}, 1)
	})
	n := float64(len(own))
	out.Vector("weight_summary", slices.Min(ends[0]), slices.Max(ends[1]), sums[0]/n, sums[1]/n, sums[2]*sums[2]/sums[3])
}
