package iv

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// newcomers are subjects to predict for, each at a time of their own.
type newcomers struct {
	terms                   []Column
	entries, times, offsets []float64
	strata                  []int32
}

func (c *call) readNewcomers(t *work.Task) (n newcomers, err error) {
	times, err := c.wantedTimes("cumhaz")
	if err != nil {
		return n, err
	}
	n, err = c.readNew(t, len(times), true)
	n.times = times
	return n, err
}

func (c *call) readNew(t *work.Task, count int, needStrata bool) (n newcomers, err error) {
	in := c.input
	n.terms, n.offsets, n.entries = in.byRole["new"], in.one("new_offset").Values, in.one("new_entry").Values
	if len(n.terms) != len(in.terms) {
		return n, fault.New(fault.Argument, "there must be a \"new\" column for each of the %d terms", len(in.terms))
	}
	for _, role := range []string{"strata", "offset"} {
		if fitted, given := in.byRole[role] != nil, in.byRole["new_"+role] != nil; given != fitted && (given || needStrata || role == "offset") {
			return n, fault.New(fault.Argument, "the roles %q and %q go together", role, "new_"+role)
		}
	}
	for _, column := range slices.Concat(n.terms, in.byRole["new_strata"], in.byRole["new_offset"], in.byRole["new_entry"]) {
		if len(column.Values) != count {
			return n, fault.New(fault.Argument, "`%s` must have one value for each new subject", column.Name)
		}
	}
	n.strata = work.Zeros[int32](t, count)
	known, bounds := map[float64]int32{}, c.sample.rows.Bounds
	for k := range c.sample.strata.Count {
		if !within(c.sample.weights[bounds[k]:bounds[k+1]], 0) {
			known[in.one("strata").Values[c.order[bounds[k]]]] = int32(k)
		}
	}
	for i, label := range in.one("new_strata").Values {
		k, ok := known[label]
		if !ok {
			return n, fault.New(fault.Data, "new row %d is in a stratum of `%s` that the fit has not seen", i+1,
				in.one("strata").Name)
		}
		n.strata[i] = k
	}
	return n, nil
}

// forecast leaves a first stage's residual at 0, its mean.
func (n newcomers) forecast(e *estimate, f *forecaster, i int) hazardAt {
	for j, v := range e.columns {
		if v.role != "instrument" && v.position != generated {
			f.row[j] = v.standard(n.terms[v.position].Values[i])
		}
	}
	offset := 0.0
	if n.offsets != nil {
		offset = n.offsets[i] - e.offsetCentre
	}
	return f.forecast(int(n.strata[i]), f.Slot(int(n.strata[i]), n.times[i]), offset)
}

func (c *call) reportCumulativeHazard(t *work.Task) error {
	n, err := c.readNewcomers(t)
	if err != nil {
		return err
	}
	return c.reportPrediction(t, prediction{"cumhaz", len(n.times), 1, n.cumulativeHazards})
}

// cumulativeHazards takes one pass over the data for each distinct slot, however
// many newcomers share it.
func (n newcomers) cumulativeHazards(
	t *work.Task, e *estimate, onCoefficients [][]float64, withVariance bool,
) (values, variances []float64) {
	p := newPath(t, e.Model.Baseline())
	values, slots := work.Alloc[float64](t, len(n.times)), work.Alloc[float64](t, len(n.times))
	t.Blocks(len(values), func(_ *work.Task, lo, hi int) {
		f := e.newForecaster(p)
		for i := lo; i < hi; i++ {
			at := n.forecast(e, f, i)
			if values[i], slots[i] = at.value, float64(at.slot); n.times[i] > e.horizon {
				values[i] = nan
			}
		}
	})
	if !withVariance {
		return values, nil
	}
	variances = work.Alloc[float64](t, len(values))
	bySlot, order := riskset.Sort(t, riskset.Unsorted{
		Time: slots, Status: work.Zeros[riskset.Status](t, len(slots)), Strata: riskset.GroupBy(t, slots),
	})
	t.Each(bySlot.Strata(), func(t *work.Task, k int) {
		sharing := order[bySlot.Bounds[k]:bySlot.Bounds[k+1]]
		influence := append(e.baselineInfluence(t, int32(slots[sharing[0]]), onCoefficients), onCoefficients...)
		covariance, f := inference.Covariance(t, influence, e.clusters), e.newForecaster(p)
		for _, i := range sharing {
			at := n.forecast(e, f, int(i))
			byCoefficient := linalg.Pick(f.row, e.free)
			kernel.Affine(byCoefficient, byCoefficient, 0, at.byPredictor)
			gradient := slices.Concat(at.byBaseline, byCoefficient)
			variances[i] = kernel.Dot(gradient, covariance.Apply(gradient))
		}
	})
	return values, variances
}

// reportSteps gives the cumulative time-varying coefficients at every event.
func (c *call) reportSteps(t *work.Task) {
	e := c.estimate
	if e.size == len(e.columns) {
		return
	}
	defer t.Release(t.Mark())
	baseline := e.Model.Baseline()
	slots := slices.Compact(work.Gather(t, baseline.Last, baseline.Events))
	steps := [][]float64{work.Gather(t, baseline.Time, slots)}
	for a, v := range e.columns[e.size:] {
		step := work.Gather(t, baseline.Cumulate(t, baseline.Increments[a+1]), slots)
		kernel.Affine(step, step, 0, v.Factor)
		steps = append(steps, step)
	}
	c.matrix("steps", steps)
}

func (c *call) reportCumulativeCoefficients(t *work.Task) error {
	times, err := c.wantedTimes("cumulative")
	if err != nil {
		return err
	}
	varying := filter(c.estimate.columns, func(v variable) bool { return v.varying })
	if len(varying) == 0 {
		return fault.New(fault.Unsupported, "the model has no time-varying effect")
	}
	evaluate := func(t *work.Task, e *estimate, onCoefficients [][]float64, withVariance bool) (values, variances []float64) {
		p := newPath(t, e.Model.Baseline())
		values, variances = work.Alloc[float64](t, len(times)*len(varying)), work.Alloc[float64](t, len(times)*len(varying))
		t.Each(len(times), func(t *work.Task, k int) {
			slot := p.Slot(0, times[k])
			var covariance linalg.Matrix
			if withVariance {
				covariance = inference.Covariance(t, e.baselineInfluence(t, slot, onCoefficients), e.clusters)
			}
			for a, v := range varying {
				at := a*len(times) + k
				if values[at] = p.coordinates[a+1][slot] * v.Factor; times[k] > e.horizon {
					values[at] = nan
				}
				if withVariance {
					variances[at] = covariance.At(a+1, a+1) * v.Factor * v.Factor
				}
			}
		})
		return values, variances
	}
	return c.reportPrediction(t, prediction{"cumulative", len(times), len(varying), evaluate})
}
