package analysis

import (
	"slices"

	"ivsurv/core/forecast"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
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
	times, err := wantedTimes(s.Input, "cumhaz")
	if err != nil {
		return err
	}
	data, err := readNewData(t, s, len(times), true)
	if err != nil {
		return err
	}
	if err = needHazard(e); err != nil {
		return err
	}
	unknown := newFollowUp(t, s, e.Hazard, "cumhaz").checkSubjects(data.strata, times, e.Horizon, out)
	evaluate := func(t *work.Task, s *sample.Sample, e *method.Inference, request varianceRequest) (values, variances []float64) {
		p := newHazardPredictor(t, e, data, times)
		values, peakSlots := p.values(t)
		for i, time := range times {
			if time > e.Horizon || unknown[i] {
				values[i] = nan
			}
		}
		if request.wanted {
			variances = p.variances(t, peakSlots, request.coefficientInfluence, s.Clusters)
		}
		return values, variances
	}
	return v.predict(t, s, e, prediction{name: "cumhaz", rows: len(times), cols: 1, evaluate: evaluate}, out)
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

// at returns the model's columns and the cumulative hazards for some new rows, which must share their last slot.
func (p *hazardPredictor) at(t *work.Task, f *forecast.Forecaster, rows []int32) ([][]float64, forecast.Hazards) {
	x, predictor := p.data.block(t, p.hazard.Columns, rows)
	kernel.Combine(predictor, x, p.hazard.Coef)
	subjects := forecast.Subjects{Stratum: int(p.data.strata[rows[0]]), Predictor: predictor, Varying: x[len(p.hazard.Coef):]}
	return x, f.At(t, subjects, int32(p.lastSlots[rows[0]]))
}

// values returns each new row's cumulative hazard, and the slot at which that running maximum was reached.
func (p *hazardPredictor) values(t *work.Task) (values, peakSlots []float64) {
	values, peakSlots = work.Alloc[float64](t, len(p.lastSlots)), work.Alloc[float64](t, len(p.lastSlots))
	eachGroup(t, p.lastSlots, func(t *work.Task, group []int32) {
		f := p.path.Forecaster()
		for rows := range slices.Chunk(group, work.BlockRows) {
			mark := t.Mark()
			_, hazards := p.at(t, f, rows)
			for k, i := range rows {
				values[i] = hazards.Value[k]
				peakSlots[i] = float64(hazards.Slot(k))
			}
			t.Release(mark)
		}
	})
	return values, peakSlots
}

// variances returns each new row's variance gᵀ V g by the delta method. V is the covariance of the baseline at the row's
// peak and the coefficients, and g is the prediction's gradient in those. Finding V takes a pass over the data, which the
// rows that have the same peak share.
func (p *hazardPredictor) variances(
	t *work.Task, peakSlots []float64, coefficientInfluence [][]float64, clusters riskset.Groups,
) []float64 {
	variances := work.Alloc[float64](t, len(peakSlots))
	eachGroup(t, peakSlots, func(t *work.Task, group []int32) {
		influence := baselineInfluence(t, p.hazard, int32(peakSlots[group[0]]), coefficientInfluence)
		covariance := inference.Covariance(t, slices.Concat(influence, coefficientInfluence), clusters)
		f := p.path.Forecaster()
		for k, i := range group {
			mark := t.Mark()
			x, hazards := p.at(t, f, group[k:k+1])
			gradient := hazardGradient(hazards, x[:len(p.hazard.Coef)], p.free)
			variances[i] = kernel.Dot(gradient, covariance.Apply(gradient))
			t.Release(mark)
		}
	})
	return variances
}

// hazardGradient returns the derivatives of one subject's cumulative hazard h: in the cumulative baseline, in any
// cumulative time-varying coefficients, and then in the free coefficients. The subject's columns with constant effects are x.
func hazardGradient(h forecast.Hazards, x [][]float64, free []int) []float64 {
	gradient := make([]float64, len(h.ByBaseline)+len(free))
	for a, derivative := range h.ByBaseline {
		gradient[a] = 1 // which a nil derivative stands for
		if derivative != nil {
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

// eachGroup calls visit, in parallel, once for each distinct key, with the positions that hold that key.
func eachGroup(t *work.Task, keys []float64, visit func(t *work.Task, group []int32)) {
	defer t.Release(t.Mark())
	bounds, order := riskset.GroupBy(t, keys).Members(t)
	t.Each(len(bounds)-1, func(t *work.Task, k int) { visit(t, order[bounds[k]:bounds[k+1]]) })
}
