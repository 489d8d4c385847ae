package analysis

import (
	"cmp"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/forecast"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// CumulativeHazards predicts the cumulative hazard of each row of the new data, at that row's "new_time". An estimated
// cumulative hazard can fall, so the prediction is its running maximum, with the standard error of the time of that peak.
//
// It writes "cumhaz" and "cumhaz_se", with one value for each new row. They are NaN past the horizon, and outside the
// follow-up of the row's stratum. If the strata share a baseline, it also writes "cumhaz_unobserved", as
// followUp.checkSubjects says.
func CumulativeHazards(t *work.Task, s *sample.Sample, e *method.Inference, v Variance, out result.Writer) error {
	data, times, err := readSubjects(t, s, e, "cumhaz")
	if err != nil {
		return err
	}
	unknown := newFollowUp(t, s, e.Hazard, "cumhaz").checkSubjects(data.strata, times, e.Horizon, out)
	evaluate := func(t *work.Task, s *sample.Sample, e *method.Inference, request varianceRequest) (values, variances []float64) {
		if e.Hazard.Varying != nil {
			values, variances = varyingHazards(t, e, data, times, request, s.Clusters)
		} else {
			p := newHazardPredictor(t, e, data, times)
			peaks := p.peaks(t)
			values = peaks.values
			if request.wanted {
				variances = p.variances(t, peaks, request.coefficientInfluence, s.Clusters)
			}
		}
		for i, time := range times {
			if time > e.Horizon || unknown[i] {
				values[i] = nan
			}
		}
		return values, variances
	}
	return v.predict(t, s, e, prediction{name: "cumhaz", rows: len(times), cols: 1, evaluate: evaluate}, out)
}

// CumulativeHazardSlopes writes "cumhaz_slope", the derivative of each prediction of CumulativeHazards in its row's linear
// predictor. That is the prediction itself in a Cox model, and the length of time over which it accrued in an additive one.
func CumulativeHazardSlopes(t *work.Task, s *sample.Sample, e *method.Inference, out result.Writer) error {
	data, times, err := readFixedSubjects(t, s, e, "cumhaz_slope")
	if err == nil {
		out.Vector("cumhaz_slope", newHazardPredictor(t, e, data, times).peaks(t).byPredictor...)
	}
	return err
}

// readSubjects reads the new data and their times, for an output that predicts each row's cumulative hazard.
func readSubjects(t *work.Task, s *sample.Sample, e *method.Inference, output string) (data newData, times []float64, err error) {
	if times, err = wantedTimes(s.Input, output); err != nil {
		return data, nil, err
	}
	data, err = readNewData(t, s, len(times), true)
	return data, times, cmp.Or(err, needHazard(e))
}

// readFixedSubjects is readSubjects for an output that needs each row's linear predictor to be constant in time.
func readFixedSubjects(t *work.Task, s *sample.Sample, e *method.Inference, output string) (newData, []float64, error) {
	data, times, err := readSubjects(t, s, e, output)
	if err == nil && e.Hazard.Varying != nil {
		err = fault.Errorf(fault.Unsupported, "hazard_ratio_varies",
			"the output %q needs hazard ratios that are constant in time", output)
	}
	return data, times, err
}

// hazardPredictor predicts the cumulative hazards of new data from one estimate.
type hazardPredictor struct {
	hazard *method.Hazard
	free   []int // the positions of the coefficients that are not aliased
	path   *forecast.Path
	data   newData
	// lastSlots holds, for each new row, the last slot of the baseline at or before the row's time. Slots are kept
	// as floats in this file because rows are grouped by them.
	lastSlots []float64
}

// newHazardPredictor readies the predictions for new data, given a time for each row.
func newHazardPredictor(t *work.Task, e *method.Inference, data newData, times []float64) *hazardPredictor {
	p := &hazardPredictor{
		hazard: e.Hazard, free: e.Free, path: forecast.NewPath(t, e.Hazard.Baseline()), data: data,
		lastSlots: work.Alloc[float64](t, len(times)),
	}
	t.Blocks(len(times), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			p.lastSlots[i] = float64(p.path.Slot(int(data.strata[i]), times[i]))
		}
	})
	return p
}

// peaks holds, for each new row, its cumulative hazard at its running maximum.
type peaks struct {
	values, slots []float64 // the maximum, and the slot at which it was reached
	// These are the value's derivatives with respect to the linear predictor, and to each coordinate of the baseline at
	// that slot.
	byPredictor []float64
	byBaseline  [][]float64
}

// peaks returns the new rows' cumulative hazards. The rows that have the same last slot are taken together.
func (p *hazardPredictor) peaks(t *work.Task) peaks {
	columns := t.Columns(3+len(p.path.Increments), len(p.lastSlots))
	found := peaks{values: columns[0], slots: columns[1], byPredictor: columns[2], byBaseline: columns[3:]}
	constant := len(p.hazard.Coef)
	eachGroup(t, p.lastSlots, func(t *work.Task, group []int32) {
		f := p.path.Forecaster()
		for rows := range slices.Chunk(group, work.BlockRows) {
			mark := t.Mark()
			x, predictor := p.data.block(t, p.hazard.Columns, rows)
			kernel.Combine(predictor, x, p.hazard.Coef)
			subjects := forecast.Subjects{Stratum: int(p.data.strata[rows[0]]), Predictor: predictor, Varying: x[constant:]}
			hazards := f.At(t, subjects, int32(p.lastSlots[rows[0]]))
			for k, i := range rows {
				found.values[i] = hazards.Value[k]
				found.slots[i] = float64(hazards.Slot(k))
				found.byPredictor[i] = hazards.ByPredictor[k]
				for a, derivative := range hazards.ByBaseline {
					found.byBaseline[a][i] = 1 // which a nil derivative stands for
					if derivative != nil {
						found.byBaseline[a][i] = derivative[k]
					}
				}
			}
			t.Release(mark)
		}
	})
	return found
}

// variances returns each new row's variance gᵀ V g by the delta method. V is the covariance of the baseline at the row's
// peak and the coefficients, and g is the prediction's gradient in those.
func (p *hazardPredictor) variances(
	t *work.Task, at peaks, coefficientInfluence [][]float64, clusters riskset.Groups,
) []float64 {
	variances := work.Zeros[float64](t, len(at.slots))
	defer t.Release(t.Mark())
	ofBaseline, positions := baselineCovariance(t, p.hazard, at.slots, coefficientInfluence, clusters)
	ofCoefficients := inference.Covariance(t, coefficientInfluence, clusters)
	t.Blocks(len(variances), func(t *work.Task, lo, hi int) {
		x, _ := p.data.block(t, p.hazard.Columns, work.Range(t, lo, hi))
		byCoefficient := t.ZeroColumns(len(coefficientInfluence), hi-lo)
		for f, j := range p.free {
			if j < len(p.hazard.Coef) {
				kernel.Mul(byCoefficient[f], x[j], at.byPredictor[lo:])
			}
		}
		linalg.AddQuadratic(t, variances[lo:hi], byCoefficient, ofCoefficients)
		term := work.Alloc[float64](t, hi-lo)
		// add adds count times the product of two derivatives and their covariance at each row's peak.
		add := func(count float64, first, second, covariance []float64) {
			kernel.Gather(term, covariance, positions[lo:])
			kernel.Mul(term, term, first)
			kernel.Mul(term, term, second)
			kernel.AddScaled(variances[lo:hi], term, count)
		}
		byBaseline := t.Slice(at.byBaseline, lo, hi)
		for a, derivative := range byBaseline {
			add(1, derivative, derivative, ofBaseline.Own[a][a])
			for b := range a {
				add(2, derivative, byBaseline[b], ofBaseline.Own[a][b])
			}
			for f, covariance := range ofBaseline.WithCoefficients[a] {
				add(2, derivative, byCoefficient[f], covariance)
			}
		}
	})
	return variances
}

// eachGroup calls visit, in parallel, once for each distinct key, with the positions that hold that key.
func eachGroup(t *work.Task, keys []float64, visit func(t *work.Task, group []int32)) {
	defer t.Release(t.Mark())
	bounds, order := riskset.GroupBy(t, keys).Members(t)
	t.Each(len(bounds)-1, func(t *work.Task, k int) { visit(t, order[bounds[k]:bounds[k+1]]) })
}
