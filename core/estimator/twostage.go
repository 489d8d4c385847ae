package estimator

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// twoStage regresses each treatment on the instruments and covariates. The hazard model
// then has the fitted value in its place (2sps), or has the residual too (2sri).
type twoStage struct {
	substitutes, logistic, leavesOut bool
	solve                            func(t *work.Task, s *stages, columns sample.Variables) (lastStage, error)
}

func coxSubstitution(o method.Options) method.Estimator { return coxTwoStage(o, true) }

func coxInclusion(o method.Options) method.Estimator { return coxTwoStage(o, false) }

func additiveSubstitution(o method.Options) method.Estimator { return additiveTwoStage(o, true) }

func additiveInclusion(o method.Options) method.Estimator { return additiveTwoStage(o, false) }

func coxTwoStage(o method.Options, substitutes bool) method.Estimator {
	e := twoStage{substitutes, o.Family == "binomial", o.LeavesOut(),
		func(t *work.Task, s *stages, columns sample.Variables) (lastStage, error) {
			r := s.solveCox(t, o.Iteration, columns, nil)
			e := r.estimate(t, s)
			if e.Treatment() >= 0 {
				e.Equation.Profile = r.likelihoodProfile
			}
			return lastStage{r.regression, e, r.prepare, r.routines(method.Everyone)}, nil
		}}.estimator()
	e.Estimand = " given the covariates, by a two-stage approximation that can be biased even if there is no effect."
	if substitutes && o.Family != "binomial" {
		e.Estimand = " given the covariates, by a two-stage approximation that is exact only if there is no effect."
	}
	return e
}

func additiveTwoStage(o method.Options, substitutes bool) method.Estimator {
	m := twoStage{substitutes, o.Family == "binomial", o.LeavesOut(),
		func(t *work.Task, s *stages, columns sample.Variables) (lastStage, error) {
			last, err := s.solveAdditive(t, o, columns)
			if len(columns.Varying().Endogenous()) == 0 {
				last.routines.ModelVariance = func(t *work.Task) linalg.Matrix { return zhengVariance(t, last.regression) }
			}
			return last, err
		}}
	e := m.estimator()
	e.Estimand, e.Assumes = " that the treatment causes in the whole population, for each unit of time", method.SteadyFirstStage
	if substitutes && !m.logistic {
		e.Estimand += ". Two stages shrink a binary treatment's effect toward 0."
	} else {
		e.Estimand += ", by a two-stage approximation that can be biased even if there is no effect."
	}
	e.Takes, e.Supports = append(e.Takes, additiveOptions...),
		e.Supports|method.BaselineAtGivenTimes|method.SupportIf(substitutes && !m.logistic && !m.leavesOut, method.ModelVariance)
	e.Check = func(t *work.Task, s *sample.Sample, _ result.Writer) error { return checkAdditive(t, o, s) }
	return e
}

func (m twoStage) estimator() method.Estimator {
	e := method.Estimator{
		Population: method.Everyone, Needs: method.Needs{Instrument: true, BinaryTerms: m.logistic, Instead: fault.Option("family", "gaussian")},
		Takes: []string{"family"}, Supports: method.SupportIf(m.substitutes,
			method.NullTest) | method.SupportIf(!m.logistic, method.ReusesFirstStages), Fit: m.fit,
	}
	if m.logistic {
		e.Label = fault.Option("family", "binomial")
	} else if m.substitutes {
		e.Takes = append(e.Takes, "first_stage")
	}
	return e
}

func (m twoStage) fit(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
	stages, columns := newStages(s, from), slices.Clone(s.Terms)
	predict, predictors := stages.PredictLinear, firststage.Predictors(s)
	if m.logistic {
		predict = stages.PredictLogistic
	} else if m.leavesOut && m.substitutes {
		made := stages.LeaveOneOut(t, s.Terms.Endogenous(), predictors)
		predict, predictors = newStages(s, method.Start{}).PredictLinear, slices.Concat(s.Covariates(), made)
	}
	var entering []firststage.Prediction
	for j, term := range s.Terms {
		if !term.Endogenous() {
			continue
		}
		fitted := predict(t, term, predictors)
		if m.substitutes {
			columns[j].Values, columns[j].Levels = fitted.Values, nil
			entering = append(entering, fitted)
			continue
		}
		residual := residualOf(t, term, fitted.Values)
		if len(s.Terms.Endogenous()) > 1 {
			residual.Name += " " + term.Name
		}
		columns, entering = append(columns, residual), append(entering, firststage.Prediction{Values: residual.Values, Regression: fitted.Regression, Slope: -fitted.Slope})
	}
	columns.SortByVarying()
	for _, p := range entering {
		column := slices.IndexFunc(columns, func(v sample.Variable) bool { return v.Values != nil && &v.Values[0] == &p.Values[0] })
		stages.Link(p.Regression, column, func(int) float64 { return p.Slope })
	}
	last, err := m.solve(t, stages, columns)
	if err != nil {
		return nil, err
	}
	last.estimate.Equation.NullTest = func(t *work.Task, modelBased bool) (inference.Test, error) {
		return m.fiellerTest(t, s, from, modelBased)
	}
	if m.substitutes && !m.logistic {
		last.routines.DirectEffect = func(t *work.Task) (method.UnderDirectEffect, error) { return m.direct(t, s, from) }
	}
	return last.complete(), nil
}

func residualOf(t *work.Task, term sample.Variable, fitted []float64) sample.Variable {
	values := work.Alloc[float64](t, len(fitted))
	copy(values, term.Values)
	kernel.AddScaled(values, fitted, -1)
	if kernel.Dot(values, values) < firststage.PerfectFit*float64(len(fitted)) {
		clear(values)
	}
	return sample.Variable{
		Name: "(residual)", Role: sample.Residual, Varying: term.Varying, Column: linalg.Column{Values: values},
		Scale: glm.Scale{Factor: term.Factor},
	}
}

// zhengVariance adds G Var(γ) Gᵀ to Lin and Ying's meat, with the classical variance of
// the first stage's coefficients γ, and G the equations' slope in them.
func zhengVariance(t *work.Task, r *regression) linalg.Matrix {
	stage := r.Links[0].Regression // every treatment has the same design
	residual := work.Zeros[float64](t, len(stage.Response))
	for _, link := range r.Links {
		kernel.AddScaled(residual, link.Regression.Response, r.coef[link.Input])
		kernel.AddScaled(residual, link.Regression.Fitted, -r.coef[link.Input])
	}
	variance := kernel.Dot(linalg.Product(t, residual, residual), stage.Weights) / float64(len(residual)-stage.Rank())
	byPredictor := t.Columns(len(r.equations), len(r.Weights))
	r.Model.Integrate(t, r.Equations(r.equations).Integrands, riskset.Compensator, riskset.Store(byPredictor, r.Weights, 1))
	slope := glm.Adjoints(t, r.Subjects.Totals(t, byPredictor), glm.Dependence{Regression: stage})[0].Gradient
	meat := r.EventCovariance(t, r.equations)
	meat.Add(slope.Sandwich(t, stage.Information().Inverse(t)), variance)
	return r.bread.Sandwich(t, meat)
}
