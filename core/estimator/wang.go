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

// wang returns an estimator of the hazard ratio in the whole population. It fits a Cox model with the treatment D as
// its only term, and with the weights
//
//	(2D − 1)(2Z − 1) / { P(Z | X) Δ(X) },  Δ(X) = P(D = 1 | Z = 1, X) − P(D = 1 | Z = 0, X).
//
// The weight is negative for a subject whose treatment is not the one that the instrument Z encourages.
func wang(o method.Options) method.Estimator {
	return method.Estimator{
		Population: method.Everyone,
		Estimand:   populationAverage + ".",
		Needs: method.Needs{
			Instrument: true, BinaryTreatment: true, BinaryInstrument: true, OneTerm: true,
			Instead: fault.Option("method", "marginal", "2sps"),
		},
		Takes:   []string{"propensity", "censoring", "course"},
		Assumes: method.CommonCensoring | method.LargeStrata,
		Check:   func(_ *work.Task, s *sample.Sample, _ result.Writer) error { return checkCensoringGroups(s) },
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			return fitWang(t, o.Iteration, s, from), nil
		},
	}
}

// fitWang estimates the weights, and then fits the weighted Cox model.
func fitWang(t *work.Task, o method.Iteration, s *sample.Sample, from method.Start) *method.Estimate {
	// The first stages are the propensity, and the probability of treatment in each arm.
	stages := newStages(s, from)
	stages.equaliseCensoring = true
	c := stages.Compliance(t).Orient(s.BySubject(t, s.Weights))
	uptake0, controlArm := uptake(t, stages, c, "control arm", 0)
	uptake1, encouragedArm := uptake(t, stages, c, "encouraged arm", 1)
	factor := work.Alloc[float64](t, len(uptake1))
	for i := range factor {
		factor[i] = (2*c.Treated[i] - 1) * (2*c.Encouraged[i] - 1) / (c.Chance(i) * (uptake1[i] - uptake0[i]))
	}
	stages.Reweigh(t, factor)

	// For the variance, record the derivative of subject i's weight with respect to each regression's fitted probability.
	stages.Link(c.Regression, inference.Factor, func(i int) float64 { return -factor[i] * (2*c.Encouraged[i] - 1) / c.Chance(i) })
	stages.Link(controlArm, inference.Factor, func(i int) float64 { return factor[i] / (uptake1[i] - uptake0[i]) })
	stages.Link(encouragedArm, inference.Factor, func(i int) float64 { return -factor[i] / (uptake1[i] - uptake0[i]) })

	r := stages.solveCox(t, o, s.Treatments(), nil)
	e := r.estimate(t, stages)
	e.Equation.Profile = r.likelihoodProfile
	return e.Offer(r.prepare, r.routines(method.Everyone))
}

// uptake returns P(D = 1 | Z = arm, X) for every subject of either arm, and the logistic regression that gave it, which
// it records in s under the given name. If everyone in the arm has the same treatment, the probability is 0 or 1 and
// the regression is nil.
func uptake(t *work.Task, s *stages, c *method.Compliance, name string, arm float64) ([]float64, *glm.Model) {
	problem := firststage.LogisticOn(t, s.Sample, c.Treated, s.Confounders())
	weights := work.Zeros[float64](t, len(c.Treated))
	var seen [2]bool // whether the arm has anyone untreated, and anyone treated
	for i, z := range c.Encouraged {
		if z == arm {
			weights[i] = problem.Weights[i]
			seen[int(c.Treated[i])] = true
		}
	}
	if !seen[0] || !seen[1] {
		return work.Filled(t, len(weights), kernel.Indicator(seen[1])), nil
	}
	problem.Weights = weights
	regression := s.Regress(t, name, problem, nil)
	return regression.Fitted, regression
}
