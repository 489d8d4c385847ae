package iv

import (
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/work"
)

// fitWang estimates the population hazard ratio by a Cox model in the treatment
// alone, with the weights (2D-1)(2Z-1) / { P(Z | X) Δ(X) }, where Δ is what the
// instrument adds to the chance of treatment.
func (e *estimate) fitWang(t *work.Task) {
	c := e.assessCompliance(t)
	e.compliance = c
	without, controlArm := e.uptake(t, c, "control arm", 0)
	with, encouragedArm := e.uptake(t, c, "encouraged arm", 1)
	factor := work.Alloc[float64](t, len(with))
	for i := range factor {
		factor[i] = (2*c.treated[i] - 1) * (2*c.encouraged[i] - 1) / (c.chance(i) * (with[i] - without[i]))
	}
	e.link(c.regression, inference.Factor, func(i int) float64 {
		return -factor[i] * (2*c.encouraged[i] - 1) / c.chance(i)
	})
	e.link(controlArm, inference.Factor, func(i int) float64 { return factor[i] / (with[i] - without[i]) })
	e.link(encouragedArm, inference.Factor, func(i int) float64 { return -factor[i] / (with[i] - without[i]) })
	e.reweigh(t, factor)
	e.fitHazard(t, e.treatments())
}

// uptake returns every subject's chance of treatment had they been in one arm.
func (e *estimate) uptake(t *work.Task, c *compliance, name string, arm float64) ([]float64, *glm.Model) {
	problem := e.logistic(t, c.treated, c.confounders)
	weights, seen := work.Alloc[float64](t, len(c.treated)), [2]bool{}
	for i, z := range c.encouraged {
		if weights[i] = 0; z == arm {
			weights[i], seen[int(c.treated[i])] = problem.Weights[i], true
		}
	}
	if slices.Contains(seen[:], false) {
		return work.Filled(t, len(weights), float64(count(seen[1]))), nil
	}
	problem.Weights = weights
	regression := e.regress(t, name, problem, nil)
	return regression.Fitted, regression
}
