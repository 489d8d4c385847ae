package analysis

import (
	"ivsurv/core/fault"
	"ivsurv/core/forecast"
	"ivsurv/core/inference"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// CumulativeCoefficients gives B(t) = ∫₀ᵗ β(u) du for each term of an additive model whose effect β varies in time.
//
// It writes "cumulative" and "cumulative_se", with a row for each "new_time" and a column for each such term, on the
// caller's scale. They are NaN past the horizon. It also writes "cumulative_unobserved", as followUp.checkMeans says.
func CumulativeCoefficients(t *work.Task, s *sample.Sample, e *method.Inference, v Variance, out result.Writer) error {
	times, err := wantedTimes(s.Input, "cumulative")
	if err != nil {
		return err
	}
	if !e.Can(method.Predict) || len(e.Hazard.Columns.Varying()) == 0 {
		return fault.Errorf(fault.Unsupported, "no_varying_effect",
			"the model has no time-varying effect, so it has no cumulative coefficients")
	}
	varying := e.Hazard.Columns.Varying()
	unknown := newFollowUp(t, s, e.Hazard, "cumulative").checkMeans(times, e.Horizon, sample.RiskScale, out)
	evaluate := func(t *work.Task, s *sample.Sample, e *method.Inference, request varianceRequest) (values, variances []float64) {
		path := forecast.NewPath(t, e.Hazard.Baseline())
		values, variances = work.Alloc[float64](t, len(times)*len(varying)), work.Alloc[float64](t, len(times)*len(varying))
		t.Each(len(times), func(t *work.Task, k int) {
			slot := path.Slot(0, times[k])
			// Coordinate 0 of the path is the baseline hazard, and coordinate a+1 is varying term a.
			coordinateVariances := make([]float64, 1+len(varying))
			if request.wanted {
				influence := baselineInfluence(t, e.Hazard, slot, request.coefficientInfluence)
				coordinateVariances = inference.Variances(t, influence, s.Clusters)
			}
			for a, term := range varying {
				at := a*len(times) + k
				values[at] = path.Coordinates[a+1][slot] * term.Factor
				variances[at] = coordinateVariances[a+1] * term.Factor * term.Factor
				if times[k] > e.Horizon || unknown[k] {
					values[at] = nan
				}
			}
		})
		return values, variances
	}
	return v.predict(t, s, e, prediction{name: "cumulative", rows: len(times), cols: len(varying), evaluate: evaluate}, out)
}
