package estimator

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

const populationAverage = " in the whole population, averaged over unmeasured confounders"

// marginalEquation estimates the population hazard ratio (Martínez-Camblor and
// others): the Cox equation with an instrument in each treatment's place.
type marginalEquation struct {
	iteration method.Iteration
	// The covariates are in the model, or else the rows are weighted by the inverse chance of one of these.
	byInstrument, byTreatment bool
	pooled, leavesOut         bool
}

func marginal(o method.Options) method.Estimator {
	m := marginalEquation{o.Iteration, o.Adjust == "instrument_ipw", o.Adjust == "treatment_ipw", o.Combine == "pooled",
		o.LeavesOut() && o.Combine != "pooled"}
	e := method.Estimator{
		Population: method.Everyone, Estimand: populationAverage + ", given any covariates.",
		Needs: method.Needs{
			Instrument: true, BinaryInstrument: m.byInstrument, BinaryTreatment: m.byTreatment, OneTerm: m.weighted() || m.pooled,
			Changing: func(s *sample.Sample) bool {
				return !m.weighted() && (len(s.Instruments) == 1 && !m.leavesOut || m.pooled)
			},
		},
		Takes: []string{"adjust", "combine"},
		Supports: method.NullTest | method.SupportIf(m.weighted(), method.OwnWeights) | method.SupportIf(!m.weighted() &&
			!m.pooled, method.ModelVariance),
		Check: m.check, Fit: m.fit,
	}
	if m.weighted() {
		e.Label, e.Needs.Instead, e.Estimand = method.Setting("adjust", o.Adjust), `adjust = "regression"`, populationAverage+"."
	} else if m.pooled {
		e.Label, e.Needs.Instead = method.Setting("combine", o.Combine), `combine = "first_stage"`
	}
	if m.byInstrument {
		e.Takes = append(e.Takes, "propensity")
	}
	if !m.pooled {
		e.Takes = append(e.Takes, "first_stage")
	}
	return e
}

func (m marginalEquation) weighted() bool { return m.byInstrument || m.byTreatment }

func (m marginalEquation) check(_ *work.Task, s *sample.Sample, out result.Writer) error {
	if m.byTreatment {
		out.Warn(fault.Bias, `adjust = "treatment_ipw" is biased under unmeasured confounding, since a weight that `+
			`depends on %s links the instrument to the confounder; prefer adjust = "regression"`, s.Treatments())
	}
	return nil
}

func (m marginalEquation) fit(t *work.Task, s *sample.Sample, from method.Start) (e *method.Estimate) {
	stages, terms, predictors := newStages(s, from), s.Terms, Predictors(s)
	var compliance *method.Compliance
	if m.weighted() {
		terms, predictors, compliance = s.Treatments(), s.Instruments, m.weigh(t, stages)
	}
	if m.pooled && len(s.Instruments) > 1 {
		e = pool(t, stages, m.iteration, terms)
	} else {
		instruments := m.combine(t, stages, terms, predictors)
		var r *coxRegression
		if e, r = stages.solveInstrumented(t, m.iteration, terms, instruments); m.leavesOut {
			e.Instruments = instruments
		}
		e.ModelVariance = r.eventSandwich
		e.Profile = func(t *work.Task) func(float64) (float64, float64) {
			// The equation has no objective, so minus half its test statistic stands in.
			if len(terms.Endogenous()) > 1 {
				return r.along(t, func(cox.Stop) float64 { return math.NaN() })
			}
			test, _ := e.NullTest(t)
			return r.along(t, func(stop cox.Stop) float64 {
				statistic, _ := test.Statistic(stop.At)
				return -statistic / 2
			})
		}
	}
	e.Compliance = compliance
	e.Direct = func(*work.Task) (method.Direct, error) { return m.direct(stages, terms, e), nil }
	e.NullTest = func(t *work.Task) (inference.Test, error) {
		test := m.nullTest(t, stages, terms, e)
		test.Far = screen(t, s, func(part *sample.Sample) inference.Test {
			thinned := newStages(part, method.Start{})
			if !m.weighted() {
				return m.nullTest(t, thinned, part.Terms, e)
			}
			m.weigh(t, thinned)
			return m.nullTest(t, thinned, part.Treatments(), e)
		})
		return test, nil
	}
	return e
}

func (m marginalEquation) nullTest(t *work.Task, s *stages, terms sample.Variables, e *method.Estimate) inference.Test {
	return scoreTest(t, s.weighting().newCox(t, m.iteration, slices.Concat(terms, s.Instruments), len(terms)), e)
}

// combine returns one instrument for each endogenous term.
func (m marginalEquation) combine(t *work.Task, s *stages, terms, predictors sample.Variables) (instruments sample.Variables) {
	endogenous := terms.Endogenous()
	if m.leavesOut {
		return s.leaveOneOut(t, endogenous, predictors)
	}
	if len(s.Instruments) == len(endogenous) {
		return s.Instruments
	}
	for k, term := range endogenous {
		fitted := s.predictLinear(t, term, predictors)
		instruments = append(instruments, sample.Variable{Name: term.Name, Role: sample.Instrument,
			Column: linalg.Column{Values: fitted.values}})
		s.link(fitted.regression, len(terms)+k, nil)
	}
	return instruments
}

// weigh weighs by 1 / P(Z | X), or by 1 / P(D | X).
func (m marginalEquation) weigh(t *work.Task, s *stages) (c *method.Compliance) {
	var outcome, probability []float64
	var regression *glm.Model
	if m.byInstrument {
		c = s.assessCompliance(t).Orient(s.BySubject(t, s.Sample.Weights))
		outcome, probability, regression = c.Encouraged, c.Propensity, c.Regression
	} else {
		outcome = s.Indicator(t, s.Treatments()[0])
		regression = s.regress(t, "treatment", logisticOn(t, s.Sample, outcome, s.Covariates()), nil)
		probability = regression.Fitted
	}
	factor := work.Alloc[float64](t, len(outcome))
	for i := range factor {
		factor[i] = 1 / method.ChanceOf(outcome[i], probability[i])
	}
	s.link(regression, inference.Factor, func(i int) float64 { return (1 - 2*outcome[i]) * factor[i] * factor[i] })
	s.reweigh(t, factor)
	return c
}

// solveInstrumented solves the equation with one instrument for each endogenous term.
func (s *stages) solveInstrumented(
	t *work.Task, o method.Iteration, terms, instruments sample.Variables,
) (*method.Estimate, *coxRegression) {
	r := s.newCox(t, o, slices.Concat(terms, instruments), len(terms))
	treatment := terms[terms.First(sample.Treatment)]
	search := cox.Search{Profile: r.profile(r.model), TwoValued: treatment.Levels != nil, Trust: s.from.Similar != nil}
	for j, term := range terms {
		if term.Endogenous() {
			search.Instrumented = append(search.Instrumented, j)
		}
	}
	solution, roots := search.Solve(t, r.start, r.instrumented())
	r.adopt(t, solution)
	e := r.estimate(t, s)
	e.Roots = []float64{}
	for _, root := range roots {
		e.Roots = append(e.Roots, root*treatment.Factor)
	}
	return e, r
}
