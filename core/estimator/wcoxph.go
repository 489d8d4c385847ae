package estimator

import (
	"ivsurv/core/fault"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

const association = ". It is an association: no instrument is used."

// plainCox is coxph's model, with weights of either sign.
func plainCox(o method.Options) method.Estimator {
	return method.Estimator{
		Label: fault.Fitter("wcoxph"), MatchesCoxph: true, Population: method.Observed, Estimand: association, Takes: []string{"init"}, Supports: method.ModelVariance,
		Check: func(_ *work.Task, s *sample.Sample, _ result.Writer) error {
			return fault.Require(o.Init == nil || len(o.Init) == len(s.Terms), "init", "must have one value for each coefficient")
		},
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			start := make([]float64, len(s.Terms))
			for j, value := range o.Init {
				if !s.Terms[j].Constant() {
					start[j] = value / s.Terms[j].Factor
				}
			}
			stages := newStages(s, from)
			r := stages.solveCox(t, o.Iteration, s.Terms, start)
			e := r.estimate(t, stages)
			stopped := r.model.Events() > 0 && (!r.model.Signed || o.MaxIterations <= 1) && linalg.Finite(r.solution.LogLik)
			e.Usable = e.Converged || stopped
			if e.Usable {
				e.Reports = append(e.Reports, func(t *work.Task, out result.Writer) {
					out.Vector("loglik", r.solution.Initial.LogLik, r.solution.LogLik)
					out.Vector("score_test", r.solution.ScoreTest(t))
					copy(out.Array("model_variance", r.size, r.size), e.Unscale(r.bread).Data)
				})
			}
			routines := r.routines(method.Everyone)
			routines.Likelihood = &method.Likelihood{Model: r.model, Solution: r.solution, Chain: &r.Chain}
			if !r.model.Signed {
				routines.ModelVariance = func(*work.Task) linalg.Matrix { return r.bread }
			}
			return e.Offer(r.prepare, routines), nil
		},
	}
}
