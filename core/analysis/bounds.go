package analysis

import (
	"math"
	"slices"

	"ivsurv/core/complier"
	"ivsurv/core/firststage"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Bounds gives the least and the most that treating everyone, instead of nobody, could add to survival from all causes in
// a binary trial. It needs no hazard model.
//
// It writes "bounds", with a row for each "new_time". The columns are the lower and upper bounds, the lower and upper limits
// of Imbens and Manski's interval for the effect at the given level, and the two bounds' standard errors. If there are
// competing events it also writes "cause_bounds", the same for the effect on the incidence of the chosen cause. It writes
// "bounds_unobserved" as followUp.checkMeans says.
func Bounds(t *work.Task, s *sample.Sample, v Variance, level float64, out result.Writer) error {
	times, err := wantedTimes(s.Input, "bounds")
	if err != nil {
		return err
	}
	if err = complier.Check(t, s); err != nil {
		return err
	}
	e, v, err := withoutModel(t, s, v, firststage.AssessCompliance)
	if err != nil {
		return err
	}
	newFollowUp(t, s, nil, "bounds").checkMeans(times, e.Horizon, sample.RiskScale, out)
	competing := s.Rows.Count(riskset.Competing) > 0
	evaluate := func(
		t *work.Task, current *sample.Sample, e *method.Inference, request varianceRequest,
	) (values, variances []float64) {
		trial := complier.New(t, current, e.Stages.Compliance)
		values, variances = trial.Bounds(t, times, true, request.wanted)
		if competing {
			ofCause, theirVariances := trial.Bounds(t, times, false, request.wanted)
			values, variances = append(values, ofCause...), append(variances, theirVariances...)
		}
		// A replicate gives every time, and the observed sample decides which are reported.
		for k := range values {
			if current == s && times[k%len(times)] > trial.Horizon {
				values[k] = nan
			}
		}
		return values, variances
	}
	values, standardErrors, err := v.withStandardErrors(t, s, e, prediction{evaluate: evaluate})
	if err != nil {
		return err
	}
	// The pieces are the lower and upper bounds for all causes, and then any for the chosen cause.
	bound := slices.Collect(slices.Chunk(values, len(times)))
	se := slices.Collect(slices.Chunk(standardErrors, len(times)))
	write := func(name string, lower, upper, lowerErrors, upperErrors []float64) {
		limits := t.Columns(2, len(times))
		for k := range times {
			width := (upper[k] - lower[k]) / max(lowerErrors[k], upperErrors[k])
			c := imbensManski(width, level, v.errorDistribution(s))
			limits[0][k] = max(lower[k]-c*lowerErrors[k], -1)
			limits[1][k] = min(upper[k]+c*upperErrors[k], 1)
		}
		out.Matrix(name, lower, upper, limits[0], limits[1], lowerErrors, upperErrors)
	}
	write("bounds", bound[0], bound[1], se[0], se[1])
	if competing {
		// The trial's bounds are on the fall in incidence, so they change sign and places.
		kernel.Affine(values, values, 0, -1)
		write("cause_bounds", bound[3], bound[2], se[3], se[2])
	}
	return nil
}

// imbensManski returns the c that solves F(c + width) - F(-c) = level, where F is the errors' distribution and
// width is the distance between the bounds in standard errors. The interval reaches c standard errors past each bound.
func imbensManski(width, level float64, errors distribution) float64 {
	const widest = 1e6 // stands for the infinite width that a standard error of 0 gives
	if math.IsNaN(width) {
		return errors.Quantile((1 + level) / 2)
	}
	covered := func(c float64) float64 { return errors.CDF(c+min(width, widest)) - errors.CDF(-c) - level }
	return inference.Root(covered, errors.Quantile(level)-1, errors.Quantile((1+level)/2)+1)
}
