package estimator

import (
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// wang estimates the population hazard ratio by a Cox model in the treatment
// alone, with the weights (2D-1)(2Z-1) / { P(Z | X) Δ(X) }, where Δ is what the
// instrument adds to the chance of treatment.
func wang(o method.Options) method.Estimator {
	return method.Estimator{
		Population: method.Everyone, Estimand: populationAverage + ".",
		Needs: method.Needs{
			Instrument: true, BinaryTreatment: true, BinaryInstrument: true, OneTerm: true, Instead: `method = "marginal" or "2sps"`,
		},
		Takes: []string{"propensity", "censoring"}, Supports: method.OwnWeights,
		Assumes: method.CommonCensoring | method.LargeStrata,
		Check:   func(_ *work.Task, s *sample.Sample, _ result.Writer) error { return checkEvenCensoring(s) },
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) *method.Estimate {
			stages := newStages(s, from)
			stages.evenCensoring = true
			c := stages.assessCompliance(t)
			without, controlArm := uptake(t, stages, c, "control arm", 0)
			with, encouragedArm := uptake(t, stages, c, "encouraged arm", 1)
			factor := work.Alloc[float64](t, len(with))
			for i := range factor {
				factor[i] = (2*c.Treated[i] - 1) * (2*c.Encouraged[i] - 1) / (c.Chance(i) * (with[i] - without[i]))
			}
			stages.link(c.Regression, inference.Factor, func(i int) float64 { return -factor[i] * (2*c.Encouraged[i] - 1) / c.Chance(i) })
			stages.link(controlArm, inference.Factor, func(i int) float64 { return factor[i] / (with[i] - without[i]) })
			stages.link(encouragedArm, inference.Factor, func(i int) float64 { return -factor[i] / (with[i] - without[i]) })
			stages.reweigh(t, factor)
			e := stages.solveCox(t, o.Iteration, s.Treatments(), nil).estimate(t, stages)
			e.Compliance = c.Orient(s.BySubject(t, s.Weights))
			return e
		},
	}
}

// uptake returns every subject's chance of treatment had they been in one arm.
func uptake(t *work.Task, s *stages, c *method.Compliance, name string, arm float64) ([]float64, *glm.Model) {
	problem := logisticOn(t, s.Sample, c.Treated, s.Confounders())
	weights, seen := work.Alloc[float64](t, len(c.Treated)), [2]bool{}
	for i, z := range c.Encouraged {
		if weights[i] = 0; z == arm {
			weights[i], seen[int(c.Treated[i])] = problem.Weights[i], true
		}
	}
	if !seen[0] || !seen[1] {
		return work.Filled(t, len(weights), kernel.Indicator(seen[1])), nil
	}
	problem.Weights = weights
	regression := s.regress(t, name, problem, nil)
	return regression.Fitted, regression
}
