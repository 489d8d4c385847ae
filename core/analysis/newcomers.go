package analysis

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// newcomers are subjects to predict for.
type newcomers struct {
	terms        []sample.Column
	offsets      []float64
	offsetCentre float64
	strata       []int32
}

// readNewcomers takes so many. Unless they must have strata, they may have none.
func readNewcomers(t *work.Task, s *sample.Sample, count int, needStrata bool) (newcomers, error) {
	in := s.Input
	n := newcomers{in.All("new"), in.One("new_offset").Values, s.OffsetCentre, work.Zeros[int32](t, count)}
	if len(n.terms) != len(in.Terms) {
		return n, fault.New(fault.Argument, "there must be a \"new\" column for each of the %d terms", len(in.Terms))
	}
	for role, needed := range map[string]bool{"strata": needStrata, "offset": true} {
		if given := in.Has("new_" + role); given != in.Has(role) && (given || needed) {
			return n, fault.New(fault.Argument, "the roles %q and %q go together", role, "new_"+role)
		}
	}
	for _, column := range slices.Concat(n.terms, in.All("new_strata"), in.All("new_offset"), in.All("new_entry")) {
		if column.Len() != count {
			return n, fault.New(fault.Argument, "`%s` must have one value for each new subject", column.Name)
		}
	}
	known := map[float64]int32{}
	for k := range s.Rows.Strata() {
		if label, seen := s.StratumLabel(k); seen {
			known[label] = int32(k)
		}
	}
	for i, label := range in.One("new_strata").Values {
		k, ok := known[label]
		if !ok {
			return n, fault.New(fault.Data, "new row %d is in a stratum of `%s` that the fit has not seen", i+1, s.Name("strata"))
		}
		n.strata[i] = k
	}
	return n, nil
}

// block returns some of them on the columns' scales. A first stage's residual is 0, its mean.
func (n newcomers) block(t *work.Task, columns sample.Variables, rows []int32) (x [][]float64, offset []float64) {
	x, offset = t.Columns(len(columns), len(rows)), work.Zeros[float64](t, len(rows))
	for j, v := range columns {
		if clear(x[j]); v.IsTerm() {
			n.terms[v.Position].Gather(x[j], rows)
			v.Apply(x[j])
		}
	}
	if n.offsets != nil {
		kernel.Gather(offset, n.offsets, rows)
		kernel.Affine(offset, offset, n.offsetCentre, 1)
	}
	return x, offset
}
