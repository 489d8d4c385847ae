package estimator

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// coxRegression is a Cox model as the last stage of an estimator. newCox sets it up, and adopt gives it a solution.
type coxRegression struct {
	*regression
	method.Iteration // as the caller set it; the model's own Margin may be wider
	model            *cox.Model
	solution         cox.Solution
	control          cox.Control
	start            []float64 // the coefficients at which the iteration begins
	merged           []int     // the columns that despiteRareLevels left out
	roots            []float64 // the treatment's standardised coefficient at each root, if they were searched for
}

// newCox sets up a Cox model with the weights that the stages have made, but does not solve it. The first size columns
// have coefficients, and any others are instruments.
func (s *stages) newCox(t *work.Task, o method.Iteration, columns sample.Variables, size int) *coxRegression {
	r := &coxRegression{regression: s.newRegression(t, columns, size), Iteration: o, start: make([]float64, len(columns))}
	problem := cox.Problem{
		Rows: s.Rows, Columns: columns.Columns(), Levels: columns.Levels(),
		Weights: r.weights, Offset: s.Offset, Efron: o.Ties == "efron", Margin: o.Margin,
	}
	if problem.TimeFunctions = s.timeFunctions(t, columns); problem.TimeFunctions != nil {
		r.Links = spreadLinks(r.Links, columns)
	}
	r.control = controlOf(o, s.Start)
	for j, v := range columns {
		if v.Role == sample.Covariate && (v.Levels != nil || v.Codes != nil) {
			r.control.MayDiverge = append(r.control.MayDiverge, j)
		}
	}
	if o.Signed == "floor" && kernel.AnyNegative(r.weights) {
		problem.Floor = &cox.Floor{Nu: o.Nu}
		for _, v := range columns {
			problem.Floor.Origin = append(problem.Floor.Origin, v.Standard(0))
			// The floor rule's starting values are on the caller's scale, so the solver must know that scale.
			r.control.Units = append(r.control.Units, 1/v.Factor)
		}
	}
	if s.Start.Similar != nil {
		copy(r.start, s.Start.Similar.Coef)
	}
	equalise, retain := s.equaliseCensoring && s.CensoringStrata.Count > 1, retainsCompeting(o, s.Sample)
	if equalise || retain {
		problem.Censoring = &cox.Censoring{Groups: s.CensoringStrata, Weights: s.Weights, Equalise: equalise, Subdistribution: retain}
	}
	r.model = cox.New(t, problem)
	r.Model = r.model
	if r.model.Varies() {
		r.varying = r.model
	}
	if problem.Censoring != nil {
		r.Censoring = r.model.AddByCensoring
	}
	return r
}

// controlOf returns the Cox solver's settings for some options. A fit that starts from a similar estimate needs only
// its coefficients.
func controlOf(o method.Iteration, from method.Start) cox.Control {
	return cox.Control{
		MaxIterations: o.MaxIterations, Tolerance: o.Tolerance,
		AliasTolerance: o.AliasTolerance, InfiniteTolerance: o.InfiniteTolerance, CoefficientsOnly: from.Similar != nil,
	}
}

// maxWidening is how many times the margin of the skip rule (see method.Iteration) may be raised by 1. With negative
// weights, a late risk set that passes the rule can still leave the equation without a root.
const maxWidening = 2

// solveCox fits an ordinary Cox model on some columns, as the last stage. The iteration begins at the similar
// estimate's coefficients if there is one, and otherwise at start, where nil means zeros. The caller must check whether
// the result has converged.
func (s *stages) solveCox(t *work.Task, o method.Iteration, columns sample.Variables, start []float64) *coxRegression {
	r := s.despiteRareLevels(t, columns.Spread(), func(columns sample.Variables) *coxRegression {
		return s.solveWidening(t, o, columns, start)
	})
	s.AddSolution(r.coef)
	return r
}

// solveWidening is one attempt of solveCox, which widens the margin for negative weights until there is a root.
func (s *stages) solveWidening(t *work.Task, o method.Iteration, columns sample.Variables, start []float64) *coxRegression {
	all := linalg.Range(0, len(columns))
	for widening := 0.0; ; widening++ {
		mark := t.Mark()
		widened := o
		widened.Margin += widening
		r := s.newCox(t, widened, columns, len(columns))
		r.Iteration = o
		if s.Start.Similar == nil {
			copy(r.start, start)
		}
		if !r.resume(t, s.Resumed()) {
			r.adopt(t, r.model.Solve(t, r.start, all, all, r.control))
		}
		wideningMayHelp := r.model.Signed && r.model.Floor == nil && o.MaxIterations > 1
		if r.converged() || !wideningMayHelp || widening == maxWidening {
			return r
		}
		t.Release(mark)
	}
}

// resume tries an earlier fit's coefficients without iterating, and reports whether they solve the equation. If they
// do, the regression is solved. Any values after the first r.size belong to later stages.
func (r *coxRegression) resume(t *work.Task, coef []float64) bool {
	const negligibleStep = 1e-7 // a Newton step this short shows that the coefficients are a root
	if len(coef) < r.size {
		return false
	}
	all := linalg.Range(0, r.size)
	control := r.control
	control.MaxIterations = 0
	control.StartTolerance = negligibleStep
	r.adopt(t, r.model.Solve(t, coef[:r.size], all, all, control))
	return r.solution.Converged
}

// adopt makes a solver's result the regression's solution.
func (r *coxRegression) adopt(t *work.Task, s cox.Solution) {
	r.solution = s
	r.coef = s.Coef
	r.free, r.equations = s.Free, s.Equations
	r.bread = s.Bread(t)
}

// converged reports whether the equation was solved, and has at least one event that was not skipped.
func (r *coxRegression) converged() bool { return r.solution.Converged && r.model.Events() > 0 }

// prepare computes what the model's influence and predictions need at the solution. It must be called before either.
func (r *coxRegression) prepare(t *work.Task) { r.model.PrepareInference(t, r.coef) }

// estimate returns the model's coefficients, with the reports of its events and its convergence.
func (r *coxRegression) estimate(t *work.Task, s *stages) *method.Estimate {
	e := r.regression.estimate(s, r.converged())
	e.Infinite = r.solution.Infinite(t, r.control)
	e.Horizon = min(e.Horizon, r.model.Horizon)
	e.Weighting.Skipped = float64(r.model.Skipped) / float64(r.model.Skipped+r.model.Events())
	e.Reports = append(e.Reports, func(_ *work.Task, out result.Writer) {
		r.reportCounts(out)
		if r.varying != nil {
			reportCourses(e.Terms, out)
		}
		r.warn(e, out)
	})
	return e
}

// likelihoodProfile is the method.Equation.Profile of a model whose objective is its weighted log partial likelihood.
func (r *coxRegression) likelihoodProfile(t *work.Task) func(float64) (float64, float64) {
	return r.profileWith(t, func(point cox.ProfilePoint) float64 { return point.LogLik })
}

// reportCounts writes the number of events, how many of them the skip rule left out, the margin that the rule used, and
// the number of iterations. An event whose case weight is zero is not counted.
func (r *coxRegression) reportCounts(out result.Writer) {
	events := r.model.Skipped
	for _, i := range r.model.Baseline().Events {
		events += kernel.OneIf(r.Weights[i] != 0)
	}
	out.Vector("events", float64(events))
	out.Vector("skipped", float64(r.model.Skipped))
	out.Vector("margin", r.model.Margin)
	out.Vector("iterations", float64(r.solution.Iterations))
}

// warn writes a warning if the margin was widened, if the iteration failed, if a rare level was merged, or if a
// coefficient may be infinite.
func (r *coxRegression) warn(e *method.Estimate, out result.Writer) {
	advice := fault.Phrasef("")
	if e.Instead != nil {
		advice = fault.Phrasef("; %v nearly always has a root", e.Instead)
	}
	switch {
	case e.Converged && r.model.Margin > r.Margin:
		out.Warnf(fault.Convergence, "margin_widened", "negative weights left the equation without a root, so the rule that "+
			"skips events was made stricter (a margin of %g instead of %g); %d events are skipped%v",
			r.model.Margin, r.Margin, r.model.Skipped, advice)
	case e.Converged:
	case r.model.Events() == 0:
		out.Warnf(fault.Convergence, "all_events_skipped",
			"there is no estimate: negative weights cancel the risk set of every event")
	case e.Is(method.SearchedForRoots): // package analysis warns, with advice that depends on the other methods
	case !e.Usable:
		out.Warnf(fault.Convergence, "no_root_within_iterations",
			"there is no estimate: no root of the estimating equation was found within %d iterations%v", r.MaxIterations, advice)
	case r.MaxIterations > 1:
		out.Warnf(fault.Convergence, "out_of_iterations", "Ran out of iterations and did not converge")
	}
	if len(r.merged) > 0 {
		out.Warnf(fault.InfiniteCoefficient, "rare_level_merged",
			"a level with under ten events left the equation without a root, so %v was left out of the hazard model and has "+
				"no coefficient. That merges the rare level with another, in predictions too. To choose which, merge the "+
				"levels yourself", linalg.Pick(e.Terms, r.merged))
	}
	if len(e.Infinite) > 0 && r.MaxIterations > 1 {
		out.Warnf(fault.InfiniteCoefficient, "coefficient_infinite",
			"Loglik converged before variable %v; coefficient may be infinite", linalg.Pick(e.Terms, e.Infinite))
	}
}

// instrumented returns, for each term, the column whose estimating equation determines its coefficient. The endogenous
// terms take the instruments in order, for as long as there are any. Every other term takes its own column.
func (r *coxRegression) instrumented() []int {
	equations, next := linalg.Range(0, r.size), r.size
	for j, term := range r.columns[:r.size] {
		if term.Endogenous() && next < len(r.columns) {
			equations[j] = next
			next++
		}
	}
	return equations
}

// profile returns the treatment's equation as a function of its coefficient, with the other coefficients solving their
// own equations. The model must have the regression's columns.
func (r *coxRegression) profile(model *cox.Model) *cox.Profile {
	column, equations := r.columns.First(sample.Treatment), r.instrumented()
	nuisance := slices.Delete(linalg.Range(0, r.size), column, column+1)
	return &cox.Profile{
		Model: model, Column: column, Equation: equations[column], Control: r.control,
		Nuisance: nuisance, NuisanceEquations: linalg.Pick(equations, nuisance),
	}
}

// profileWith returns a function of the treatment's standardised coefficient, for method.Equation.Profile. It gives the
// profiled equation and the objective there, or NaN for both if the other equations have no solution. It works on a new
// model, so it does not disturb the fitted one.
func (r *coxRegression) profileWith(t *work.Task, objective func(cox.ProfilePoint) float64) func(float64) (float64, float64) {
	profile := r.profile(cox.New(t, r.model.Problem))
	return func(b float64) (float64, float64) {
		if point := profile.At(t, b); point.Converged {
			return point.Value, objective(point)
		}
		return math.NaN(), math.NaN()
	}
}

// treatmentAlone returns the treatment's coefficient on the caller's scale, or NaN and nil if it has no estimate. If
// differentiate is set, it also returns a Chain whose influence is the coefficient's, as the method along does.
func (r *coxRegression) treatmentAlone(t *work.Task, differentiate bool) (float64, *inference.Chain) {
	j := r.columns.First(sample.Treatment)
	if !r.converged() || !slices.Contains(r.free, j) {
		return math.NaN(), nil
	}
	if !differentiate {
		return r.coef[j] * r.columns[j].Factor, nil
	}
	r.prepare(t)
	slopes := make([]float64, len(r.free))
	slopes[slices.Index(r.free, j)] = r.columns[j].Factor
	return r.coef[j] * r.columns[j].Factor, r.along(t, slopes)
}

// along returns a Chain with one equation, whose influence is that of a linear combination of the free coefficients. That is
// cheaper than the influence on every coefficient, but is right only if any first stages enter through the weights alone.
func (r *coxRegression) along(t *work.Task, slopes []float64) *inference.Chain {
	combination := linalg.New(1, len(r.columns))
	for f, value := range r.bread.Transposed().Apply(slopes) {
		combination.Data[r.equations[f]] = value
	}
	return r.combined(t, combination)
}

// influenceOnOne returns each row's influence on one function of the baseline and the coefficients, whose derivatives it
// overwrites. It has the same condition as the method along.
func (r *coxRegression) influenceOnOne(t *work.Task, f method.Functionals) []float64 {
	integrands := r.cumulative(t, f.ByBaseline)
	influence := r.Influence(t, inference.Statistics{Integrands: integrands})[0]
	defer t.Release(t.Mark())
	slopes := r.byCoefficient(t, integrands).Data
	kernel.AddScaled(slopes, linalg.Pick(f.ByCoefficient.Data, r.free), 1)
	chain := r.along(t, slopes)
	kernel.AddScaled(influence, chain.Influence(t, chain.Equations([]int{0}))[0], 1)
	return influence
}

// combined returns the regression's Chain for a model whose columns are linear combinations of its own, one for each row
// of the matrix. See cox.Model.Combined.
func (r *coxRegression) combined(t *work.Task, combinations linalg.Matrix) *inference.Chain {
	model := r.model.Combined(t, combinations)
	chain := r.Chain
	chain.Model = model
	if chain.Censoring != nil {
		chain.Censoring = model.AddByCensoring
	}
	return &chain
}
