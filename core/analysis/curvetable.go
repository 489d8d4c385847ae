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
// difference from the first. They are NaN past the curves' horizon, and where too few subjects are observed.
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
			eachCurve(t, batch, batchInfluence, size, func(column int, values []float64, influence [][]float64) {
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
	p := prediction{name: name, rows: len(wanted), cols: columns, alwaysDifferentiate: o.Band, evaluate: evaluate}
	if err := v.predict(t, s, e, p, out); err != nil {
		return err
	}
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

// eachCurve takes a batch that has size values for each dose, and their influence or nil. It calls visit for each column
// of the table: first with each dose's part of the batch, and then with each later dose's difference from the first. The
// differences overwrite the later doses' values and influence.
func eachCurve(
	t *work.Task, values []float64, influence [][]float64, size int,
	visit func(column int, values []float64, influence [][]float64),
) {
	ofDose := func(dose int) ([]float64, [][]float64) {
		if influence == nil {
			return values[dose*size:][:size], nil
		}
		return values[dose*size:][:size], influence[dose*size:][:size]
	}
	doses := len(values) / size
	for dose := range doses {
		curve, curveInfluence := ofDose(dose)
		visit(dose, curve, curveInfluence)
	}
	for dose := 1; dose < doses; dose++ {
		curve, curveInfluence := ofDose(dose)
		kernel.AddScaled(curve, values, -1)
		for k, column := range curveInfluence {
			t.Blocks(len(column), func(_ *work.Task, lo, hi int) { kernel.AddScaled(column[lo:hi], influence[k][lo:], -1) })
		}
		visit(doses+dose-1, curve, curveInfluence)
	}
}
