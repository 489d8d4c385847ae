package estimator

import (
	"math"
	"slices"

	"ivsurv/core/balanced"
	"ivsurv/core/cox"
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

// balancedWeights is the method "balanced". It estimates the hazard ratio among compliers, as kappa does, with the
// bounded weights (2D − 1)(Z − ψ). Package balanced holds its statistics.
func balancedWeights(o method.Options) method.Estimator {
	assumes := method.ManyComplierEvents | method.LargeStrata
	if o.CommonCensoring {
		assumes |= method.CommonCensoring
	}
	return method.Estimator{
		Population: method.Compliers,
		Estimand:   amongCompliers,
		Needs:      needsOfCompliers,
		Takes:      []string{"propensity"},
		Supports:   method.NullTest,
		Assumes:    assumes,
		Check:      checkBalanced,
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			return solveBalanced(t, o, s, from).estimate(t), nil
		},
	}
}

// checkBalanced refuses delayed entry and several rows for a subject. The weights correct for each subject's chance of
// being uncensored since time 0, which is then not the chance of being observed.
func checkBalanced(t *work.Task, s *sample.Sample, _ result.Writer) error {
	if s.FromTimeZero(t) {
		return nil
	}
	return fault.Errorf(fault.Unsupported, "balanced_needs_time_zero", "%v needs one row for each subject, followed from "+
		"time 0; for delayed entry or several rows, use %v", fault.Option("method", "balanced"), fault.Option("method", "kappa"))
}

// offerBalanced makes the warnings of a κ estimate name this method, which must be able to take the same data.
func offerBalanced(e *method.Estimate) {
	if e.Terms.Sources().HasCourse() { // "balanced" cannot let an effect change in time
		return
	}
	e.Instead = fault.Option("method", "balanced")
	for k, stage := range e.Stages.Logistic {
		e.Stages.Logistic[k].Remedy = func(curved sample.Variables) fault.Phrase {
			if slices.ContainsFunc(curved, func(v sample.Variable) bool { return v.Position >= len(e.Terms) }) {
				return stage.Remedy(curved) // the method adds no spline to a term of the propensity alone
			}
			return fault.Phrasef("%v, which has splines of its own, or use %v", e.Instead, stage.Remedy(curved))
		}
	}
}

// balancedFit is the balanced equation of a sample, at its root if it has one.
type balancedFit struct {
	*balanced.Point
	options    method.Options
	stages     *firststage.Stages
	propensity balanced.Propensity
	free       []int // the positions among the sample's terms of the equation's columns, which are those not aliased
}

// solveBalanced fits the anchor, the propensity and the censoring models, and solves the equation. A replicate starts
// afresh, since its basis is not that of the whole sample. The result has no Point if the treatment is aliased.
func solveBalanced(t *work.Task, o method.Options, s *sample.Sample, from method.Start) balancedFit {
	stages := firststage.New(s, method.Start{Resume: from.Resume})
	f := balancedFit{options: o, stages: stages, free: unaliasedTerms(t, o.Iteration, s)}
	c := &method.Compliance{Treated: s.Indicator(t, s.Treatments()[0]), Encouraged: s.Indicator(t, s.Instruments[0])}
	stages.Fitted.Compliance = c
	terms := linalg.Pick(s.Terms, f.free)
	data := balanced.Data{
		Rows: s.Rows, Weights: s.Weights, Treated: c.Treated, Encouraged: c.Encouraged, Offset: s.Offset,
		Columns: terms.Columns(), Treatment: terms.First(sample.Treatment),
	}
	if data.Treatment < 0 {
		c.Propensity = firststage.AssessCompliance(t, s).Propensity
		return f
	}
	for j, v := range terms {
		if v.Role == sample.Covariate {
			data.Covariates = append(data.Covariates, j)
		}
	}
	problem := balanced.NewProblem(t, data, balanced.Control{MaxIterations: o.MaxIterations, Tolerance: o.Tolerance}, stages)
	c.Propensity = s.Propensity
	if c.Propensity == nil {
		regression := firststage.LogisticOn(t, s, c.Encouraged, nil)
		regression.Design, regression.Levels = problem.Basis(t, s.PropensityCovariates.Columns()), nil
		c.Regression = stages.Regress(t, "propensity", regression, nil)
		c.Propensity = c.Regression.Fitted
	}
	f.propensity = balanced.Propensity{Values: c.Propensity, Regression: c.Regression}
	f.Point = problem.Equation(t, f.propensity, o.CommonCensoring, stages).Solve(t, stages)
	return f
}

// unaliasedTerms returns the positions of the terms that an ordinary Cox model could estimate.
func unaliasedTerms(t *work.Task, o method.Iteration, s *sample.Sample) []int {
	defer t.Release(t.Mark())
	all := linalg.Range(0, len(s.Terms))
	model := cox.New(t, cox.Problem{Rows: s.Rows, Columns: s.Terms.Columns(), Weights: s.Weights})
	return model.Solve(t, make([]float64, len(all)), all, all, cox.Control{AliasTolerance: o.AliasTolerance}).Free
}

// estimate returns the Estimate, with all that it offers.
func (f balancedFit) estimate(t *work.Task) *method.Estimate {
	s, c := f.stages.Sample, f.stages.Fitted.Compliance
	e := &method.Estimate{
		Terms: s.Terms, Coef: make([]float64, len(s.Terms)), Free: f.free, Horizon: s.Horizon, Stages: f.stages.Fitted,
		Properties: method.SearchedForRoots | method.ModelsCompliance | method.Reweighted,
	}
	if f.Point == nil { // package fit refuses a usable estimate whose treatment is aliased, and says why
		e.Usable = true
		return e
	}
	for k, j := range f.free {
		e.Coef[j] = f.Coef[k]
	}
	e.Converged = f.Converged && f.Events() > 0
	e.Usable, e.Horizon = e.Converged, max(f.Horizon(), slices.Min(s.Rows.Time))
	e.Weighting.Factor = work.Alloc[float64](t, s.Len()) // the weights at time 0, before any censoring
	for i, z := range c.Encouraged {
		e.Weighting.Factor[i] = (2*c.Treated[i] - 1) * (z - c.Propensity[i])
	}
	if s.Rows.Strata() > 1 {
		e.Weighting.Skipped = f.Cancelled(t, f.options.Margin)
	}
	e.Weighting.CensoringModels = &method.CensoringModels{Omitted: f.options.CommonCensoring, Other: f.otherCensoring}
	e.Equation.Profile = f.profile
	e.Equation.NullTest = f.screenedTest
	e.Reports = append(e.Reports, func(_ *work.Task, out result.Writer) {
		out.Vector("events", float64(f.Events()))
		out.Vector("iterations", float64(f.Iterations))
		out.Vector("lambda", f.Penalty)
	})
	hazard, prepare := f.hazard(e)
	return e.Offer(prepare, method.Routines{
		Influence: f.Influence, Hazard: hazard,
		Processes: func(t *work.Task) ([]float64, []inference.Process) { return f.Processes(t, s.Clusters) },
	})
}

// otherCensoring is the method.CensoringModels.Other of the fit. It keeps the anchor and the propensity.
func (f balancedFit) otherCensoring(t *work.Task, differentiate bool) (estimate float64, influence []float64) {
	other := f.Problem.Equation(t, f.propensity, !f.options.CommonCensoring, nil).Solve(t, nil)
	if !other.Converged {
		return math.NaN(), nil
	}
	factor := f.stages.Treatments()[0].Factor
	if differentiate {
		v, slope := other.Efficient(t)
		kernel.Affine(v, v, 0, factor/slope)
		influence = other.ScoreInfluence(t, v)
	}
	return other.Coef[f.Treatment] * factor, influence
}

// profile is the method.Equation.Profile of the fit. The equation is the slope of no objective.
func (f balancedFit) profile(t *work.Task) func(float64) (float64, float64) {
	at := f.Profile(t)
	return func(b float64) (float64, float64) {
		if point := at(b); point.Converged {
			return point.Score[f.Treatment], math.NaN()
		}
		return math.NaN(), math.NaN()
	}
}

// screenedTest is the method.Equation.NullTest of the fit. It has a robust variance only.
func (f balancedFit) screenedTest(t *work.Task, modelBased bool) (inference.Test, error) {
	s := f.stages.Sample
	if modelBased {
		return inference.Test{}, fault.Errorf(fault.Unsupported, "too_few_events_for_test", "one value of %v has too few "+
			"events for the Anderson-Rubin set of this method; use %v", s.Instruments, fault.Option("method", "marginal"))
	}
	test := f.nullTest(t)
	test.Screens = append(test.Screens, screenByThinning(t, s, func(part *sample.Sample) inference.Test {
		return solveBalanced(t, f.options, part, method.Start{}).nullTest(t)
	}))
	return test, nil
}

// nullTest returns the Anderson-Rubin test. For a value b of the treatment's standardised coefficient it solves the other
// equations, and divides the square of the efficient score vᵀU by the sum of its clusters' squared influences.
func (f balancedFit) nullTest(t *work.Task) inference.Test {
	if f.Point == nil {
		return inference.Test{Statistic: func(float64) (float64, float64) { return math.NaN(), 0 }, Degrees: 1}
	}
	s, at := f.stages.Sample, f.Profile(t)
	test := inference.Test{Degrees: 1, Candidates: cox.Candidates(s.Treatments()[0].Values, true)}
	test.Statistic = func(b float64) (statistic, scale float64) {
		defer t.Release(t.Mark())
		point := at(b)
		if !point.Converged {
			return math.NaN(), 0
		}
		v, slope := point.Efficient(t)
		score, variance := kernel.Dot(v, point.Score), inference.Variances(t, [][]float64{point.ScoreInfluence(t, v)}, s.Clusters)[0]
		return score * score / variance, math.Sqrt(variance) / math.Abs(slope)
	}
	if f.Converged { // the set can be far narrower than a step of the grid
		test.Centre = f.Coef[f.Treatment]
		test.Candidates = slices.Compact(slices.Sorted(slices.Values(append(test.Candidates, test.Centre))))
	}
	return test
}

// hazard returns the model from which to predict, and the function that completes it. A mean over the compliers is
// weighted by w κ, since the equation's own weights favour the compliers whose propensity is near one half.
func (f balancedFit) hazard(e *method.Estimate) (h *method.Hazard, prepare func(t *work.Task)) {
	s, c := f.stages.Sample, f.stages.Fitted.Compliance
	var baseline *balanced.Baseline
	var kappas []float64
	h = &method.Hazard{Columns: e.Terms, Coef: e.Coef, Baseline: func() riskset.Baseline { return baseline.Baseline }}
	h.Influence = func(t *work.Task, of method.Functionals, onCoefficients [][]float64) [][]float64 {
		byCumulative := make([][]float64, len(of.ByBaseline))
		for j := range byCumulative {
			byCumulative[j] = of.ByBaseline[j][0]
		}
		influence := baseline.Influence(t, byCumulative, onCoefficients)
		if of.ByCoefficient.Data != nil {
			linalg.AddTimes(t, influence, of.ByCoefficient.Select(linalg.Range(0, len(influence)), f.free), onCoefficients)
		}
		for j, byWeight := range of.ByWeight {
			kernel.MulAdd(influence[j], byWeight, h.Weights)
		}
		if of.ByWeight != nil && c.Regression != nil {
			weight := glm.Dependence{Regression: c.Regression, Slope: func(i int) float64 { return s.Weights[i] * c.KappaSlope(i) }}
			glm.AddInfluence(t, influence, glm.Adjoints(t, of.ByWeight, weight)...)
		}
		return influence
	}
	return h, func(t *work.Task) {
		baseline, kappas = f.Baseline(t, f.options.Margin), c.Kappas(t)
		kernel.Mul(kappas, kappas, s.Weights)
		h.Weights, h.Ends = kappas, baseline.Ends
	}
}
