package sample

import (
	"ivsurv/core/fault"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Next returns each row's successor within its subject, or -1; nil if no subject has several.
// A subject's rows must share a stratum.
func (s *Sample) Next(t *work.Task) []int32 {
	if s.FirstRows == nil {
		return nil
	}
	next := work.Alloc[int32](t, s.Len())
	defer t.Release(t.Mark())
	later := work.Filled(t, len(s.FirstRows), int32(-1))
	for i := int32(s.Len()) - 1; i >= 0; i-- {
		next[i], later[s.Subjects.Of[i]] = later[s.Subjects.Of[i]], i
	}
	return next
}

// CheckUnbroken refuses, for an estimator, follow-up that does not run from time 0 to a subject's one event without a gap.
// It also refuses a sample whose events are all at time 0, when the treatment has had no time to act.
func (s *Sample) CheckUnbroken(t *work.Task, estimator fault.Phrase) error {
	defer t.Release(t.Mark())
	refuse := func(what string, row int32) error {
		return fault.New(fault.Unsupported, "%s, in row %v; %s needs each subject's whole history from time 0, "+
			"as rows of Surv(start, stop, status) that follow one another and share an `id`", what, fault.Row(row), estimator)
	}
	entry, stratum := s.Rows.Entry(t), s.Rows.Stratum(t).Of
	if stratum != nil {
		if row := ChangesWithinSubject(s, stratum); row >= 0 {
			return fault.New(fault.Unsupported, "`%s` changes within a subject, in row %v, which %s cannot take",
				s.Name("strata"), fault.Row(row), estimator)
		}
	}
	for i, next := range s.Next(t) {
		switch {
		case next < 0:
		case entry == nil || entry[next] < s.Rows.Time[i]:
			return refuse("a subject's intervals overlap", s.order[next])
		case entry[next] > s.Rows.Time[i]:
			return refuse("follow-up has a gap", s.order[next])
		case s.Rows.Status[i] != riskset.Censored:
			return refuse("follow-up goes on after an event", s.order[i])
		}
	}
	for i, time := range s.Rows.Time {
		if first := s.FirstRows == nil || s.FirstRows[s.Subjects.Of[i]] == int32(i); first && entry != nil && entry[i] != 0 {
			return refuse("entry is delayed", s.order[i])
		}
		if time < 0 {
			return refuse("a time is negative", s.order[i])
		}
	}
	for i, time := range s.Rows.Time {
		if s.Rows.Status[i] == riskset.Event && 0 < time && time <= s.Horizon {
			return nil
		}
	}
	return fault.Errorf(fault.Data, "events_at_time_zero", "%v is 0 for every event, and %s needs events after time 0",
		fault.Named(s.Name("time")), estimator)
}

// Integral returns ∫ values dt over each subject's rows, and ∫ dt.
func (s *Sample) Integral(t *work.Task, values []float64) (integral, length []float64) {
	columns, entry := t.Columns(2, s.Len()), s.Rows.Entry(t)
	for i, time := range s.Rows.Time {
		if entry != nil {
			time -= entry[i]
		}
		columns[0][i], columns[1][i] = values[i]*time, time
	}
	columns = s.Subjects.Totals(t, columns)
	return columns[0], columns[1]
}

// Averaged gives each subject its mean of a variable over its follow-up.
func (s *Sample) Averaged(t *work.Task, v Variable) Variable {
	if ChangesWithinSubject(s, v.Values) < 0 {
		return v
	}
	means, length := s.Integral(t, v.Values)
	for k := range means {
		means[k] /= length[k]
	}
	v.Values, v.Levels = s.ToRows(t, means), nil
	return v
}

// LastRows returns each subject's; they are in the order of the subjects, and not of the rows.
func (s *Sample) LastRows(t *work.Task) []int32 {
	if s.FirstRows == nil {
		return work.Range(t, 0, s.Len())
	}
	last := work.Alloc[int32](t, len(s.FirstRows))
	for i, subject := range s.Subjects.Of {
		last[subject] = int32(i)
	}
	return last
}

// Regrouped returns the rows and weights alone, sorted into other strata, and where each of those rows is in this sample.
func (s *Sample) Regrouped(t *work.Task, strata riskset.Groups) (*Sample, []int32) {
	rows, order := riskset.Sort(t, riskset.Unsorted{Time: s.Rows.Time, Entry: s.Rows.Entry(t), Status: s.Rows.Status, Strata: strata})
	return &Sample{Input: s.Input, Rows: rows, Weights: work.Gather(t, s.Weights, order), Horizon: s.Horizon}, order
}
