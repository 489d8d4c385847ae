package iv

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// prepare sorts the input and standardises its columns, once for all stages.
func prepare(t *work.Task, in *input, o *Options) (s *sample, order []int32, err error) {
	followUp, err := readFollowUp(t, in, o)
	if err != nil {
		return nil, nil, err
	}
	s = &sample{strata: followUp.Strata, linearStages: map[int]*glm.Model{}}
	s.rows, order = riskset.Sort(t, followUp)
	if s.weights = work.Gather(t, in.one("weights").Values, order); s.weights == nil {
		s.weights = work.Filled(t, len(order), 1.0)
	}
	if err = s.checkFollowUp(t, in, o, order); err != nil {
		return nil, nil, err
	}
	if wanted := in.one("new_time").Values; wanted != nil {
		s.times = append(work.Alloc[float64](t, len(wanted))[:0], wanted...)
		slices.Sort(s.times)
		s.times = slices.Compact(s.times)
	}
	if s.propensity, err = readPropensity(t, in, order); err != nil {
		return nil, nil, err
	}

	var weighted []int32 // wcoxph keeps rows of weight zero, for their residuals
	if o.fitter == "wcoxph" && slices.Contains(s.weights, 0) {
		weighted = riskset.Select(t, len(order), func(i int) bool { return s.weights[i] != 0 })
	}
	if s.offset = work.Gather(t, in.one("offset").Values, order); s.offset != nil {
		s.offsetCentre = glm.Standard(among(t, s.offset, weighted)).Centre
		kernel.Affine(s.offset, s.offset, s.offsetCentre, 1)
	}
	all := slices.Concat(in.terms, in.byRole["instrument"], in.byRole["censoring_covariate"])
	variables, err := standardise(t, all, order, weighted)
	if err != nil {
		return nil, nil, err
	}
	terms, instruments := len(in.terms), len(in.byRole["instrument"])
	s.terms, s.instruments = variables[:terms], variables[terms:][:instruments]
	s.censoringCovariates = variables[terms+instruments:]
	sortByVarying(s.terms)
	s.censoringStrata = groupRows(t, in.one("censoring_strata"), order)
	s.clusters = groupRows(t, in.one("cluster"), order)
	return s, order, s.findSubjects(t, in, o, order)
}

func readFollowUp(t *work.Task, in *input, o *Options) (riskset.Unsorted, error) {
	u := riskset.Unsorted{
		Time: in.one("time").Values, Entry: in.one("entry").Values, MergeTies: o.TimeFix,
		Status: work.Alloc[riskset.Status](t, in.rows), Strata: riskset.GroupBy(t, in.one("strata").Values),
	}
	if err := readStatus(t, u.Status, in.one("status"), o.Cause); err != nil {
		return u, err
	}
	weights := in.one("weights")
	if o.fitter == "wcoxph" || !kernel.AnyNegative(weights.Values) && !slices.Contains(weights.Values, 0) {
		return u, nil
	}
	if i := slices.IndexFunc(weights.Values, func(w float64) bool { return w < 0 }); i >= 0 {
		return u, fault.New(fault.Data, "`%s` is negative in row %d; only wcoxph takes negative weights", weights.Name, i+1)
	}
	u.Include = riskset.Select(t, in.rows, func(i int) bool { return weights.Values[i] > 0 })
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
			to[i] = riskset.Competing + riskset.Status(count(int32(code) == 0)-count(int32(code) == event))
			if !valid(code) {
				invalid[0]++
			}
		}
	})
	if invalid[0] == 0 {
		return nil
	}
	i := slices.IndexFunc(status.Values, func(code float64) bool { return !valid(code) })
	return fault.New(fault.Data, "`%s` is %g in row %d; it must be 0 or 1, or a whole number if `cause` is given",
		status.Name, status.Values[i], i+1)
}

func (s *sample) checkFollowUp(t *work.Task, in *input, o *Options, order []int32) error {
	defer t.Release(t.Mark())
	r, time := s.rows, in.one("time")
	for i, entry := range r.Entry(t) {
		if entry >= r.Time[i] {
			return fault.New(fault.Data, "`%s` is not after `%s` in row %d, or only by a rounding error",
				time.Name, in.one("entry").Name, order[i]+1)
		}
	}
	s.horizon = math.Inf(-1)
	for k := range r.Strata() {
		if first, end := r.Bounds[k], r.Bounds[k+1]; first < end {
			s.horizon = max(s.horizon, r.Time[end-1])
			if o.additive() && r.Time[first] < 0 && in.byRole["entry"] == nil {
				return fault.New(fault.Data, "`%s` is negative in row %d, and an additive model starts at time 0", time.Name,
					order[first]+1)
			}
		}
	}
	s.horizon = min(s.horizon, o.Tau)
	if s.hasEvents() {
		return nil
	}
	where := ""
	if s.horizon == o.Tau {
		where = " up to `tau`"
	} else if slices.Contains(in.one("weights").Values, 0) {
		where = " among rows with a weight"
	}
	return fault.New(fault.Data, "`%s` has no events%s", in.one("status").Name, where)
}

func readPropensity(t *work.Task, in *input, order []int32) ([]float64, error) {
	known := in.one("propensity")
	if i := slices.IndexFunc(known.Values, func(p float64) bool { return p <= 0 || p >= 1 }); i >= 0 {
		return nil, fault.New(fault.Data, "`%s` must lie strictly between 0 and 1, but has the value %g", known.Name,
			known.Values[i])
	}
	switch len(known.Values) {
	case 1:
		return work.Filled(t, len(order), known.Values[0]), nil
	case 0, in.rows:
		return work.Gather(t, known.Values, order), nil
	}
	return nil, fault.New(fault.Argument, "`%s` must have one value, or one for each row", known.Name)
}

// standardise gathers the columns in sorted order, with mean 0 and variance 1
// among the weighted ones of the sorted rows; nil means all.
func standardise(t *work.Task, columns []Column, order, weighted []int32) ([]variable, error) {
	problems := make([]error, len(columns))
	variables, values := make([]variable, len(columns)), t.Columns(len(columns), len(order))
	t.EachColumn(len(columns), len(order), func(t *work.Task, j int) {
		column, sorted := columns[j], values[j]
		if problems[j] = checkFinite(column); problems[j] != nil {
			return
		}
		v := variable{name: column.Name, position: j, values: sorted}
		v.role, v.varying = strings.CutPrefix(column.Role, "varying_")
		counted := column.Values
		if len(order) < len(counted) || weighted != nil {
			counted = among(t, work.Gather(t, counted, order), weighted)
		}
		if v.Scale = glm.Standard(counted); weighted == nil || twoValues(column.Values) != nil {
			v.levels = twoValues(counted)
		}
		// The passes above leave the column in the cache for the gather.
		t.Blocks(len(order), func(_ *work.Task, lo, hi int) {
			kernel.Gather(sorted[lo:hi], column.Values, order[lo:])
			v.Apply(sorted[lo:hi])
		})
		variables[j] = v
	})
	return variables, cmp.Or(problems...)
}

// among returns the values in some rows; nil means all.
func among(t *work.Task, values []float64, rows []int32) []float64 {
	if rows == nil {
		return values
	}
	return work.Pick(t, values, rows)
}

// twoValues returns a column's values in order if it has just two, else nil.
func twoValues(values []float64) []float64 {
	a := values[0]
	other := slices.IndexFunc(values, func(value float64) bool { return value != a })
	if other < 0 {
		return nil
	}
	b := values[other]
	for _, value := range values {
		if count(value == a)|count(value == b) == 0 {
			return nil
		}
	}
	return []float64{min(a, b), max(a, b)}
}

// within reports whether every value is one of a few.
func within(values []float64, few ...float64) bool {
	for _, value := range values {
		matches := 0
		for _, candidate := range few {
			matches += count(value == candidate)
		}
		if matches == 0 {
			return false
		}
	}
	return true
}

func groupRows(t *work.Task, labels Column, order []int32) riskset.Groups {
	return riskset.GroupBy(t, labels.Values).Subset(t, order)
}

// findSubjects picks each subject's first row: the earliest to begin or, with
// no entry times, the first in the input.
func (s *sample) findSubjects(t *work.Task, in *input, o *Options, order []int32) error {
	id := in.one("id")
	subjects := groupRows(t, id, order)
	if subjects.Of == nil || subjects.Count == len(order) {
		return nil
	}
	s.subjects, s.firstRows = subjects, work.Filled(t, subjects.Count, int32(-1))
	entry := in.one("entry").Values
	earlier := func(a, b int32) bool {
		if entry == nil {
			return a < b
		}
		return cmp.Or(cmp.Compare(entry[a], entry[b]), cmp.Compare(a, b)) < 0
	}
	for i, subject := range subjects.Of {
		if first := &s.firstRows[subject]; *first < 0 || earlier(order[i], order[*first]) {
			*first = int32(i)
		}
	}
	if s.clusters.Of == nil {
		s.clusters = subjects
	} else if i := changesWithinSubject(s, s.clusters.Of); i >= 0 && o.instrumented() {
		return fault.New(fault.Data, "`%s` changes within a subject of `%s`, in row %d; a cluster must hold whole subjects",
			in.one("cluster").Name, id.Name, order[i]+1)
	}
	return nil
}

// changesWithinSubject returns a row that differs from its subject's first, or -1.
func changesWithinSubject[T comparable](s *sample, values []T) int {
	for i, subject := range s.subjects.Of {
		if values[i] != values[s.firstRows[subject]] {
			return i
		}
	}
	return -1
}

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
