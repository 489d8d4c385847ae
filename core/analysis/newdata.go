package analysis

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// newData holds the subjects for whom predictions are wanted, a row for each.
type newData struct {
	terms        []sample.Column // on the caller's scale, one for each of the caller's terms
	offsets      []float64       // nil if the model has no offset
	offsetCentre float64         // what the fit subtracted from its own offsets
	strata       []int32         // each row's stratum, as the sample numbers them; all 0 if none were given
}

// readNewData reads count rows of new data from the columns with the roles "new", "new_offset" and "new_strata". If
// needStrata is false, the new data may lack strata even though the model has them.
func readNewData(t *work.Task, s *sample.Sample, count int, needStrata bool) (newData, error) {
	in := s.Input
	data := newData{
		terms: in.All("new"), offsets: in.One("new_offset").Values, offsetCentre: s.OffsetCentre,
		strata: work.Zeros[int32](t, count),
	}
	if len(data.terms) != len(in.Terms) {
		return data, fault.Errorf(fault.Argument, "new_terms_mismatch",
			`there must be a column with the role "new" for each of the %d terms`, len(in.Terms))
	}
	for _, role := range []string{"strata", "offset"} {
		given := in.Has("new_" + role)
		needed := needStrata || role == "offset"
		if given != in.Has(role) && (given || needed) {
			return data, fault.Errorf(fault.Argument, "new_role_unmatched",
				"the roles %q and %q go together: give a column for both or for neither", role, "new_"+role)
		}
	}
	for _, column := range slices.Concat(data.terms, in.All("new_strata"), in.All("new_offset"), in.All("new_entry")) {
		if column.Len() != count {
			return data, fault.Errorf(fault.Argument, "new_length_mismatch",
				"%v must have one value for each new subject", fault.Named(column.Name))
		}
	}

	stratumOf := map[float64]int32{}
	for k := range s.Rows.Strata() {
		if label, seen := s.StratumLabel(k); seen {
			stratumOf[label] = int32(k)
		}
	}
	for i, label := range in.One("new_strata").Values {
		k, seen := stratumOf[label]
		if !seen {
			// This is no fault.Row, which a host would look up among the rows that were fitted.
			return data, fault.Errorf(fault.Data, "new_stratum_unseen",
				"new row %d is in a stratum of %v that the fit has not seen", i+1, fault.Named(s.Name("strata")))
		}
		data.strata[i] = k
	}
	return data, nil
}

// block returns some rows of the new data as a model sees them: x has each of the model's columns, standardised as in
// the fit, and offset is centred as in the fit. A column that holds a first stage's residual is set to 0, its mean.
func (data newData) block(t *work.Task, columns sample.Variables, rows []int32) (x [][]float64, offset []float64) {
	x = t.Columns(len(columns), len(rows))
	for j, v := range columns {
		clear(x[j])
		if v.IsTerm() {
			data.terms[v.Position].Gather(x[j], rows)
			v.Apply(x[j])
		}
	}
	offset = work.Zeros[float64](t, len(rows))
	if data.offsets != nil {
		kernel.Gather(offset, data.offsets, rows)
		kernel.Affine(offset, offset, data.offsetCentre, 1)
	}
	return x, offset
}

// wantedTimes returns the column with the role "new_time", or an error that names the output which needs it.
func wantedTimes(in *sample.Input, output string) ([]float64, error) {
	times := in.One("new_time").Values
	if times == nil {
		return nil, fault.Errorf(fault.Argument, "new_time_needed", `the output %q needs a column with the role "new_time"`, output)
	}
	return times, nil
}
