package analysis

import (
	"ivsurv/core/fault"
	"ivsurv/core/forecast"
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
		slots := work.Alloc[float64](t, len(times))
		for k, time := range times {
			slots[k] = float64(path.Slot(0, time))
		}
		// Coordinate 0 of the path is the baseline hazard, and coordinate a+1 is varying term a.
		for a, term := range varying {
			for k, time := range times {
				values[a*len(times)+k] = path.Coordinates[a+1][int(slots[k])] * term.Factor
				if time > e.Horizon || unknown[k] {
					values[a*len(times)+k] = nan
				}
			}
		}
		if request.wanted {
			covariance, positions := baselineCovariance(t, e.Hazard, slots, request.coefficientInfluence, s.Clusters)
			for a, term := range varying {
				for k, position := range positions {
					variances[a*len(times)+k] = covariance.Own[a+1][a+1][position] * term.Factor * term.Factor
				}
			}
		}
		return values, variances
	}
	return v.predict(t, s, e, prediction{name: "cumulative", rows: len(times), cols: len(varying), evaluate: evaluate}, out)
}
