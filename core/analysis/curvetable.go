package analysis

import (
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// curves holds one curve for each dose of the treatment, to be evaluated at some increasing times. The influence on a
// value takes a column as long as the data, so the times are taken in batches.
type curves struct {
	batchSize int            // how many values, over all doses, should be found at once
	horizon   float64        // the last time at which the curves are known
	clusters  riskset.Groups // the clusters of the influence's rows
	at        curveBatch
}

// curveBatch returns the curves at the times numbered from to to-1: all those of the first dose, then all those of the
// second, and so on. If variances are wanted it also returns a column of influence for each value, and otherwise nil.
// The batches must be asked for in order.
type curveBatch func(t *work.Task, from, to int) (values []float64, influence [][]float64)

// curveSource readies the curves of a sample and its estimate, for some distinct, increasing times.
type curveSource func(t *work.Task, s *sample.Sample, e *method.Inference, times []float64, request varianceRequest) curves

// writeCurves writes the curves from a source as the array name, and their standard errors as name + "_se". Both have a
// row for each "new_time", in the caller's order. They have a column for each dose, and then one for each later dose's
// contrast with the first. They are NaN past the curves' horizon, and where too few subjects are observed. A ratio's
// standard error is that of its logarithm, and both are NaN unless the two curves are positive.
//
// It also writes name + "_unobserved", as followUp.checkMeans says. With o.Band it writes name + "_band", which has, for
// each column, the multiple of the standard errors that covers the whole curve with the probability o.Level.
func (v Variance) writeCurves(
	t *work.Task, s *sample.Sample, e *method.Inference, name string, doses int, source curveSource, o CurveOptions,
	out result.Writer,
) error {
	wanted, err := wantedTimes(s.Input, name)
	if err != nil {
		return err
	}
	times := slices.Compact(slices.Sorted(slices.Values(wanted)))
	columns := 2*doses - 1
	unknown := newFollowUp(t, s, e.Hazard, name).checkMeans(wanted, e.Horizon, o.scale(), out)
	criticalValues := slices.Repeat([]float64{nan}, columns)
	contrast := newContrast(t, o.Contrast, doses, len(times))

	evaluate := func(
		t *work.Task, current *sample.Sample, e *method.Inference, request varianceRequest,
	) (values, variances []float64) {
		c := source(t, current, e, times, request)
		known := kernel.CountUpTo(times, c.horizon)
		if current != s { // a replicate gives every time, and the observed sample decides which are reported
			known = len(times)
		}
		step := max(1, c.batchSize/doses)
		var bands []*inference.Band // one for each column, if they are wanted
		for o.Band && request.wanted && known > 0 && len(bands) < columns {
			bands = append(bands, inference.NewBand(t, known, current.Len(), c.clusters))
		}
		sortedValues, sortedVariances := t.ZeroColumns(columns, len(times)), t.ZeroColumns(columns, len(times))
		for from := 0; from < known; from += step {
			t.Progress(from, known)
			mark := t.Mark()
			size := min(step, known-from)
			batch, batchInfluence := c.at(t, from, from+size)
			if current == s {
				contrast.linearise(batch, from, size)
			}
			contrast.eachCurve(t, batch, batchInfluence, from, size, func(column int, values []float64, influence [][]float64) {
				copy(sortedValues[column][from:], values)
				copy(sortedVariances[column][from:], inference.Variances(t, influence, c.clusters))
				if bands != nil {
					bands[column].Add(t, influence)
				}
			})
			t.Release(mark)
		}
		t.Each(len(bands), func(t *work.Task, column int) {
			criticalValues[column] = bands[column].CriticalValue(t, o.Level, inference.NewStream(v.Seed, column))
		})
		for column := range columns {
			for j, time := range wanted {
				k, _ := slices.BinarySearch(times, time)
				value := sortedValues[column][k]
				if k >= known || unknown[j] {
					value = nan
				}
				values, variances = append(values, value), append(variances, sortedVariances[column][k])
			}
		}
		return values, variances
	}
	values, se, err := v.withStandardErrors(t, s, e, prediction{alwaysDifferentiate: o.Band, evaluate: evaluate})
	if err != nil {
		return err
	}
	contrast.finish(values, se)
	copy(out.Array(name, len(wanted), columns), values)
	copy(out.Array(name+"_se", len(wanted), columns), se)
	if o.Band {
		out.Vector(name+"_band", criticalValues...)
	}
	return nil
}

// scale returns the scale on which to measure what the curve misses while nobody is at risk.
func (o CurveOptions) scale() sample.Scale {
	switch o.Curve {
	case "cumhaz":
		return sample.HazardScale
	case "rmst":
		return sample.TimeLostScale
	}
	return sample.RiskScale
}
