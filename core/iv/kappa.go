package iv

import (
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// compliance is what a binary treatment and instrument say about the subjects.
type compliance struct {
	treated, encouraged []float64 // D and Z
	propensity          []float64 // ψ = P(Z = 1 | X)
	regression          *glm.Model
	confounders         []variable
}

func (e *estimate) assessCompliance(t *work.Task) *compliance {
	c := &compliance{treated: e.indicator(t, e.treatments()[0]), encouraged: e.indicator(t, e.instruments[0])}
	if e.propensity == nil || e.Method != "kappa" {
		c.confounders = e.confounders(t)
	}
	if e.propensity != nil {
		c.propensity = e.bySubject(t, e.propensity)
		return c
	}
	c.regression = e.regress(t, "propensity", e.logistic(t, c.encouraged, c.confounders), nil)
	c.propensity = c.regression.Fitted
	return c
}

// alwaysTaker and neverTaker have the shares of those groups as their means,
// for z the instrument or its projection. κ is 1 less both.
func (c *compliance) alwaysTaker(i int, z float64) float64 {
	return c.treated[i] * (1 - z) / (1 - c.propensity[i])
}

func (c *compliance) neverTaker(i int, z float64) float64 {
	return (1 - c.treated[i]) * z / c.propensity[i]
}

func (c *compliance) kappa(i int, z float64) float64 {
	return 1 - c.alwaysTaker(i, z) - c.neverTaker(i, z)
}

// chance is P(Z = z_i | X).
func (c *compliance) chance(i int) float64 { return chanceOf(c.encouraged[i], c.propensity[i]) }

func chanceOf(outcome, probability float64) float64 {
	return outcome*probability + (1-outcome)*(1-probability)
}

// fitKappa estimates the compliers' hazard ratio (Kianian and others, 2021): a
// Cox model weighted by Abadie's κ, its projection, or that truncated.
func (e *estimate) fitKappa(t *work.Task) {
	c := e.assessCompliance(t)
	e.compliance = c
	z, cells := c.encouraged, []*glm.Model(nil)
	if e.Method != "kappa" {
		z, cells = e.project(t, c)
	}
	truncated, lowest, highest := e.Method == "kappa_vtr", e.Truncate[0], e.Truncate[1]
	kappa := work.Alloc[float64](t, len(z))
	t.Blocks(len(z), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			kappa[i] = c.kappa(i, z[i])
		}
		if truncated {
			kernel.Clamp(kappa[lo:hi], lowest, highest)
		}
	})
	moves := func(i int) float64 {
		return float64(count(!truncated) | count(lowest < kappa[i])&count(kappa[i] < highest))
	}

	e.link(c.regression, inference.Factor, func(i int) float64 {
		return moves(i) * (c.neverTaker(i, z[i])/c.propensity[i] - c.alwaysTaker(i, z[i])/(1-c.propensity[i]))
	})
	for _, cell := range cells {
		e.link(cell, inference.Factor, func(i int) float64 { return moves(i) * (c.alwaysTaker(i, 0) - c.neverTaker(i, 1)) })
	}
	e.reweigh(t, kappa)
	e.fitHazard(t, e.terms)
}
