package method

import (
	"ivsurv/core/glm"
	"ivsurv/core/work"
)

// Compliance holds what is needed to tell compliers from the other subjects, when there is one binary treatment D and
// one binary instrument Z. A complier is treated if and only if the instrument encourages it, an always-taker is treated
// in either arm, and a never-taker in neither. Each slice has an element for each subject.
type Compliance struct {
	Treated    []float64  // D
	Encouraged []float64  // Z, as the caller coded it
	Propensity []float64  // ψ = P(Z = 1 | X), where X is the covariates
	Regression *glm.Model // the logistic regression that estimated ψ; nil if ψ is known
	// Reversed says that Z = 0 is the arm that encourages the treatment. It can be true only for an estimator that accepts
	// either coding of Z, and so does not set Needs.Encouragement. The formulas in this file then have 1 − Z for Z,
	// and 1 − ψ for ψ.
	Reversed bool
}

// Orient sets Reversed, and returns c. The encouraging arm is the one with the larger share treated, when each subject
// is weighted by w / P(Z | X) so that both arms resemble the whole sample. The weights w are given by subject.
func (c *Compliance) Orient(weights []float64) *Compliance {
	var treated, total [2]float64
	for i, z := range c.Encouraged {
		w := weights[i] / c.Chance(i)
		treated[int(z)] += w * c.Treated[i]
		total[int(z)] += w
	}
	c.Reversed = treated[1]/total[1] < treated[0]/total[0]
	return c
}

// arm turns the probability that Z = 1 into the probability of the encouraging arm.
func (c *Compliance) arm(chance float64) float64 {
	if c.Reversed {
		return 1 - chance
	}
	return chance
}

// Arms returns 1 for each subject in the encouraging arm, and 0 for each of the others.
func (c *Compliance) Arms(t *work.Task) []float64 {
	arms := work.Alloc[float64](t, len(c.Encouraged))
	for i, z := range c.Encouraged {
		arms[i] = c.arm(z)
	}
	return arms
}

// AlwaysTaker returns D(1−z)/(1−ψ) for subject i. Its mean over subjects estimates the share of always-takers. The
// argument z is the subject's instrument, or its fitted probability given the subject's follow-up, treatment and
// covariates (see Projection).
func (c *Compliance) AlwaysTaker(i int, z float64) float64 {
	return c.Treated[i] * (1 - c.arm(z)) / (1 - c.arm(c.Propensity[i]))
}

// NeverTaker returns (1−D)z/ψ for subject i, with z as in AlwaysTaker. Its mean estimates the share of never-takers.
func (c *Compliance) NeverTaker(i int, z float64) float64 {
	return (1 - c.Treated[i]) * c.arm(z) / c.arm(c.Propensity[i])
}

// Kappa returns Abadie's weight κ = 1 − D(1−z)/(1−ψ) − (1−D)z/ψ for subject i, with z as in AlwaysTaker. A mean that is
// weighted by κ estimates the mean among compliers.
func (c *Compliance) Kappa(i int, z float64) float64 {
	return 1 - c.AlwaysTaker(i, z) - c.NeverTaker(i, z)
}

// KappaSlope returns the derivative of subject i's κ, from the instrument itself, in the propensity of the encouraging arm.
func (c *Compliance) KappaSlope(i int) float64 {
	z, psi := c.Encouraged[i], c.arm(c.Propensity[i])
	return c.NeverTaker(i, z)/psi - c.AlwaysTaker(i, z)/(1-psi)
}

// Kappas returns κ for every subject, from the instrument itself.
func (c *Compliance) Kappas(t *work.Task) []float64 {
	z, kappas := c.Encouraged, work.Alloc[float64](t, len(c.Encouraged))
	t.Blocks(len(z), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			kappas[i] = c.Kappa(i, z[i])
		}
	})
	return kappas
}

// Chance returns the probability of the arm that subject i is in: ψ if Z = 1, and 1 − ψ if Z = 0.
func (c *Compliance) Chance(i int) float64 { return ChanceOf(c.Encouraged[i], c.Propensity[i]) }

// ChanceOf returns the probability of an outcome, 0 or 1, given the probability that it is 1.
func ChanceOf(outcome, probability float64) float64 {
	return outcome*probability + (1-outcome)*(1-probability)
}
