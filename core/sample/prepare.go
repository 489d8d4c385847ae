package sample

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// FollowUp says how to read the times and the status.
type FollowUp struct {
	Cause   int // 0, or the status that is the event among competing ones
	TimeFix bool
	Tau     float64
}

// New sorts the input and standardises its columns.
func New(t *work.Task, in *Input, rules Rules, f FollowUp) (*Sample, error) {
	unsorted, err := readFollowUp(t, in, rules, f)
	if err != nil {
		return nil, err
	}
	s := &Sample{Input: in}
	s.Rows, s.order = riskset.Sort(t, unsorted)
	if weights := in.One("weights").Values; weights == nil {
		s.Weights = work.Filled(t, s.Len(), 1.0)
	} else {
		s.Weights = work.Alloc[float64](t, s.Len())
		work.GatherInto(t, s.Weights, weights, s.order)
	}
	if err = s.checkFollowUp(t, rules, f.Tau); err != nil {
		return nil, err
	}
	s.Times = wantedTimes(t, in, rules)
	if err = s.readPropensity(t); err != nil {
		return nil, err
	}
	if err = s.readVariables(t, rules); err != nil {
		return nil, err
	}
	s.CensoringStrata, s.Clusters = s.groupBy(t, "censoring_strata"), s.groupBy(t, "cluster")
	return s, s.findSubjects(t, rules)
}

// WithInput returns the sample with the input that Input.WithQuery has made from its own.
func (s *Sample) WithInput(t *work.Task, in *Input, rules Rules) *Sample {
	changed := *s
	changed.Input, changed.Times = in, wantedTimes(t, in, rules)
	return &changed
}

// wantedTimes returns the distinct times at which predictions are wanted, in increasing order. Only an additive
// model needs them as it is fitted, so for any other it returns nil.
func wantedTimes(t *work.Task, in *Input, rules Rules) []float64 {
	wanted := in.One("new_time").Values
	if wanted == nil || !rules.FromZero {
		return nil
	}
	return slices.Compact(riskset.Sorted(t, wanted))
}

func (s *Sample) readVariables(t *work.Task, rules Rules) error {
	var weighted []int32
	if rules.SignedWeights && slices.Contains(s.Weights, 0) {
		weighted = riskset.Select(t, s.Len(), func(i int) bool { return s.Weights[i] != 0 })
	}
	in := s.Input
	if s.Offset = work.Gather(t, in.One("offset").Values, s.order); s.Offset != nil {
		s.OffsetCentre = glm.Standard(among(t, s.Offset, weighted)).Centre
		kernel.Affine(s.Offset, s.Offset, s.OffsetCentre, 1)
	}
	columns := [][]Column{in.Terms, in.Instruments, in.All("censoring_covariate"), in.All("propensity_covariate")}
	variables, err := standardise(t, slices.Concat(columns...), s.order, weighted)
	if err != nil {
		return err
	}
	for k, part := range []*Variables{&s.Terms, &s.Instruments, &s.CensoringCovariates, &s.PropensityCovariates} {
		*part, variables = variables[:len(columns[k]):len(columns[k])], variables[len(columns[k]):]
	}
	s.Terms.SortByVarying()
	return nil
}

func readFollowUp(t *work.Task, in *Input, rules Rules, f FollowUp) (riskset.Unsorted, error) {
	u := riskset.Unsorted{
		Time: in.One("time").Values, Entry: in.One("entry").Values, MergeTies: f.TimeFix,
		Status: work.Alloc[riskset.Status](t, in.Rows), Strata: riskset.GroupBy(t, in.One("strata").Values),
	}
	if err := readStatus(t, u.Status, in.One("status"), f.Cause); err != nil {
		return u, err
	}
	weights := in.One("weights")
	if rules.SignedWeights || !kernel.AnyNegative(weights.Values) && !slices.Contains(weights.Values, 0) {
		return u, nil
	}
	if i := slices.IndexFunc(weights.Values, func(w float64) bool { return w < 0 }); i >= 0 {
		return u, fault.New(fault.Data, "`%s` is negative in row %v; only wcoxph takes negative weights", weights.Name, fault.Row(i))
	}
	u.Include = riskset.Select(t, in.Rows, func(i int) bool { return weights.Values[i] > 0 })
	return u, nil
}

func readStatus(t *work.Task, dst []riskset.Status, status Column, cause int) error {
	event, highest := int32(max(cause, 1)), uint32(1)
	if cause > 0 {
		highest = math.MaxInt32
	}
	valid := func(code float64) bool { return float64(int32(code)) == code && uint32(int32(code)) <= highest }
	invalid := t.Sum(len(dst), 1, func(_ *work.Task, lo, hi int, invalid []float64) {
		to := dst[lo:hi]
		for i, code := range status.Values[lo:hi] {
			if to[i] = riskset.StatusOf(int32(code) == event, int32(code) == 0); !valid(code) {
				invalid[0]++
			}
		}
	})
	if invalid[0] == 0 {
		return nil
	}
	i := slices.IndexFunc(status.Values, func(code float64) bool { return !valid(code) })
	return fault.Errorf(fault.Data, "status_out_of_range", "%v is %g in row %v%v", fault.Named(status.Name), status.Values[i], fault.Row(i),
		fault.Advice("status_codes", "; it must be 0 or 1, or a whole number if `cause` is given", status.Name))
}

func (s *Sample) checkFollowUp(t *work.Task, rules Rules, tau float64) error {
	defer t.Release(t.Mark())
	r := s.Rows
	for i, entry := range r.Entry(t) {
		if entry >= r.Time[i] {
			return fault.New(fault.Data, "`%s` is not after `%s` in row %v, or only by a rounding error",
				s.Name("time"), s.Name("entry"), fault.Row(s.order[i]))
		}
	}
	s.Horizon = math.Inf(-1)
	for k := range r.Strata() {
		if first, end := r.Bounds[k], r.Bounds[k+1]; first < end {
			s.Horizon = max(s.Horizon, r.Time[end-1])
			if rules.FromZero && r.Time[first] < 0 && !s.Input.Has("entry") {
				return fault.New(fault.Data, "`%s` is negative in row %v, and the model of %s starts at time 0",
					s.Name("time"), s.order[first]+1, rules.Fitter)
			}
		}
	}
	if rules.FromZero && s.Horizon == 0 && !s.Input.Has("entry") {
		return fault.Errorf(fault.Data, "no_follow_up", "%v is 0 in every row, and %s needs some follow-up after time 0",
			fault.Named(s.Name("time")), rules.Fitter)
	}
	if s.Horizon = min(s.Horizon, tau); s.HasEvents() {
		return nil
	}
	where := ""
	if s.Horizon == tau {
		where = " up to `tau`"
	} else if slices.Contains(s.Input.One("weights").Values, 0) {
		where = " among rows with a weight"
	}
	return fault.New(fault.Data, "`%s` has no events%s", s.Name("status"), where)
}

func (s *Sample) readPropensity(t *work.Task) error {
	known := s.Input.One("propensity")
	if i := slices.IndexFunc(known.Values, func(p float64) bool { return p <= 0 || p >= 1 }); i >= 0 {
		return fault.New(fault.Data, "`%s` must lie strictly between 0 and 1, but has the value %g", known.Name, known.Values[i])
	}
	switch len(known.Values) {
	case 1:
		s.Propensity = work.Filled(t, s.Len(), known.Values[0])
	case 0, s.Input.Rows:
		s.Propensity = work.Gather(t, known.Values, s.order)
	default:
		return fault.New(fault.Argument, "`%s` must have one value, or one for each row", known.Name)
	}
	return nil
}

func (s *Sample) groupBy(t *work.Task, role string) riskset.Groups {
	return riskset.GroupBy(t, s.Input.One(role).Values).Subset(t, s.order)
}
