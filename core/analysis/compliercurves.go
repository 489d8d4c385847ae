package analysis

import (
	"ivsurv/core/complier"
	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// ComplierCurves estimates the compliers' curves in a binary trial, with no hazard model.
//
// It writes "complier_curves" and "complier_curves_se", with a row for each "new_time". The columns are the curve if
// untreated, the curve if treated, and their contrast. It also writes "complier_curves_unobserved" and
// "complier_curves_band", as writeCurves says.
func ComplierCurves(t *work.Task, s *sample.Sample, v Variance, o CurveOptions, out result.Writer) error {
	if err := complier.Check(t, s); err != nil {
		return err
	}
	return v.lifeTableCurves(t, s, "complier_curves", firststage.AssessCompliance, (*complier.Trial).Compliers, o, out)
}

// twoGroups returns each Loss for one group of a trial and then each for another, with their influence if it is wanted.
type twoGroups func(tr *complier.Trial, t *work.Task, losses []complier.Loss, differentiate bool) ([]float64, [][]float64)

// lifeTableCurves writes, as writeCurves says, the curves of two groups that come from a trial's life tables.
func (v Variance) lifeTableCurves(
	t *work.Task, s *sample.Sample, name string, assess assessor, groups twoGroups, o CurveOptions, out result.Writer,
) error {
	const doses, batchSize = 2, 24
	if o.Curve == "cumhaz" {
		return fault.Errorf(fault.Unsupported, "cumhaz_needs_model",
			`without a hazard model, the curve must be "survival", "cif" or "rmst"`)
	}
	e, v, err := withoutModel(t, s, v, assess)
	if err != nil {
		return err
	}
	source := func(t *work.Task, s *sample.Sample, e *method.Inference, times []float64, request varianceRequest) curves {
		trial := complier.New(t, s, e.Stages.Compliance)
		at := func(t *work.Task, from, to int) ([]float64, [][]float64) {
			var losses []complier.Loss
			for _, time := range times[from:to] {
				losses = append(losses, complier.Loss{Time: time, TimeLost: o.Curve == "rmst", AllCauses: o.Curve != "cif"})
			}
			// The trial gives what is lost: an incidence, or the time lost. Turning that into what remains changes the
			// influence's sign too, but that is left undone because no covariance depends on it.
			values, influence := groups(trial, t, losses, request.wanted)
			for k := range values {
				switch loss := losses[k%len(losses)]; {
				case loss.TimeLost:
					values[k] = max(loss.Time, 0) - values[k]
				case loss.AllCauses:
					values[k] = 1 - values[k]
				}
			}
			return values, influence
		}
		return curves{batchSize: batchSize, horizon: trial.Horizon, clusters: trial.Clusters, at: at}
	}
	return v.writeCurves(t, s, e, name, doses, source, o, out)
}

// assessor finds each subject's arm, treatment and propensity, as firststage.AssessCompliance does.
type assessor func(t *work.Task, s *sample.Sample) *method.Compliance

// withoutModel readies an analysis of a trial that uses no hazard model. It returns an estimate that holds only what
// assess finds, and a copy of v whose replicates refit only that. A model-based variance becomes the analytic one.
func withoutModel(t *work.Task, s *sample.Sample, v Variance, assess assessor) (*method.Inference, Variance, error) {
	v.Refit = func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
		c := assess(t, s)
		if from.Similar != nil { // in every replicate, the same arm counts as the one that encourages treatment
			c.Reversed = from.Similar.Stages.Compliance.Reversed
		}
		e := &method.Estimate{
			Converged: true, Usable: true, Horizon: s.Horizon,
			Properties: method.ModelsCompliance, Stages: method.Stages{Compliance: c},
		}
		// There are no coefficients, so their influence is empty.
		return e.Offer(nil, method.Routines{Influence: func(*work.Task) [][]float64 { return nil }}), nil
	}
	if v.Method == "model" {
		v.Method = ""
	}
	e, _ := v.Refit(t, s, method.Start{}) // which never fails
	v, err := v.For(s, method.Estimator{}, e)
	return e.PrepareInference(t, s.Clusters), v, err
}
