package estimator

import (
	"ivsurv/core/fault"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// association ends the Estimand of a model with no instrument.
const association = ". It is an association: no instrument is used."

// plainCox is the Cox model with no instrument. It agrees with R's coxph, but its case weights may be negative.
func plainCox(o method.Options) method.Estimator {
	return method.Estimator{
		Label:        fault.Fitter("wcoxph"),
		Population:   method.Observed,
		Estimand:     association,
		MatchesCoxph: true,
		Takes:        []string{"init", "course"},
		Supports:     method.ModelVariance,
		Check: func(_ *work.Task, s *sample.Sample, _ result.Writer) error {
			return fault.Require(o.Init == nil || len(o.Init) == len(s.Terms.Spread()),
				"init", "must have one value for each coefficient")
		},
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			return fitPlainCox(t, o, s, from), nil
		},
	}
}

// fitPlainCox fits the model, starting at o.Init if that is given. Besides the usual reports, it writes the log
// likelihood at the start and at the end, the score test, and the inverse of the information.
func fitPlainCox(t *work.Task, o method.Options, s *sample.Sample, from method.Start) *method.Estimate {
	terms := s.Terms.Spread()
	start := make([]float64, len(terms))
	for j, value := range o.Init {
		if !terms[j].Constant() {
			start[j] = value / terms[j].Factor
		}
	}
	stages := newStages(s, from)
	r := stages.solveCox(t, o.Iteration, s.Terms, start)
	e := r.estimate(t, stages)
	// As coxph does, report the point at which the iterations ran out. With negative weights that point may be far
	// from any root, so it is reported only if the caller asked for one iteration or none.
	reportable := r.model.Events() > 0 && (!r.model.Signed || o.MaxIterations <= 1) && linalg.Finite(r.solution.LogLik)
	e.Usable = e.Converged || reportable
	if e.Usable {
		e.Reports = append(e.Reports, func(t *work.Task, out result.Writer) {
			out.Vector("loglik", r.solution.Initial.LogLik, r.solution.LogLik)
			out.Vector("score_test", r.solution.ScoreTest(t))
			copy(out.Array("model_variance", r.size, r.size), e.Unscale(r.bread).Data)
		})
	}
	routines := r.routines(method.Everyone)
	routines.Likelihood = &method.Likelihood{Model: r.model, Solution: r.solution, Chain: &r.Chain}
	if !r.model.Signed { // with negative weights, the inverse of the information is not a variance
		routines.ModelVariance = func(*work.Task) linalg.Matrix { return r.bread }
	}
	return e.Offer(r.prepare, routines)
}
