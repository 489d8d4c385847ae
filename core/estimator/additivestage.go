package estimator

import (
	"slices"

	"ivsurv/core/additive"
	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// additiveOptions lists the options that every additive regression takes.
var additiveOptions = []string{"hazard", "tau", "censoring"}

// isSubdistribution reports whether the model is of the subdistribution hazard, in which a subject stays in the risk
// set after a competing event. That is the default whenever there are competing events.
func isSubdistribution(o method.Options, s *sample.Sample) bool {
	return o.Hazard != "cause_specific" && s.Rows.Count(riskset.Competing) > 0
}

// checkAdditive returns an error for a combination of data and options that no additive regression takes.
func checkAdditive(t *work.Task, o method.Options, s *sample.Sample) error {
	if varying := s.Terms.Varying(); len(varying) > 0 && s.Rows.Strata() > 1 {
		return fault.Errorf(fault.Unsupported, "varying_effect_with_strata",
			"the time-varying effect of %v cannot be combined with strata; give the strata time-varying effects instead",
			varying[0])
	}
	hasCensoringModel := len(s.CensoringCovariates) > 0 || s.CensoringStrata.Of != nil
	if hasCensoringModel && (o.Hazard == "cause_specific" || o.Cause == 0) {
		return fault.Errorf(fault.Argument, "censoring_needs_subdistribution",
			"%v applies to the subdistribution hazard of competing risks only", fault.Named("censoring"))
	}
	if isSubdistribution(o, s) {
		return checkFollowedFromZero(t, s, fault.Option("hazard", "cause_specific"))
	}
	return nil
}

// solveAdditive fits an additive hazards model on some columns, as the last stage. The columns with constant effects
// must come before those whose effects vary in time. The estimate is in closed form, so the only error is that a Cox
// model for censoring, which the subdistribution hazard may need, does not converge.
func (s *stages) solveAdditive(t *work.Task, o method.Options, columns sample.Variables) (lastStage, error) {
	r := s.newRegression(t, columns, len(columns)-len(columns.Varying()))
	problem := additive.Problem{
		Rows: s.Rows, Columns: columns.Columns(), Constant: r.size, Weights: s.Weights, Horizon: s.Horizon, Times: s.Times,
	}
	if o.Hazard != "cause_specific" {
		problem.Censoring = &additive.Censoring{
			Strata: s.CensoringStrata, Covariates: s.CensoringCovariates.Columns(), Control: controlOf(o.Iteration, s.Start),
		}
	}
	model, converged := additive.Fit(t, problem)
	if !converged {
		return lastStage{}, fault.Errorf(fault.Convergence, "censoring_model_failed",
			"the Cox model for censoring, on %v, did not converge", s.CensoringCovariates)
	}
	r.Model = model
	r.coef = model.Coef
	r.free = model.Information.Kept()
	r.equations = r.free
	r.bread = model.Information.Inverse(t).Select(r.free, r.free)
	r.timeAtRisk = model.TimeAtRisk()
	if s.Rows.Strata() > 1 {
		r.withSlotsAt = func(t *work.Task, times []float64) *regression {
			finer, copied := problem, *r
			finer.Times = times
			model, _ := additive.Fit(t, finer) // The model for censoring is the one that has just converged.
			model.PrepareInference(t)
			copied.Model = model
			return &copied
		}
	}

	e := r.estimate(s, true)
	routines := r.routines(method.Everyone)
	if len(s.CensoringCovariates) > 0 && isSubdistribution(o, s.Sample) {
		// The influence through a Cox model for censoring is not known, so only predictions are offered.
		routines = method.Routines{Hazard: routines.Hazard}
	}
	e.Stages.TimeAtRisk = r.timeAtRisk
	e.Reports = append(e.Reports, func(t *work.Task, out result.Writer) {
		out.Vector("events", float64(len(model.Baseline().Events)))
		reportSteps(t, routines.Hazard, out)
	})
	if treatment := e.Treatment(); treatment >= 0 {
		// The equation is linear in b, so it is the slope of a quadratic objective whose maximum, 0, is at the estimate.
		e.Equation.Profile = func(*work.Task) func(float64) (float64, float64) {
			return func(b float64) (equation, objective float64) {
				gap := r.coef[treatment] - b
				equation = gap / r.treatmentBread()[slices.Index(r.free, treatment)]
				return equation, -equation * gap / 2
			}
		}
	}
	return lastStage{r, e, model.PrepareInference, routines}, nil
}

// reportSteps writes "steps", a matrix of the event times and of each cumulative time-varying coefficient at them, on
// the caller's scale. It writes their names as "varying". If no effect varies in time, it writes nothing.
func reportSteps(t *work.Task, h *method.Hazard, out result.Writer) {
	varying := h.Columns.Varying()
	if len(varying) == 0 {
		return
	}
	defer t.Release(t.Mark())
	baseline := h.Baseline()
	slots := slices.Compact(work.Gather(t, baseline.Last, baseline.Events))
	steps := [][]float64{work.Gather(t, baseline.Time, slots)}
	for a, v := range varying {
		step := work.Gather(t, baseline.Cumulate(t, baseline.Increments[a+1]), slots)
		kernel.Affine(step, step, 0, v.Factor)
		steps = append(steps, step)
		out.Text("varying", v.Name)
	}
	out.Matrix("steps", steps...)
}
