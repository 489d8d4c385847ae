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
	// Cause is the status that marks the event, when other positive statuses mark competing events. If it is 0, every
	// status must be 0 or 1.
	Cause   int
	TimeFix bool    // whether times that differ only by rounding are made equal
	Tau     float64 // the time after which events do not count, or +∞
}

// New checks the input's values, sorts its rows by stratum and time, and standardises its variables. It leaves out the
// rows of weight zero, unless the rules allow signed weights.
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
	s.CensoringStrata = s.groupBy(t, "censoring_strata")
	s.Clusters = s.groupBy(t, "cluster")
	return s, s.findSubjects(t, rules)
}

// WithInput returns a shallow copy of the sample for a query. The input must come from s.Input.WithQuery.
func (s *Sample) WithInput(t *work.Task, in *Input, rules Rules) *Sample {
	changed := *s
	changed.Input = in
	changed.Times = wantedTimes(t, in, rules)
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

// readVariables sets the sample's centred offset and its standardised variables. Rows of weight zero do not count in the
// means and variances.
func (s *Sample) readVariables(t *work.Task, rules Rules) error {
	var weighted []int32 // the rows whose weight is not zero, or nil if that is all of them
	if rules.SignedWeights && slices.Contains(s.Weights, 0) {
		weighted = riskset.Select(t, s.Len(), func(i int) bool { return s.Weights[i] != 0 })
	}
	in := s.Input
	s.Offset = work.Gather(t, in.One("offset").Values, s.order)
	if s.Offset != nil {
		s.OffsetCentre = glm.Standard(among(t, s.Offset, weighted)).Centre
		kernel.Affine(s.Offset, s.Offset, s.OffsetCentre, 1)
	}
	columns := [][]Column{in.Terms, in.Instruments, in.All("censoring_covariate"), in.All("propensity_covariate"), in.All("dose")}
	variables, err := standardise(t, slices.Concat(columns...), s.order, weighted)
	if err != nil {
		return err
	}
	for k, part := range []*Variables{&s.Terms, &s.Instruments, &s.CensoringCovariates, &s.PropensityCovariates, &s.Dose} {
		count := len(columns[k])
		*part = variables[:count:count]
		variables = variables[count:]
	}
	s.Dose = s.Dose.As(Treatment)
	if len(s.Dose) > 0 && s.Dose[0].Constant() {
		return fault.Errorf(fault.Data, "variable_constant", "the treatment %v is constant", s.Dose)
	}
	s.Terms.SortByVarying()
	return s.readCourses(t)
}

// readFollowUp returns the times, statuses and strata as riskset.Sort takes them. Unless the rules allow signed weights,
// it refuses a negative weight, and leaves out the rows of weight zero.
func readFollowUp(t *work.Task, in *Input, rules Rules, f FollowUp) (riskset.Unsorted, error) {
	u := riskset.Unsorted{
		Time: in.One("time").Values, Entry: in.One("entry").Values, MergeTies: f.TimeFix, Include: in.only,
		Status: work.Alloc[riskset.Status](t, in.Rows), Strata: riskset.GroupBy(t, in.One("strata").Values),
	}
	if err := readStatus(t, u.Status, in.One("status"), f.Cause); err != nil {
		return u, err
	}
	weights := in.One("weights")
	if rules.SignedWeights || in.only != nil || !kernel.AnyNegative(weights.Values) && !slices.Contains(weights.Values, 0) {
		return u, nil
	}
	if i := slices.IndexFunc(weights.Values, func(w float64) bool { return w < 0 }); i >= 0 {
		return u, fault.Errorf(fault.Data, "weight_negative", "%v is negative in row %v; only %v takes negative weights",
			fault.Named(weights.Name), fault.Row(i), fault.Fitter("wcoxph"))
	}
	u.Include = riskset.Select(t, in.Rows, func(i int) bool { return weights.Values[i] > 0 })
	return u, nil
}

// readStatus turns the caller's status codes into dst, or returns an error for the first that is out of range. The code 0
// is a censoring, and cause is as FollowUp.Cause.
func readStatus(t *work.Task, dst []riskset.Status, status Column, cause int) error {
	event := int32(max(cause, 1))
	highest := uint32(1)
	if cause > 0 {
		highest = math.MaxInt32
	}
	// A negative code fails too, since it is huge as an unsigned number.
	valid := func(code float64) bool { return float64(int32(code)) == code && uint32(int32(code)) <= highest }
	invalid := t.Sum(len(dst), 1, func(_ *work.Task, lo, hi int, invalid []float64) {
		to := dst[lo:hi]
		for i, code := range status.Values[lo:hi] {
			to[i] = riskset.StatusOf(int32(code) == event, int32(code) == 0)
			if !valid(code) {
				invalid[0]++
			}
		}
	})
	if invalid[0] == 0 {
		return nil
	}
	i := slices.IndexFunc(status.Values, func(code float64) bool { return !valid(code) })
	return fault.Errorf(fault.Data, "status_out_of_range", "%v is %g in row %v%v",
		fault.Named(status.Name), status.Values[i], fault.Row(i),
		fault.Advice("status_codes", "; it must be 0 or 1, or a whole number if `cause` is given", status.Name))
}

// checkFollowUp sets the Horizon, to tau at most. It returns an error if a row ends before it begins, or if there is no
// follow-up or no event.
func (s *Sample) checkFollowUp(t *work.Task, rules Rules, tau float64) error {
	defer t.Release(t.Mark())
	r := s.Rows
	for i, entry := range r.Entry(t) {
		if entry >= r.Time[i] {
			return fault.Errorf(fault.Data, "exit_not_after_entry",
				"%v is not after %v in row %v, or only by a rounding error",
				fault.Named(s.Name("time")), fault.Named(s.Name("entry")), fault.Row(s.order[i]))
		}
	}
	s.Horizon = math.Inf(-1)
	for k := range r.Strata() {
		if first, end := r.Bounds[k], r.Bounds[k+1]; first < end {
			s.Horizon = max(s.Horizon, r.Time[end-1])
			if rules.FromZero && r.Time[first] < 0 && !s.Input.Has("entry") {
				return fault.Errorf(fault.Data, "time_negative",
					"%v is negative in row %v, and the model of %v starts at time 0",
					fault.Named(s.Name("time")), fault.Row(s.order[first]), fault.Fitter(rules.Fitter))
			}
		}
	}
	if rules.FromZero && s.Horizon == 0 && !s.Input.Has("entry") {
		return fault.Errorf(fault.Data, "no_follow_up", "%v is 0 in every row, and %v needs some follow-up after time 0",
			fault.Named(s.Name("time")), fault.Fitter(rules.Fitter))
	}
	s.Horizon = min(s.Horizon, tau)
	if s.HasEvents() {
		return nil
	}
	var where fault.Phrase
	if s.Horizon == tau {
		where = fault.Phrasef(" up to %v", fault.Named("tau"))
	} else if slices.Contains(s.Input.One("weights").Values, 0) {
		where = fault.Phrasef(" among the rows whose weight is not zero")
	}
	return fault.Errorf(fault.Data, "no_events", "%v has no events%v", fault.Named(s.Name("status")), where)
}

// readPropensity sets s.Propensity from the caller's column, if there is one. That has a value for each row, or one for all.
func (s *Sample) readPropensity(t *work.Task) error {
	known := s.Input.One("propensity")
	if i := slices.IndexFunc(known.Values, func(p float64) bool { return p <= 0 || p >= 1 }); i >= 0 {
		return fault.Errorf(fault.Data, "propensity_out_of_range",
			"%v must lie strictly between 0 and 1, but has the value %g",
			fault.Named(known.Name), known.Values[i])
	}
	switch len(known.Values) {
	case 1:
		s.Propensity = work.Filled(t, s.Len(), known.Values[0])
	case 0, s.Input.Rows:
		s.Propensity = work.Gather(t, known.Values, s.order)
	default:
		return fault.Errorf(fault.Argument, "propensity_wrong_length", "%v must have one value, or one for each row",
			fault.Named(known.Name))
	}
	return nil
}

// groupBy groups the sorted rows by the labels in the column of a role. With no such column it returns the zero Groups.
func (s *Sample) groupBy(t *work.Task, role string) riskset.Groups {
	return riskset.GroupBy(t, s.Input.One(role).Values).Subset(t, s.order)
}
