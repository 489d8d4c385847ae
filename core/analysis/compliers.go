package analysis

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Shares estimates the shares of the population that are compliers, always-takers and never-takers. If the treatment is
// binary, it writes those three values as "shares"; and "reversed", which is 1 if it is the instrument's value 0 that
// encourages treatment. It warns of subjects whose propensity P(Z = 1 | X) is practically 0 or 1.
func Shares(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) {
	const extremePropensity = 1e-6 // the distance from 0 or 1
	defer t.Release(t.Mark())
	weights := s.BySubject(t, s.Weights)
	sums := t.Sum(len(weights), 4, func(_ *work.Task, lo, hi int, sums []float64) {
		var total, always, never, extreme float64
		for i := lo; i < hi; i++ {
			total += weights[i]
			always += weights[i] * c.AlwaysTaker(i, c.Encouraged[i])
			never += weights[i] * c.NeverTaker(i, c.Encouraged[i])
			extreme += kernel.Indicator(math.Abs(c.Propensity[i]-0.5) > 0.5-extremePropensity)
		}
		kernel.AddScaled(sums, []float64{total, always, never, extreme}, 1)
	})
	total, always, never, extreme := sums[0], sums[1], sums[2], sums[3]
	if s.Treatments()[0].Binary() {
		out.Vector("shares", 1-(always+never)/total, always/total, never/total)
		out.Vector("reversed", kernel.Indicator(c.Reversed))
	}
	if extreme > 0 {
		out.Warnf(fault.Overlap, "propensity_extreme", "the covariates and strata determine %v for %g subjects, whose "+
			"propensity is 0 or 1; the instrument says nothing about them", s.Instruments, extreme)
	}
}

// Compliance writes two arrays by row: "propensity", which is ψ = P(Z = 1 | X), and "kappa", which is Abadie's weight
// 1 - D(1-Z)/(1-ψ) - (1-D)Z/ψ. It returns an error if c is nil or the sample is not a binary trial.
func Compliance(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) error {
	if c == nil || !s.BinaryTrial() {
		return compliersUndefined()
	}
	writeByRow(t, s, out, "propensity", s.ToRows(t, c.Propensity))
	writeByRow(t, s, out, "kappa", s.ToRows(t, c.Kappas(t)))
	return nil
}

// compliersUndefined returns the error for a sample that is not a binary trial.
func compliersUndefined() error {
	return fault.Errorf(fault.Unsupported, "compliers_undefined",
		"compliers are defined only for one binary treatment and one binary instrument")
}

// Arms writes "arms", with a row for Z = 0 and a row for Z = 1. The seven columns are the number of subjects, the weighted
// share of them who are treated, and the minimum, the three quartiles and the maximum of their propensities. It writes
// nothing if c is nil or the sample is not a binary trial.
func Arms(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) {
	if c == nil || !s.BinaryTrial() {
		return
	}
	const arms, columns = 2, 7
	table := out.Array("arms", arms, columns)
	weights := s.BySubject(t, s.Weights)
	for arm := range arms {
		subjects := riskset.Select(t, len(weights), func(i int) bool { return c.Encouraged[i] == float64(arm) })
		armWeights := work.Pick(t, weights, subjects)
		treated := kernel.Dot(armWeights, work.Pick(t, c.Treated, subjects)) / kernel.Sum(armWeights)
		row := []float64{float64(len(subjects)), treated}
		row = append(row, inference.Quantiles(t, work.Pick(t, c.Propensity, subjects), 0, 0.25, 0.5, 0.75, 1)...)
		for j, value := range row {
			table[j*arms+arm] = value
		}
	}
}
