package iv

import (
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// classicalForecast takes the coefficients' covariance from the caller, if given.
func (c *call) classicalForecast(t *work.Task, output string) (*cox.Forecast, error) {
	if err := c.onlyForWcoxph(output); err != nil {
		return nil, err
	}
	e, given := c.estimate, c.input.one("covariance").Values
	switch {
	case e.cox.Signed:
		return nil, fault.New(fault.Unsupported, "the output %q is not defined with negative weights", output)
	case given == nil && c.Variance != "none":
		given = c.covariance.Data
	case given == nil && e.size > 0:
		return e.cox.Forecast(t, nil), nil
	case len(given) != e.size*e.size:
		return nil, fault.New(fault.Argument, "the covariance must have %d x %d values", e.size, e.size)
	}
	covariance := linalg.New(e.size, e.size)
	for j, a := range e.columns {
		for k, b := range e.columns {
			if a.Factor*b.Factor != 0 {
				covariance.Row(j)[k] = given[j*e.size+k] / a.Factor / b.Factor
			}
		}
	}
	return e.cox.Forecast(t, &covariance), nil
}

func (c *call) reportExpected(t *work.Task) error {
	f, err := c.classicalForecast(t, "expected")
	if err != nil {
		return err
	}
	e := c.estimate
	if c.input.byRole["new_time"] == nil {
		results := [][]float64{work.Alloc[float64](t, e.rows.Len()), work.Filled(t, e.rows.Len(), nan)}
		t.Blocks(e.rows.Len(), func(t *work.Task, lo, hi int) {
			own := cox.Subjects{Columns: t.Slice(e.cox.Columns, lo, hi), Offset: linalg.Part(e.offset, lo, hi), To: f.Last[lo:hi]}
			if f.Entry != nil {
				own.From = f.Entry[lo:hi]
			}
			f.Predict(t, own, results[0][lo:hi], results[1][lo:hi])
		})
		c.byRow(t, "expected", nan, results[0])
		c.byRow(t, "expected_se", nan, results[1])
		return nil
	}
	n, err := c.readNewcomers(t)
	if err != nil {
		return err
	}
	hazard, se := c.out.Array("expected", len(n.times), 1), c.out.Array("expected_se", len(n.times), 1)
	t.Blocks(len(hazard), func(t *work.Task, lo, hi int) {
		slots := func(times []float64) []int32 {
			slots := work.Alloc[int32](t, hi-lo)
			for i := range slots {
				slots[i] = f.Slot(int(n.strata[lo+i]), times[lo+i])
			}
			return slots
		}
		block := cox.Subjects{Columns: t.Columns(e.size, hi-lo), To: slots(n.times)}
		for j, v := range e.columns {
			kernel.Affine(block.Columns[j], n.terms[j].Values[lo:], v.Centre, v.Factor)
		}
		if n.offsets != nil {
			block.Offset = work.Alloc[float64](t, hi-lo)
			kernel.Affine(block.Offset, n.offsets[lo:], e.offsetCentre, 1)
		}
		if n.entries != nil {
			block.From = slots(n.entries)
		}
		copy(se[lo:hi], work.Filled(t, hi-lo, nan))
		f.Predict(t, block, hazard[lo:hi], se[lo:hi])
	})
	return nil
}

// reportSurvfit gives each new subject's curve in their own stratum or, if they
// have none, in every stratum.
func (c *call) reportSurvfit(t *work.Task) error {
	f, err := c.classicalForecast(t, "survfit")
	if err != nil {
		return err
	}
	in, e, count := c.input, c.estimate, 1
	if given := slices.Concat(in.byRole["new"], in.byRole["new_strata"], in.byRole["new_offset"]); len(given) > 0 {
		count = len(given[0].Values)
	}
	n, err := c.readNew(t, count, false)
	if err != nil {
		return err
	}
	life, strata, columns := e.rows.Tabulate(t, e.weights), n.strata, 1
	if in.byRole["new_strata"] == nil {
		strata, columns = riskset.Select(t, e.rows.Strata(), func(k int) bool { return life.Rows[k] > 0 }), count
	}
	labels, slots, lines := work.Filled(t, e.rows.Strata(), 1.0), work.Alloc[int32](t, len(life.Time)), 0
	for i, k := range c.sample.strata.Of {
		labels[k] = in.one("strata").Values[i]
	}
	for k := range e.rows.Strata() {
		for line, slot := life.Bounds[k], f.Bounds[k]; line < life.Bounds[k+1]; line++ {
			for slot+1 < f.Bounds[k+1] && f.Time[slot+1] <= life.Time[line] {
				slot++
			}
			slots[line] = slot
		}
	}
	curves := c.out.Array("survfit_curves", len(strata), 2)
	for curve, k := range strata {
		curves[curve], curves[len(strata)+curve] = labels[k], float64(life.Rows[k])
		lines += int(life.Bounds[k+1] - life.Bounds[k])
	}
	t.Require(8 * int64(lines) * int64(5+2*columns))
	table := c.out.Array("survfit", lines, 5)
	hazard, se := c.out.Array("survfit_cumhaz", lines, columns), c.out.Array("survfit_se", lines, columns)
	at := 0
	for curve, k := range strata {
		first := int(life.Bounds[k])
		t.Blocks(int(life.Bounds[k+1])-first, func(t *work.Task, lo, hi int) {
			copy(table[at+lo:], work.Filled(t, hi-lo, float64(curve+1)))
			for j, column := range [][]float64{life.Time, life.AtRisk, life.Events, life.Other} {
				copy(table[(j+1)*lines+at+lo:], column[first+lo:first+hi])
			}
			for column := range columns {
				i, mark := column, t.Mark()
				if in.byRole["new_strata"] != nil {
					i = curve
				}
				block := cox.Subjects{Columns: t.Views(e.size), To: slots[first+lo : first+hi]}
				for j, v := range e.columns {
					block.Columns[j] = work.Filled(t, hi-lo, v.standard(n.terms[j].Values[i]))
				}
				if n.offsets != nil {
					block.Offset = work.Filled(t, hi-lo, n.offsets[i]-e.offsetCentre)
				}
				start := column*lines + at
				copy(se[start+lo:], work.Filled(t, hi-lo, nan))
				f.Predict(t, block, hazard[start+lo:start+hi], se[start+lo:start+hi])
				t.Release(mark)
			}
		})
		at += int(life.Bounds[k+1]) - first
	}
	return nil
}
