package method

import (
	"ivsurv/core/glm"
	"ivsurv/core/work"
)

// Compliance is what a binary treatment and instrument say about the subjects.
type Compliance struct {
	Treated, Encouraged []float64  // D and Z
	Propensity          []float64  // ψ = P(Z = 1 | X)
	Regression          *glm.Model // of ψ; nil if it is known
	// Reversed says that it is Z = 0 that encourages. Only methods that need no direction can meet that.
	Reversed bool
}

// Orient finds which arm encourages: that with more treated, when each is weighted to the whole sample.
func (c *Compliance) Orient(weights []float64) *Compliance {
	var treated, total [2]float64
	for i, z := range c.Encouraged {
		w := weights[i] / c.Chance(i)
		treated[int(z)], total[int(z)] = treated[int(z)]+w*c.Treated[i], total[int(z)]+w
	}
	c.Reversed = treated[1]/total[1] < treated[0]/total[0]
	return c
}

// arm is the chance of the encouraging arm, given that of Z = 1.
func (c *Compliance) arm(chance float64) float64 {
	if c.Reversed {
		return 1 - chance
	}
	return chance
}

// Arms is 1 for each subject in the encouraging arm.
func (c *Compliance) Arms(t *work.Task) []float64 {
	arms := work.Alloc[float64](t, len(c.Encouraged))
	for i, z := range c.Encouraged {
		arms[i] = c.arm(z)
	}
	return arms
}

// AlwaysTaker has that group's share as its mean, for z the instrument or its projection.
func (c *Compliance) AlwaysTaker(i int, z float64) float64 {
	return c.Treated[i] * (1 - c.arm(z)) / (1 - c.arm(c.Propensity[i]))
}

// NeverTaker is like AlwaysTaker.
func (c *Compliance) NeverTaker(i int, z float64) float64 {
	return (1 - c.Treated[i]) * c.arm(z) / c.arm(c.Propensity[i])
}

// Kappa is Abadie's, 1 less both.
func (c *Compliance) Kappa(i int, z float64) float64 {
	return 1 - c.AlwaysTaker(i, z) - c.NeverTaker(i, z)
}

// Kappas has each subject's.
func (c *Compliance) Kappas(t *work.Task) []float64 {
	z, kappas := c.Encouraged, work.Alloc[float64](t, len(c.Encouraged))
	t.Blocks(len(z), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			kappas[i] = c.Kappa(i, z[i])
		}
	})
	return kappas
}

// Chance is P(Z = z_i | X).
func (c *Compliance) Chance(i int) float64 { return ChanceOf(c.Encouraged[i], c.Propensity[i]) }

// ChanceOf is that of an outcome of 0 or 1.
func ChanceOf(outcome, probability float64) float64 {
	return outcome*probability + (1-outcome)*(1-probability)
}
