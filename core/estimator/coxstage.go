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

// coxRegression is a Cox model as the last stage.
type coxRegression struct {
	*regression
	method.Iteration
	model    *cox.Model
	solution cox.Solution
	control  cox.Control
	start    []float64
	merged   []int     // the columns that despiteRareLevels left out
	roots    []float64 // the treatment's standardised coefficient at each root, if they were searched for
}

// newCox readies a model in which the first size columns have coefficients.
func (s *stages) newCox(t *work.Task, o method.Iteration, columns sample.Variables, size int) *coxRegression {
	r := &coxRegression{regression: s.newRegression(t, columns, size), Iteration: o, start: make([]float64, len(columns))}
	problem := cox.Problem{
		Rows: s.Rows, Columns: columns.Columns(), Levels: columns.Levels(),
		Weights: r.weights, Offset: s.Offset, Efron: o.Ties == "efron", Margin: o.Margin,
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
			r.control.Units = append(r.control.Units, 1/v.Factor) // the paper's starts, unlike ours, depend on the units
		}
	}
	if s.Start.Similar != nil {
		copy(r.start, s.Start.Similar.Coef)
	}
	if s.equaliseCensoring && s.CensoringStrata.Count > 1 {
		problem.Censoring = &cox.Censoring{Groups: s.CensoringStrata, Weights: s.Weights}
	}
	r.model = cox.New(t, problem)
	if r.Model = r.model; problem.Censoring != nil {
		r.Censoring = r.model.AddByCensoring
	}
	return r
}

func controlOf(o method.Iteration, from method.Start) cox.Control {
	return cox.Control{
		MaxIterations: o.MaxIterations, Tolerance: o.Tolerance,
		AliasTolerance: o.AliasTolerance, InfiniteTolerance: o.InfiniteTolerance, CoefficientsOnly: from.Similar != nil,
	}
}

// Under negative weights, a late risk set that passes the skip rule can still leave
// the equation without a root. The rule's margin then grows by 1, up to twice.
const maxWidening = 2

// solveCox fits the model in which every column is its own instrument. A start may be given.
func (s *stages) solveCox(t *work.Task, o method.Iteration, columns sample.Variables, start []float64) *coxRegression {
	r := s.despiteRareLevels(t, columns, func(columns sample.Variables) *coxRegression {
		return s.solveWidening(t, o, columns, start)
	})
	s.AddSolution(r.coef)
	return r
}

// solveWidening is one attempt of solveCox, which widens the margin for negative weights until there is a root.
func (s *stages) solveWidening(t *work.Task, o method.Iteration, columns sample.Variables, start []float64) *coxRegression {
	all := linalg.Range(0, len(columns))
	for widening := 0.0; ; widening++ {
		mark, widened := t.Mark(), o
		widened.Margin += widening
		r := s.newCox(t, widened, columns, len(columns))
		if r.Iteration = o; s.Start.Similar == nil {
			copy(r.start, start)
		}
		if !r.resume(t, s.Resumed()) {
			r.adopt(t, r.model.Solve(t, r.start, all, all, r.control))
		}
		if skips := r.model.Signed && r.model.Floor == nil && o.MaxIterations > 1; r.converged() || !skips || widening == maxWidening {
			return r
		}
		t.Release(mark)
	}
}

// resume adopts an earlier fit's coefficients if they solve the equation as they stand.
func (r *coxRegression) resume(t *work.Task, coef []float64) bool {
	if len(coef) < r.size {
		return false
	}
	all, control := linalg.Range(0, r.size), r.control
	control.MaxIterations, control.StartTolerance = 0, 1e-7
	r.adopt(t, r.model.Solve(t, coef[:r.size], all, all, control))
	return r.solution.Converged
}

func (r *coxRegression) adopt(t *work.Task, s cox.Solution) {
	r.solution, r.coef, r.free, r.equations, r.bread = s, s.Coef, s.Free, s.Equations, s.Bread(t)
}

func (r *coxRegression) converged() bool { return r.solution.Converged && r.model.Events() > 0 }

func (r *coxRegression) prepare(t *work.Task) { r.model.PrepareInference(t, r.coef) }

// estimate returns the model's coefficients, with the reports of its events and its convergence.
func (r *coxRegression) estimate(t *work.Task, s *stages) *method.Estimate {
	e := r.regression.estimate(s, r.converged())
	e.Infinite, e.Horizon = r.solution.Infinite(t, r.control), min(e.Horizon, r.model.Horizon)
	e.Weighting.Skipped = float64(r.model.Skipped) / float64(r.model.Skipped+r.model.Events())
	e.Reports = append(e.Reports, func(_ *work.Task, out result.Writer) {
		r.reportCounts(out)
		r.warn(e, out)
	})
	return e
}

// likelihoodProfile is the Profile of a model whose objective is its weighted log partial likelihood.
func (r *coxRegression) likelihoodProfile(t *work.Task) func(float64) (float64, float64) {
	return r.along(t, func(stop cox.ProfilePoint) float64 { return stop.LogLik })
}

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

func (r *coxRegression) warn(e *method.Estimate, out result.Writer) {
	switch {
	case e.Converged && r.model.Margin > r.Margin:
		out.Warn(fault.Convergence, "negative weights left the equation without a root, so the rule that skips events "+
			"was made stricter (a margin of %g instead of %g); %d events are skipped", r.model.Margin, r.Margin, r.model.Skipped)
	case e.Converged:
	case r.model.Events() == 0:
		out.Warn(fault.Convergence, "there is no estimate: negative weights cancel the risk set of every event")
	case e.Is(method.SearchedForRoots): // analysis.Roots warns, with advice that depends on the other methods
	case !e.Usable:
		out.Warn(fault.Convergence, "there is no estimate: no root of the estimating equation was found within %d iterations",
			r.MaxIterations)
	case r.MaxIterations > 1:
		out.Warn(fault.Convergence, "Ran out of iterations and did not converge")
	}
	if len(r.merged) > 0 {
		out.Warnf(fault.InfiniteCoefficient, "rare_level_merged", "a level with under ten events left the equation without a root, so "+
			"%v was left out of the hazard model and has no coefficient. That merges the rare level with another, in predictions too. "+
			"To choose which, merge the levels yourself", linalg.Pick(e.Terms, r.merged))
	}
	if len(e.Infinite) > 0 && r.MaxIterations > 1 {
		out.Warn(fault.InfiniteCoefficient, "Loglik converged before variable %s; coefficient may be infinite",
			linalg.Pick(e.Terms, e.Infinite))
	}
}

// instrumented pairs each term with an equation: the next instrument's if it is
// endogenous and the model has instruments, and otherwise its own.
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

// profile follows the treatment's equation along its coefficient, in a model with these columns.
func (r *coxRegression) profile(model *cox.Model) *cox.Profile {
	column, equations := r.columns.First(sample.Treatment), r.instrumented()
	nuisance := slices.Delete(linalg.Range(0, r.size), column, column+1)
	return &cox.Profile{
		Model: model, Column: column, Equation: equations[column], Control: r.control,
		Nuisance: nuisance, NuisanceEquations: linalg.Pick(equations, nuisance),
	}
}

func (r *coxRegression) along(t *work.Task, objective func(cox.ProfilePoint) float64) func(float64) (float64, float64) {
	profile := r.profile(cox.New(t, r.model.Problem))
	return func(b float64) (float64, float64) {
		if stop := profile.At(t, b); stop.Converged {
			return stop.Value, objective(stop)
		}
		return math.NaN(), math.NaN()
	}
}

// treatmentAlone returns its coefficient and, if wanted, a chain whose one equation has its influence.
// The first stages must enter through the weights alone.
func (r *coxRegression) treatmentAlone(t *work.Task, differentiate bool) (float64, *inference.Chain) {
	j := r.columns.First(sample.Treatment)
	if !r.converged() || !slices.Contains(r.free, j) {
		return math.NaN(), nil
	}
	if !differentiate {
		return r.coef[j] * r.columns[j].Factor, nil
	}
	r.prepare(t)
	combination, chain := linalg.New(1, len(r.columns)), r.Chain
	for f, value := range r.treatmentBread() {
		combination.Data[r.equations[f]] = value * r.columns[j].Factor
	}
	model := r.model.Combined(t, combination)
	if chain.Model = model; chain.Censoring != nil {
		chain.Censoring = model.AddByCensoring
	}
	return r.coef[j] * r.columns[j].Factor, &chain
}
