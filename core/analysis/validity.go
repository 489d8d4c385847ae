package analysis

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/complier"
	"ivsurv/core/inference"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Inequalities writes their test, if the sample is a trial that has one.
func Inequalities(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) {
	if complier.Check(t, s) == nil && s.ClusterCount() > 1 {
		statistic, p := complier.New(t, s, c).Inequalities(t)
		out.Vector("inequalities", statistic, p)
	}
}

// Overidentification tests that some one effect agrees with every instrument, if there are several and a test to invert.
func (v Inversion) Overidentification(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) error {
	if len(s.Instruments) < 2 || v.refuse(s, e) != nil {
		return nil
	}
	test, err := e.NullTest(t)
	if err == nil {
		least, degrees := test.Least(), float64(test.Degrees-1)
		out.Vector("overidentification", least, degrees, distuv.ChiSquared{K: degrees}.Survival(max(least, 0)))
	}
	return err
}

// Bounds writes those on the effect on everyone's survival, and an interval that holds the effect (Imbens and Manski).
func Bounds(t *work.Task, s *sample.Sample, v Variance, level float64, out result.Writer) error {
	times, err := wantedTimes(s.Input, "bounds")
	if err != nil {
		return err
	}
	e, v, err := withoutModel(t, s, v)
	if err != nil {
		return err
	}
	evaluate := func(t *work.Task, part *sample.Sample, e *method.Estimate, onCoefficients *[][]float64) (values,
		variances []float64) {
		trial := complier.New(t, part, e.Compliance)
		values, variances = trial.Bounds(t, times, onCoefficients != nil)
		for k := range values {
			if part == s && times[k%len(times)] > trial.Horizon {
				values[k] = nan
			}
		}
		return values, variances
	}
	values, errors, err := v.measure(t, s, e, prediction{"bounds", len(times), 2, false, evaluate})
	if err != nil {
		return err
	}
	limits := t.Columns(2, len(times))
	for k := range times {
		upper := len(times) + k
		reach := imbensManski((values[upper]-values[k])/max(errors[k], errors[upper]), level, v.errorDistribution(s))
		limits[0][k], limits[1][k] = max(values[k]-reach*errors[k], -1), min(values[upper]+reach*errors[upper], 1)
	}
	out.Matrix("bounds", values[:len(times)], values[len(times):], limits[0], limits[1], errors[:len(times)], errors[len(times):])
	return nil
}

// imbensManski solves Φ(c + width) - Φ(-c) = level, for a width in standard errors.
func imbensManski(width, level float64, errors distribution) float64 {
	if math.IsNaN(width) {
		return errors.Quantile((1 + level) / 2)
	}
	covered := func(c float64) float64 { return errors.CDF(c+min(width, 1e6)) - errors.CDF(-c) - level }
	return inference.Root(covered, errors.Quantile(level)-1, errors.Quantile((1+level)/2)+1)
}
