package analysis

import (
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Survfit gives the cumulative hazard curves of a Cox model with no instrument, for each row of the new data, with coxph's
// standard errors. If the new data have strata, each new row has one curve, in its own stratum. Otherwise there is a curve
// for each stratum, with a column for each new row. The covariance is the fit's, as classicalForecast takes it. It writes:
//
//   - "survfit_curves", with a row for each curve: its stratum's label, and that stratum's number of rows.
//   - "survfit", the curves' life tables one below another, with a line for each time at which a row exits. The columns
//     are the curve's number from 1, the time, and the weights at risk, failing and censored.
//   - "survfit_cumhaz" and "survfit_se", which have the lines of "survfit". They have one column if the new data have
//     strata, and otherwise one for each new row.
func Survfit(t *work.Task, s *sample.Sample, l *method.Likelihood, covariance linalg.Matrix, out result.Writer) error {
	const tableColumns, bytesPerValue = 5, 8
	f, err := classicalForecast(t, s, l, covariance)
	if err != nil {
		return err
	}
	in := s.Input
	count := 1 // a model with no terms needs no new data
	if given := slices.Concat(in.All("new"), in.All("new_strata"), in.All("new_offset")); len(given) > 0 {
		count = given[0].Len()
	}
	data, err := readNewData(t, s, count, false)
	if err != nil {
		return err
	}
	life := s.Rows.Tabulate(t, s.Weights)
	ownStrata := in.Has("new_strata")
	strata := data.strata // of each curve
	columns := 1
	if !ownStrata {
		strata = riskset.Select(t, s.Rows.Strata(), func(k int) bool { return life.Rows[k] > 0 })
		columns = count
	}

	curves := out.Array("survfit_curves", len(strata), 2)
	lines := 0
	for curve, k := range strata {
		curves[curve], _ = s.StratumLabel(int(k))
		curves[len(strata)+curve] = float64(life.Rows[k])
		lines += int(life.Bounds[k+1] - life.Bounds[k])
	}
	t.Require(bytesPerValue * int64(lines) * int64(tableColumns+2*columns))
	table := out.Array("survfit", lines, tableColumns)
	hazard, se := out.Array("survfit_cumhaz", lines, columns), out.Array("survfit_se", lines, columns)

	slots := f.TableSlots(t, life)
	written := 0 // the lines of the earlier curves
	for curve, k := range strata {
		first := int(life.Bounds[k])
		size := int(life.Bounds[k+1]) - first
		t.Blocks(size, func(t *work.Task, lo, hi int) {
			copy(table[written+lo:], work.Filled(t, hi-lo, float64(curve+1)))
			for j, column := range [][]float64{life.Time, life.AtRisk, life.Events, life.Other} {
				copy(table[(j+1)*lines+written+lo:], column[first+lo:first+hi])
			}
			for column := range columns {
				mark := t.Mark()
				subject := column
				if ownStrata {
					subject = curve
				}
				// The one new row is repeated for each line, and followed up to that line's time.
				block := cox.Subjects{To: slots[first+lo : first+hi]}
				block.Columns, block.Offset = data.block(t, s.Terms, work.Filled(t, hi-lo, int32(subject)))
				start := column*lines + written
				f.Predict(t, block, hazard[start+lo:start+hi], se[start+lo:start+hi])
				t.Release(mark)
			}
		})
		written += size
	}
	return nil
}
