package estimator

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// populationAverage begins the Estimand of the estimators of a marginal hazard ratio.
const populationAverage = " in the whole population, averaged over unmeasured confounders"

// marginalEquation estimates the hazard ratio in the whole population (Martínez-Camblor and others). It solves the Cox
// equation with an instrument in the place of each treatment,
//
//	Σ w δ { H − H̄(β, T) } = 0,
//
// where H = (Z, X), and H̄ is its mean in the risk set under the weights w exp βᵀ(D, X).
type marginalEquation struct {
	iteration method.Iteration
	// With either of these, the covariates leave the model, and each row is weighted by 1 / P(Z | X) or by 1 / P(D | X).
	byInstrument, byTreatment bool
	// pooled says to solve the equation for each instrument in turn, and to average the estimates.
	pooled bool
	// leavesOut says that the instrument is the treatment's prediction from all the other subjects.
	leavesOut bool
}

// marginal is the method "marginal". What it needs and takes depends on the options Adjust and Combine.
func marginal(o method.Options) method.Estimator {
	m := marginalEquation{
		iteration:    o.Iteration,
		byInstrument: o.Adjust == "instrument_ipw",
		byTreatment:  o.Adjust == "treatment_ipw",
		pooled:       o.Combine == "pooled",
		leavesOut:    o.LeavesOut() && o.Combine != "pooled",
	}
	e := method.Estimator{
		Population: method.Everyone,
		Estimand:   populationAverage + " and conditional on any covariates.",
		Needs: method.Needs{
			Instrument: true, BinaryInstrument: m.byInstrument, BinaryTreatment: m.byTreatment, OneTerm: m.weighted() || m.pooled,
			// A first stage has one row for each subject, so values may change only if none is fitted.
			Changing: func(s *sample.Sample) bool {
				return !m.weighted() && (len(s.Instruments) == 1 && !m.leavesOut || m.pooled)
			},
		},
		Takes:    []string{"adjust", "combine"},
		Supports: method.NullTest | method.SupportIf(!m.weighted() && !m.pooled, method.ModelVariance),
		Check:    m.check,
		Fit:      m.fit,
	}
	if m.weighted() {
		e.Label = fault.Option("adjust", o.Adjust)
		e.Needs.Instead = fault.Option("adjust", "regression")
		e.Estimand = populationAverage + "."
	} else if m.pooled {
		e.Label = fault.Option("combine", o.Combine)
		e.Needs.Instead = fault.Option("combine", "first_stage")
	}
	if m.byInstrument {
		e.Takes = append(e.Takes, "propensity")
	}
	if !m.pooled {
		e.Takes = append(e.Takes, "first_stage", "course")
	}
	return e
}

// weighted reports whether the covariates are adjusted for by inverse probability weights.
func (m marginalEquation) weighted() bool { return m.byInstrument || m.byTreatment }

// check warns that weighting by the probability of the treatment is biased. It refuses to pool estimates of a
// subdistribution hazard ratio, because the censoring curve's influence on their weights is not computed.
func (m marginalEquation) check(_ *work.Task, s *sample.Sample, out result.Writer) error {
	if m.pooled && len(s.Instruments) > 1 && retainsCompeting(m.iteration, s) {
		return fault.Errorf(fault.Unsupported, "subdistribution_unsupported",
			"%v is not available for the subdistribution hazard; use %v",
			fault.Option("combine", "pooled"), fault.Option("combine", "first_stage"))
	}
	if m.byTreatment {
		out.Warnf(fault.Bias, "treatment_ipw_biased",
			"%v is biased under unmeasured confounding, since a weight that depends on %v links the instrument to the "+
				"confounder; prefer %v",
			fault.Option("adjust", "treatment_ipw"), s.Treatments(), fault.Option("adjust", "regression"))
	}
	return nil
}

// fit makes any weights, and then solves the equation once or, if it is pooled, once for each instrument. The estimate
// also offers a test of each value of the effect, and its sensitivity to a direct effect of the instrument.
func (m marginalEquation) fit(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
	stages := newStages(s, from)
	terms, predictors := s.Terms, firststage.Predictors(s)
	if m.weighted() {
		m.weigh(t, stages)
		terms, predictors = s.Treatments(), s.Instruments
	}
	var last lastStage
	if m.pooled && len(s.Instruments) > 1 {
		last = pool(t, stages, m.iteration, terms)
	} else {
		e, r := stages.solveInstrumented(t, m.iteration, terms, m.combine(t, stages, terms, predictors))
		e.Equation.Profile = func(t *work.Task) func(float64) (float64, float64) { return m.profile(t, stages, r, e) }
		last = lastStage{r.regression, e, r.prepare, r.routines(method.Everyone)}
		last.routines.ModelVariance = r.eventSandwich
	}
	e := last.estimate
	last.routines.DirectEffect = func(*work.Task) (method.UnderDirectEffect, error) { return m.direct(stages, terms, e), nil }
	e.Equation.NullTest = func(t *work.Task, modelBased bool) (inference.Test, error) {
		test := m.nullTest(t, stages, e, modelBased)
		byThinning := screenByThinning(t, s, func(part *sample.Sample) inference.Test {
			thinned := newStages(part, method.Start{})
			if m.weighted() {
				m.weigh(t, thinned)
			}
			return m.nullTest(t, thinned, e, false)
		})
		test.Screens = slices.Insert(test.Screens, 0, byThinning)
		return test, nil
	}
	return last.complete(), nil
}

// profile returns the treatment's equation as a function of its coefficient, for method.Equation.Profile. The equation
// is not the slope of any objective, so minus half the Anderson-Rubin statistic stands in for one. With several
// endogenous terms, the objective is NaN.
func (m marginalEquation) profile(
	t *work.Task, s *stages, r *coxRegression, e *method.Estimate,
) func(float64) (float64, float64) {
	if len(e.Terms.Endogenous()) > 1 {
		return r.profileWith(t, func(cox.ProfilePoint) float64 { return math.NaN() })
	}
	test := m.nullTest(t, s, e, firststage.RareInstruments(t, s.Sample, e.Horizon) != nil)
	return r.profileWith(t, func(point cox.ProfilePoint) float64 {
		statistic, _ := test.Statistic(point.At)
		return -statistic / 2
	})
}

// nullTest returns the score test of every instrument's equation, under the weights that the stages have made.
func (m marginalEquation) nullTest(t *work.Task, s *stages, e *method.Estimate, modelBased bool) inference.Test {
	terms := s.Terms
	if m.weighted() {
		terms = s.Treatments()
	}
	return newScoreTest(t, &stages{Stages: *s.WeightsOnly()}, m.iteration, e, terms, modelBased)
}

// combine returns one instrument for each endogenous term. These are the caller's own if there are just enough.
// Otherwise each is the term's linear prediction from the predictors, linked to the column that it will have after the
// terms. With leavesOut they are always the leave-one-out predictions.
func (m marginalEquation) combine(t *work.Task, s *stages, terms, predictors sample.Variables) (instruments sample.Variables) {
	endogenous := terms.Endogenous()
	if m.leavesOut {
		return s.LeaveOneOut(t, endogenous, predictors)
	}
	if len(s.Instruments) == len(endogenous) {
		return s.Instruments
	}
	for k, term := range endogenous {
		fitted := s.PredictLinear(t, term, predictors)
		column := linalg.Column{Values: fitted.Values}
		instruments = append(instruments, sample.Variable{Name: term.Name, Role: sample.Instrument, Column: column})
		s.Link(fitted.Regression, len(terms)+k, nil)
	}
	return instruments
}

// weigh gives the stages the weights 1 / P(Z | X) or 1 / P(D | X), and links them to their logistic regression.
func (m marginalEquation) weigh(t *work.Task, s *stages) {
	var outcome, probability []float64
	var regression *glm.Model
	if m.byInstrument {
		c := s.Compliance(t).Orient(s.BySubject(t, s.Sample.Weights))
		outcome, probability, regression = c.Encouraged, c.Propensity, c.Regression
	} else {
		outcome = s.Indicator(t, s.Treatments()[0])
		regression = s.Regress(t, "treatment", firststage.LogisticOn(t, s.Sample, outcome, s.Covariates()), nil)
		probability = regression.Fitted
	}
	factor := work.Alloc[float64](t, len(outcome))
	for i := range factor {
		factor[i] = 1 / method.ChanceOf(outcome[i], probability[i])
	}
	s.Link(regression, inference.Factor, func(i int) float64 { return (1 - 2*outcome[i]) * factor[i] * factor[i] })
	s.Reweigh(t, factor)
}

// solveInstrumented solves the marginal equation as the last stage, given one instrument for each endogenous term. The
// equation may have several roots or none, so it is searched, and the estimate lists the roots that were found. A fit
// that starts from a similar estimate takes the first root that Newton's method reaches.
func (s *stages) solveInstrumented(
	t *work.Task, o method.Iteration, terms, instruments sample.Variables,
) (*method.Estimate, *coxRegression) {
	// An instrument is multiplied by the same functions of time as the term that it stands in for.
	terms, instruments = terms.Spread(), instruments.Following(terms.Endogenous()).Spread()
	treatment := terms[terms.First(sample.Treatment)]
	r := s.despiteRareLevels(t, slices.Concat(terms, instruments), func(columns sample.Variables) *coxRegression {
		r := s.newCox(t, o, columns, len(terms))
		search := cox.Search{
			Profile: r.profile(r.model), TwoValued: treatment.Levels != nil, AcceptAnyRoot: s.Start.Similar != nil,
		}
		for j, term := range terms {
			if term.Endogenous() {
				search.Instrumented = append(search.Instrumented, j)
			}
		}
		solution, roots := search.Solve(t, r.start, r.instrumented())
		r.adopt(t, solution)
		r.roots = roots
		return r
	})
	e := r.estimate(t, s)
	e.Properties |= method.SearchedForRoots
	for _, root := range r.roots {
		e.Roots = append(e.Roots, root*treatment.Factor)
	}
	return e, r
}

// direct returns the estimate as a function of η, a direct effect of the one instrument on the log hazard. It solves
// the equation again with the offset η Z, starting from the fitted estimate.
func (m marginalEquation) direct(s *stages, terms sample.Variables, fitted *method.Estimate) method.UnderDirectEffect {
	return func(t *work.Task, eta float64, differentiate bool) (float64, []float64) {
		moved := *s.Sample
		moved.Offset = work.Zeros[float64](t, s.Len())
		copy(moved.Offset, s.Offset)
		kernel.AddScaled(moved.Offset, s.Instruments[0].Values, eta/s.Instruments[0].Factor)
		own := *s
		own.Sample = &moved
		own.Start = method.Start{Similar: fitted}
		_, r := own.solveInstrumented(t, m.iteration, terms, s.Instruments)
		b, chain := r.treatmentAlone(t, differentiate)
		if chain == nil {
			return b, nil
		}
		return b, chain.Influence(t, chain.Equations([]int{0}))[0]
	}
}
