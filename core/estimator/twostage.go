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

// twoStage regresses each endogenous term on the instruments and covariates, and then fits a hazard model. In
// two-stage predictor substitution (2sps), the fitted value replaces the term. In two-stage residual inclusion (2sri),
// the term stays and its residual is added. If the sample has a Dose, 2sri adds that variable's residual alone, which is
// the control function for all the terms.
type twoStage struct {
	substitutes bool // true for 2sps, and false for 2sri
	logistic    bool // whether the first stage is logistic rather than linear
	leavesOut   bool // whether the instrument is the treatment's prediction from all the other subjects
	// solve fits the hazard model, Cox or additive, on some columns.
	solve func(t *work.Task, s *stages, columns sample.Variables) (lastStage, error)
}

// newTwoStage returns a twoStage for the options, whose solve is still to be set.
func newTwoStage(o method.Options, substitutes bool) twoStage {
	return twoStage{substitutes: substitutes, logistic: o.Family == "binomial", leavesOut: o.LeavesOut()}
}

// linearSubstitution reports whether this is 2sps with a linear first stage, which alone is exact if there is no effect.
func (m twoStage) linearSubstitution() bool { return m.substitutes && !m.logistic }

// coxSubstitution is the method "2sps" of ivcox.
func coxSubstitution(o method.Options) method.Estimator { return coxTwoStage(o, true) }

// coxInclusion is the method "2sri" of ivcox.
func coxInclusion(o method.Options) method.Estimator { return coxTwoStage(o, false) }

// additiveSubstitution is the method "2sps" of ivaddhaz.
func additiveSubstitution(o method.Options) method.Estimator { return additiveTwoStage(o, true) }

// additiveInclusion is the method "2sri" of ivaddhaz.
func additiveInclusion(o method.Options) method.Estimator { return additiveTwoStage(o, false) }

// biasedApproximation ends the Estimand of every two-stage estimator but linear 2sps.
const biasedApproximation = " The two-stage estimate is an approximation, which can be biased even if there is no effect."

// coxTwoStage returns a two-stage estimator whose hazard model is Cox's.
func coxTwoStage(o method.Options, substitutes bool) method.Estimator {
	m := newTwoStage(o, substitutes)
	m.solve = func(t *work.Task, s *stages, columns sample.Variables) (lastStage, error) {
		r := s.solveCox(t, o.Iteration, columns, nil)
		e := r.estimate(t, s)
		if e.Treatment() >= 0 { // the reduced form has no treatment
			e.Equation.Profile = r.likelihoodProfile
		}
		return lastStage{r.regression, e, r.prepare, r.routines(method.Everyone)}, nil
	}
	e := m.estimator()
	e.Takes = append(e.Takes, "course")
	e.Estimand = " conditional on the covariates."
	if m.linearSubstitution() {
		e.Estimand += " The two-stage estimate is an approximation, which is exact only if there is no effect."
	} else {
		e.Estimand += biasedApproximation
	}
	return e
}

// additiveTwoStage returns a two-stage estimator whose hazard model is additive.
func additiveTwoStage(o method.Options, substitutes bool) method.Estimator {
	m := newTwoStage(o, substitutes)
	m.solve = func(t *work.Task, s *stages, columns sample.Variables) (lastStage, error) {
		last, err := s.solveAdditive(t, o, columns)
		if len(columns.Varying().Endogenous()) == 0 {
			last.routines.ModelVariance = func(t *work.Task) linalg.Matrix { return zhengVariance(t, last.regression) }
		}
		return last, err
	}
	e := m.estimator()
	e.Estimand = " that the treatment causes in the whole population, in events per unit of time."
	if m.linearSubstitution() {
		e.Estimand += " For a binary treatment, the two-stage estimate is biased toward 0."
	} else {
		e.Estimand += biasedApproximation
	}
	e.Assumes = method.SteadyFirstStage
	e.Takes = append(e.Takes, additiveOptions...)
	e.Supports |= method.BaselineAtGivenTimes | method.SupportIf(m.linearSubstitution() && !m.leavesOut, method.ModelVariance)
	e.Check = func(t *work.Task, s *sample.Sample, _ result.Writer) error { return checkAdditive(t, o, s) }
	return e
}

// estimator returns the declarations that do not depend on the hazard model.
func (m twoStage) estimator() method.Estimator {
	e := method.Estimator{
		Population: method.Everyone,
		Needs:      method.Needs{Instrument: true, BinaryTerms: m.logistic, Instead: fault.Option("family", "gaussian")},
		Takes:      []string{"family"},
		Supports:   method.SupportIf(m.substitutes, method.NullTest) | method.SupportIf(!m.logistic, method.ReusesFirstStages),
		Fit:        m.fit,
	}
	if m.logistic {
		e.Label = fault.Option("family", "binomial")
	} else if m.substitutes {
		e.Takes = append(e.Takes, "first_stage")
	} else {
		e.Takes = append(e.Takes, "dose")
	}
	return e
}

// fit fits the two stages. The estimate also offers a test of each value of the effect and, for linear 2sps, its
// sensitivity to a direct effect of the instrument.
func (m twoStage) fit(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
	stages := newStages(s, from)
	columns := m.fitFirstStages(t, stages)
	last, err := m.solve(t, stages, columns)
	if err != nil {
		return nil, err
	}
	last.estimate.Equation.NullTest = func(t *work.Task, modelBased bool) (inference.Test, error) {
		return m.fiellerTest(t, s, from, modelBased)
	}
	if m.linearSubstitution() {
		last.routines.DirectEffect = func(t *work.Task) (method.UnderDirectEffect, error) { return m.direct(t, s, from) }
	}
	return last.complete(), nil
}

// fitFirstStages regresses each endogenous term, and returns the columns of the hazard model, those with constant
// effects first. It links each regression to the column that holds its fitted values or its residuals.
func (m twoStage) fitFirstStages(t *work.Task, stages *stages) sample.Variables {
	s := stages.Sample
	columns := slices.Clone(s.Terms)
	predict, predictors := stages.PredictLinear, firststage.Predictors(s)
	if m.logistic {
		predict = stages.PredictLogistic
	} else if m.leavesOut && m.substitutes {
		made := stages.LeaveOneOut(t, s.Terms.Endogenous(), predictors)
		predict, predictors = newStages(s, method.Start{}).PredictLinear, slices.Concat(s.Covariates(), made)
	}
	var entering []firststage.Prediction // the columns that come from a first stage
	regressed := s.Regressed()
	for _, term := range regressed {
		fitted := predict(t, term, predictors)
		if m.substitutes {
			j := slices.IndexFunc(columns, func(v sample.Variable) bool { return v.Position == term.Position })
			columns[j].Values, columns[j].Levels = fitted.Values, nil
			entering = append(entering, fitted)
			continue
		}
		residual := residualOf(t, term, fitted.Values)
		if len(regressed) > 1 {
			residual.Name += " " + term.Name
		}
		columns = append(columns, residual)
		entering = append(entering, firststage.Prediction{
			Values: residual.Values, Regression: fitted.Regression, Slope: -fitted.Slope,
		})
	}
	columns.SortByVarying()
	// The sort may have moved a column, so each is found by the address of its values.
	for _, p := range entering {
		column := slices.IndexFunc(columns, func(v sample.Variable) bool {
			return v.Values != nil && &v.Values[0] == &p.Values[0]
		})
		stages.Link(p.Regression, column, func(int) float64 { return p.Slope })
		if !m.logistic {
			stages.Links[len(stages.Links)-1].Linear = true
		}
	}
	return columns
}

// residualOf returns a term less its fitted values, as a column on the term's scale. Residuals that are only rounding
// error become zeros, so that the hazard model finds the column aliased.
func residualOf(t *work.Task, term sample.Variable, fitted []float64) sample.Variable {
	values := work.Alloc[float64](t, len(fitted))
	copy(values, term.Values)
	kernel.AddScaled(values, fitted, -1)
	if kernel.Dot(values, values) < firststage.PerfectFit*float64(len(fitted)) {
		clear(values)
	}
	return sample.Variable{
		Name: "(residual)", Role: sample.Residual, Varying: term.Varying, Course: term.Course,
		Column: linalg.Column{Values: values}, Scale: glm.Scale{Factor: term.Factor},
	}
}

// zhengVariance returns the model-based covariance of linear 2sps in an additive model (Zheng and others). It adds G
// Var(γ) Gᵀ to the middle of Lin and Ying's sandwich. Here γ is the first stage's coefficients, Var(γ) is their
// classical least-squares variance, and G is the estimating equations' derivative with respect to γ. Several treatments
// count as one: their sum, each multiplied by its coefficient.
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
