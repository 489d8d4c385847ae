package analysis

import (
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// classicalForecast takes the coefficients' covariance from the caller, if given, and else the fit's.
func classicalForecast(t *work.Task, s *sample.Sample, l *method.Likelihood, fitted linalg.Matrix) (*cox.Forecast, error) {
	size, given := len(s.Terms), s.Input.One("covariance").Values
	switch {
	case l.Signed:
		return nil, fault.New(fault.Unsupported, "a cumulative hazard with coxph's variance is not defined with negative weights")
	case given == nil && !linalg.Finite(fitted.Data...):
		return l.Forecast(t, nil), nil
	case given == nil:
		given = fitted.Data
	case len(given) != size*size:
		return nil, fault.New(fault.Argument, "the covariance must have %d x %d values", size, size)
	}
	covariance := linalg.New(size, size)
	for j, a := range s.Terms {
		for k, b := range s.Terms {
			if !a.Constant() && !b.Constant() {
				covariance.Row(j)[k] = given[j*size+k] / a.Factor / b.Factor
			}
		}
	}
	return l.Forecast(t, &covariance), nil
}

// Expected writes a plain Cox model's cumulative hazards over new subjects' intervals, or the rows' own.
func Expected(t *work.Task, s *sample.Sample, l *method.Likelihood, covariance linalg.Matrix, out result.Writer) error {
	f, err := classicalForecast(t, s, l, covariance)
	if err != nil {
		return err
	}
	times, entries := s.Input.One("new_time").Values, s.Input.One("new_entry").Values
	if times == nil {
		results := t.Columns(2, s.Len())
		t.Blocks(s.Len(), func(t *work.Task, lo, hi int) {
			own := cox.Subjects{Columns: l.Columns.In(t, lo, hi), Offset: linalg.Part(s.Offset, lo, hi), To: f.Last[lo:hi]}
			own.From = linalg.Part(f.Entry, lo, hi)
			f.Predict(t, own, results[0][lo:hi], results[1][lo:hi])
		})
		byRow(t, s, out, "expected", nan, results[0])
		byRow(t, s, out, "expected_se", nan, results[1])
		return nil
	}
	n, err := readNewcomers(t, s, len(times), true)
	if err != nil {
		return err
	}
	hazard, se := out.Array("expected", len(times), 1), out.Array("expected_se", len(times), 1)
	t.Blocks(len(times), func(t *work.Task, lo, hi int) {
		block := cox.Subjects{To: f.SlotsAt(t, n.strata[lo:], times[lo:hi])}
		if block.Columns, block.Offset = n.block(t, s.Terms, work.Range(t, lo, hi)); entries != nil {
			block.From = f.SlotsAt(t, n.strata[lo:], entries[lo:hi])
		}
		f.Predict(t, block, hazard[lo:hi], se[lo:hi])
	})
	return nil
}

// Survfit writes a plain Cox model's curve for each new subject: in their own stratum
// or, if they have none, in every stratum.
func Survfit(t *work.Task, s *sample.Sample, l *method.Likelihood, covariance linalg.Matrix, out result.Writer) error {
	f, err := classicalForecast(t, s, l, covariance)
	if err != nil {
		return err
	}
	in, count := s.Input, 1
	if given := slices.Concat(in.All("new"), in.All("new_strata"), in.All("new_offset")); len(given) > 0 {
		count = given[0].Len()
	}
	n, err := readNewcomers(t, s, count, false)
	if err != nil {
		return err
	}
	life, strata, columns, ownStrata := s.Rows.Tabulate(t, s.Weights), n.strata, 1, in.Has("new_strata")
	if !ownStrata {
		strata, columns = riskset.Select(t, s.Rows.Strata(), func(k int) bool { return life.Rows[k] > 0 }), count
	}
	curves, lines := out.Array("survfit_curves", len(strata), 2), 0
	for curve, k := range strata {
		curves[curve], _ = s.StratumLabel(int(k))
		curves[len(strata)+curve], lines = float64(life.Rows[k]), lines+int(life.Bounds[k+1]-life.Bounds[k])
	}
	t.Require(8 * int64(lines) * int64(5+2*columns))
	table, hazard, se := out.Array("survfit", lines, 5), out.Array("survfit_cumhaz", lines, columns),
		out.Array("survfit_se", lines, columns)
	slots, at := f.TableSlots(t, life), 0
	for curve, k := range strata {
		first, size := int(life.Bounds[k]), int(life.Bounds[k+1]-life.Bounds[k])
		t.Blocks(size, func(t *work.Task, lo, hi int) {
			copy(table[at+lo:], work.Filled(t, hi-lo, float64(curve+1)))
			for j, column := range [][]float64{life.Time, life.AtRisk, life.Events, life.Other} {
				copy(table[(j+1)*lines+at+lo:], column[first+lo:first+hi])
			}
			for column := range columns {
				mark, subject, start := t.Mark(), column, column*lines+at
				if ownStrata {
					subject = curve
				}
				block := cox.Subjects{To: slots[first+lo : first+hi]}
				block.Columns, block.Offset = n.block(t, s.Terms, work.Filled(t, hi-lo, int32(subject)))
				f.Predict(t, block, hazard[start+lo:start+hi], se[start+lo:start+hi])
				t.Release(mark)
			}
		})
		at += size
	}
	return nil
}
