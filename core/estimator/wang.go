package estimator

import (
	"ivsurv/core/fault"
	"ivsurv/core/firststage"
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
			Instrument: true, BinaryTreatment: true, BinaryInstrument: true, OneTerm: true, Instead: fault.Option("method", "marginal", "2sps"),
		},
		Takes:   []string{"propensity", "censoring"},
		Assumes: method.CommonCensoring | method.LargeStrata,
		Check:   func(_ *work.Task, s *sample.Sample, _ result.Writer) error { return checkCensoringGroups(s) },
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			stages := newStages(s, from)
			stages.equaliseCensoring = true
			c := stages.Compliance(t).Orient(s.BySubject(t, s.Weights))
			without, controlArm := uptake(t, stages, c, "control arm", 0)
			with, encouragedArm := uptake(t, stages, c, "encouraged arm", 1)
			factor := work.Alloc[float64](t, len(with))
			for i := range factor {
				factor[i] = (2*c.Treated[i] - 1) * (2*c.Encouraged[i] - 1) / (c.Chance(i) * (with[i] - without[i]))
			}
			stages.Link(c.Regression, inference.Factor, func(i int) float64 { return -factor[i] * (2*c.Encouraged[i] - 1) / c.Chance(i) })
			stages.Link(controlArm, inference.Factor, func(i int) float64 { return factor[i] / (with[i] - without[i]) })
			stages.Link(encouragedArm, inference.Factor, func(i int) float64 { return -factor[i] / (with[i] - without[i]) })
			stages.Reweigh(t, factor)
			r := stages.solveCox(t, o.Iteration, s.Treatments(), nil)
			e := r.estimate(t, stages)
			e.Equation.Profile = r.likelihoodProfile
			return e.Offer(r.prepare, r.routines(method.Everyone)), nil
		},
	}
}

// uptake returns every subject's chance of treatment had they been in one arm.
func uptake(t *work.Task, s *stages, c *method.Compliance, name string, arm float64) ([]float64, *glm.Model) {
	problem := firststage.LogisticOn(t, s.Sample, c.Treated, s.Confounders())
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
	regression := s.Regress(t, name, problem, nil)
	return regression.Fitted, regression
}
