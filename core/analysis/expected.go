package analysis

import (
	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// classicalForecast readies the predictions of a Cox model with no instrument, with the standard errors that coxph gives.
// The coefficients' covariance is the caller's column with the role "covariance" if there is one, and otherwise fitted. Both
// are on the caller's scale. If fitted is used and is not finite, the standard errors are NaN.
func classicalForecast(t *work.Task, s *sample.Sample, l *method.Likelihood, fitted linalg.Matrix) (*cox.Forecast, error) {
	size := len(s.Terms)
	given := s.Input.One("covariance").Values
	switch {
	case l.Signed:
		return nil, fault.Errorf(fault.Unsupported, "cumhaz_negative_weights",
			"a cumulative hazard with coxph's variance is not defined with negative weights")
	case given == nil && !linalg.Finite(fitted.Data...):
		return l.Forecast(t, nil), nil
	case given == nil:
		given = fitted.Data
	case len(given) != size*size:
		return nil, fault.Errorf(fault.Argument, "covariance_misshapen", "the covariance must have %d x %d values", size, size)
	}
	covariance := linalg.New(size, size) // of the standardised coefficients
	for j, a := range s.Terms {
		for k, b := range s.Terms {
			if !a.Constant() && !b.Constant() {
				covariance.Row(j)[k] = given[j*size+k] / a.Factor / b.Factor
			}
		}
	}
	return l.Forecast(t, &covariance), nil
}

// Expected gives the cumulative hazard over an interval, which is the expected number of events in it, from a Cox model
// with no instrument. It writes that as "expected", and its standard error as "expected_se".
//
// If there is a "new_time", they have a value for each row of the new data, whose interval runs to that time from
// "new_entry", or else from the start. Otherwise they are by row, for the fitted rows' own intervals.
func Expected(t *work.Task, s *sample.Sample, l *method.Likelihood, covariance linalg.Matrix, out result.Writer) error {
	f, err := classicalForecast(t, s, l, covariance)
	if err != nil {
		return err
	}
	times, entries := s.Input.One("new_time").Values, s.Input.One("new_entry").Values
	if times == nil {
		hazard, se := work.Alloc[float64](t, s.Len()), work.Alloc[float64](t, s.Len())
		t.Blocks(s.Len(), func(t *work.Task, lo, hi int) {
			block := cox.Subjects{
				Columns: l.Columns.In(t, lo, hi), Offset: linalg.Part(s.Offset, lo, hi),
				From: linalg.Part(f.Entry, lo, hi), To: f.Last[lo:hi],
			}
			f.Predict(t, block, hazard[lo:hi], se[lo:hi])
		})
		writeByRow(t, s, out, "expected", hazard)
		writeByRow(t, s, out, "expected_se", se)
		return nil
	}
	data, err := readNewData(t, s, len(times), true)
	if err != nil {
		return err
	}
	hazard, se := out.Array("expected", len(times), 1), out.Array("expected_se", len(times), 1)
	t.Blocks(len(times), func(t *work.Task, lo, hi int) {
		block := cox.Subjects{To: f.SlotsAt(t, data.strata[lo:], times[lo:hi])}
		block.Columns, block.Offset = data.block(t, s.Terms, work.Range(t, lo, hi))
		if entries != nil {
			block.From = f.SlotsAt(t, data.strata[lo:], entries[lo:hi])
		}
		f.Predict(t, block, hazard[lo:hi], se[lo:hi])
	})
	return nil
}
