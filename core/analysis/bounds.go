package analysis

import (
	"math"
	"slices"

	"ivsurv/core/complier"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Bounds writes "bounds", which has a row for each time that is wanted: the least and the most that treating everyone could add
// to survival from all causes, an interval that holds that effect (Imbens and Manski), and the two bounds' standard errors.
// If there are competing events, it also writes "cause_bounds", the same for the effect on the incidence of the chosen cause.
func Bounds(t *work.Task, s *sample.Sample, v Variance, level float64, out result.Writer) error {
	times, err := wantedTimes(s.Input, "bounds")
	if err != nil {
		return err
	}
	e, v, err := withoutModel(t, s, v)
	if err != nil {
		return err
	}
	newFollowUp(t, s, nil, "bounds").checkMeans(times, e.Horizon, sample.RiskScale, out)
	competing := s.Rows.Count(riskset.Competing) > 0
	evaluate := func(t *work.Task, part *sample.Sample, e *method.Inference, onCoefficients *[][]float64) (values, variances []float64) {
		trial := complier.New(t, part, e.Stages.Compliance)
		values, variances = trial.Bounds(t, times, true, onCoefficients != nil)
		if competing {
			ofCause, theirVariances := trial.Bounds(t, times, false, onCoefficients != nil)
			values, variances = append(values, ofCause...), append(variances, theirVariances...)
		}
		for k := range values {
			if part == s && times[k%len(times)] > trial.Horizon {
				values[k] = nan
			}
		}
		return values, variances
	}
	values, errors, err := v.measure(t, s, e, prediction{evaluate: evaluate})
	if err != nil {
		return err
	}
	bound, se := slices.Collect(slices.Chunk(values, len(times))), slices.Collect(slices.Chunk(errors, len(times)))
	write := func(name string, lower, upper, lowerErrors, upperErrors []float64) {
		limits := t.Columns(2, len(times))
		for k := range times {
			reach := imbensManski((upper[k]-lower[k])/max(lowerErrors[k], upperErrors[k]), level, v.errorDistribution(s))
			limits[0][k], limits[1][k] = max(lower[k]-reach*lowerErrors[k], -1), min(upper[k]+reach*upperErrors[k], 1)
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
	if math.IsNaN(width) {
		return errors.Quantile((1 + level) / 2)
	}
	covered := func(c float64) float64 { return errors.CDF(c+min(width, 1e6)) - errors.CDF(-c) - level }
	return inference.Root(covered, errors.Quantile(level)-1, errors.Quantile((1+level)/2)+1)
}
