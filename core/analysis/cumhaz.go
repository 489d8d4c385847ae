package analysis

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/forecast"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

func needHazard(e *method.Inference) error {
	if !e.Can(method.Predict) {
		return fault.New(fault.Unsupported, "this method has no hazard model to predict from; "+
			"for curves, use iv_curves(model = FALSE), ivaddhaz(method = \"g\") or the plot of an ivaft fit")
	}
	return nil
}

// CumulativeHazards writes those of new subjects, each at a time of their own.
func CumulativeHazards(t *work.Task, s *sample.Sample, e *method.Inference, v Variance, out result.Writer) error {
	times, err := wantedTimes(s.Input, "cumhaz")
	if err != nil {
		return err
	}
	n, err := readNewcomers(t, s, len(times), true)
	if err != nil {
		return err
	}
	if err = needHazard(e); err != nil {
		return err
	}
	unknown := newFollowUp(t, s, e.Hazard, "cumhaz").checkSubjects(n.strata, times, e.Horizon, out)
	evaluate := func(t *work.Task, s *sample.Sample, e *method.Inference, onCoefficients *[][]float64) (values, variances []float64) {
		h := e.Hazard
		path, lasts := forecast.NewPath(t, h.Baseline()), work.Alloc[float64](t, len(times))
		t.Blocks(len(times), func(_ *work.Task, lo, hi int) {
			for i := lo; i < hi; i++ {
				lasts[i] = float64(path.Slot(int(n.strata[i]), times[i]))
			}
		})
		// at is for newcomers who share a last slot.
		at := func(t *work.Task, f *forecast.Forecaster, rows []int32) ([][]float64, forecast.Hazards) {
			x, predictor := n.block(t, h.Columns, rows)
			kernel.Combine(predictor, x, h.Coef)
			subjects := forecast.Subjects{Stratum: int(n.strata[rows[0]]), Predictor: predictor, Varying: x[len(h.Coef):]}
			return x, f.At(t, subjects, int32(lasts[rows[0]]))
		}
		values, peaks := work.Alloc[float64](t, len(times)), work.Alloc[float64](t, len(times))
		eachSharing(t, lasts, func(t *work.Task, sharing []int32) {
			f := path.Forecaster()
			for rows := range slices.Chunk(sharing, work.BlockRows) {
				mark := t.Mark()
				_, hazards := at(t, f, rows)
				for k, i := range rows {
					if values[i], peaks[i] = hazards.Value[k], float64(hazards.Slot(k)); times[i] > e.Horizon || unknown[i] {
						values[i] = nan
					}
				}
				t.Release(mark)
			}
		})
		if onCoefficients == nil {
			return values, nil
		}
		// The variance takes a pass over the data for each distinct peak, however many share it.
		variances = work.Alloc[float64](t, len(times))
		eachSharing(t, peaks, func(t *work.Task, sharing []int32) {
			influence := baselineInfluence(t, h, int32(peaks[sharing[0]]), *onCoefficients)
			covariance, f := inference.Covariance(t, slices.Concat(influence, *onCoefficients), s.Clusters), path.Forecaster()
			for k, i := range sharing {
				mark := t.Mark()
				x, hazards := at(t, f, sharing[k:k+1])
				gradient := gradientOf(hazards, x[:len(h.Coef)], e.Free)
				variances[i] = kernel.Dot(gradient, covariance.Apply(gradient))
				t.Release(mark)
			}
		})
		return values, variances
	}
	return v.predict(t, s, e, prediction{name: "cumhaz", rows: len(times), cols: 1, evaluate: evaluate}, out)
}

// gradientOf is one subject's, in the cumulative baseline and then the free coefficients.
func gradientOf(h forecast.Hazards, x [][]float64, free []int) []float64 {
	gradient := make([]float64, len(h.ByBaseline)+len(free))
	for a, derivative := range h.ByBaseline {
		if gradient[a] = 1; derivative != nil {
			gradient[a] = derivative[0]
		}
	}
	for f, j := range free {
		if j < len(x) {
			gradient[len(h.ByBaseline)+f] = h.ByPredictor[0] * x[j][0]
		}
	}
	return gradient
}

// eachSharing visits, in parallel, each set of positions that have one key.
func eachSharing(t *work.Task, keys []float64, visit func(t *work.Task, sharing []int32)) {
	defer t.Release(t.Mark())
	bounds, order := riskset.GroupBy(t, keys).Members(t)
	t.Each(len(bounds)-1, func(t *work.Task, k int) { visit(t, order[bounds[k]:bounds[k+1]]) })
}

// CumulativeCoefficients writes each time-varying effect, summed up to some times.
func CumulativeCoefficients(t *work.Task, s *sample.Sample, e *method.Inference, v Variance, out result.Writer) error {
	times, err := wantedTimes(s.Input, "cumulative")
	if err != nil {
		return err
	}
	if !e.Can(method.Predict) || len(e.Hazard.Columns.Varying()) == 0 {
		return fault.New(fault.Unsupported, "the model has no time-varying effect")
	}
	varying := e.Hazard.Columns.Varying()
	unknown := newFollowUp(t, s, e.Hazard, "cumulative").checkMeans(times, e.Horizon, sample.RiskScale, out)
	evaluate := func(t *work.Task, s *sample.Sample, e *method.Inference, onCoefficients *[][]float64) (values, variances []float64) {
		path := forecast.NewPath(t, e.Hazard.Baseline())
		values, variances = work.Alloc[float64](t, len(times)*len(varying)), work.Alloc[float64](t, len(times)*len(varying))
		t.Each(len(times), func(t *work.Task, k int) {
			slot, own := path.Slot(0, times[k]), make([]float64, 1+len(varying))
			if onCoefficients != nil {
				own = inference.Variances(t, baselineInfluence(t, e.Hazard, slot, *onCoefficients), s.Clusters)
			}
			for a, v := range varying {
				at := a*len(times) + k
				if values[at], variances[at] = path.Coordinates[a+1][slot]*v.Factor, own[a+1]*v.Factor*v.Factor; times[k] > e.Horizon || unknown[k] {
					values[at] = nan
				}
			}
		})
		return values, variances
	}
	return v.predict(t, s, e, prediction{name: "cumulative", rows: len(times), cols: len(varying), evaluate: evaluate}, out)
}
