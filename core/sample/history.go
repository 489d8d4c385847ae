package sample

import (
	"ivsurv/core/fault"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// This file treats a subject's rows as one history through time.

// Next returns, for each row, the next row of its subject, or -1 for the subject's last. It returns nil if every row is
// a subject of its own. A subject's rows must share a stratum.
func (s *Sample) Next(t *work.Task) []int32 {
	if s.FirstRows == nil {
		return nil
	}
	next := work.Alloc[int32](t, s.Len())
	defer t.Release(t.Mark())
	later := work.Filled(t, len(s.FirstRows), int32(-1)) // by subject: the earliest of its rows seen so far
	for i := int32(s.Len()) - 1; i >= 0; i-- {
		subject := s.Subjects.Of[i]
		next[i] = later[subject]
		later[subject] = i
	}
	return next
}

// CheckConsecutive returns an error unless each subject is followed in one stratum, with no gap or overlap, from its entry
// until its censoring or its first event. The phrase names, for the message, the estimator that needs such data.
func (s *Sample) CheckConsecutive(t *work.Task, estimator fault.Phrase) error {
	defer t.Release(t.Mark())
	refuse := func(code, problem string, row int32) error { return brokenHistory(code, problem, row, estimator) }
	if stratum := s.Rows.Stratum(t).Of; stratum != nil {
		if row := ChangesWithinSubject(s, stratum); row >= 0 {
			return fault.Errorf(fault.Unsupported, "stratum_changes",
				"%v changes within a subject, in row %v, and %v needs each subject to stay in one stratum",
				fault.Named(s.Name("strata")), fault.Row(row), estimator)
		}
	}
	entry := s.Rows.Entry(t)
	for i, next := range s.Next(t) {
		switch {
		case next < 0:
		case entry == nil || entry[next] < s.Rows.Time[i]:
			return refuse("history_overlaps", "a subject's intervals overlap", s.order[next])
		case entry[next] > s.Rows.Time[i]:
			return refuse("history_has_gap", "follow-up has a gap", s.order[next])
		case s.Rows.Status[i] != riskset.Censored:
			return refuse("history_after_event", "follow-up goes on after an event", s.order[i])
		}
	}
	return nil
}

// ConsecutiveRows advises how to give the history of a subject who has several rows.
var ConsecutiveRows = fault.Advice("consecutive_rows",
	`as rows whose "entry" and "time" follow one another and that share an "id"`)

// brokenHistory returns the error for a problem, in a row of the caller's columns, with a subject's history.
func brokenHistory(code, problem string, row int32, estimator fault.Phrase) error {
	return fault.Errorf(fault.Unsupported, code, "%s, in row %v; %v needs each subject's whole history from time 0, %v",
		problem, fault.Row(row), estimator, ConsecutiveRows)
}

// CheckUnbroken makes the checks of CheckConsecutive, and requires that every subject is followed from time 0. It also
// refuses a sample whose events are all at time 0, when the treatment has had no time to act.
func (s *Sample) CheckUnbroken(t *work.Task, estimator fault.Phrase) error {
	if err := s.CheckConsecutive(t, estimator); err != nil {
		return err
	}
	defer t.Release(t.Mark())
	entry := s.Rows.Entry(t)
	for i, time := range s.Rows.Time {
		if s.isFirstRow(int32(i)) && entry != nil && entry[i] != 0 {
			return brokenHistory("history_starts_late", "entry is delayed", s.order[i], estimator)
		}
		if time < 0 {
			return brokenHistory("history_time_negative", "a time is negative", s.order[i], estimator)
		}
	}
	for i, time := range s.Rows.Time {
		if s.Rows.Status[i] == riskset.Event && 0 < time && time <= s.Horizon {
			return nil
		}
	}
	return fault.Errorf(fault.Data, "events_at_time_zero", "%v is 0 for every event, and %v needs events after time 0",
		fault.Named(s.Name("time")), estimator)
}

// Integral takes values by row. It returns, by subject, their integral ∫ values dt over the subject's rows, and the length
// ∫ dt of those rows. A row with no entry time starts at 0.
func (s *Sample) Integral(t *work.Task, values []float64) (integral, length []float64) {
	columns := t.Columns(2, s.Len())
	entry := s.Rows.Entry(t)
	for i, time := range s.Rows.Time {
		if entry != nil {
			time -= entry[i]
		}
		columns[0][i], columns[1][i] = values[i]*time, time
	}
	columns = s.Subjects.Totals(t, columns)
	return columns[0], columns[1]
}

// Averaged returns a variable in which each row has its subject's mean of v over the time of its follow-up. It returns v
// itself if that is constant within every subject.
func (s *Sample) Averaged(t *work.Task, v Variable) Variable {
	if ChangesWithinSubject(s, v.Values) < 0 {
		return v
	}
	means, length := s.Integral(t, v.Values)
	for k := range means {
		means[k] /= length[k]
	}
	v.Values = s.ToRows(t, means)
	v.Levels = nil
	return v
}

// LastRows returns each subject's last row in the sorted order. The list is by subject, and so need not increase.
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

// Regrouped sorts the rows into other strata. It returns a Sample that has only the Input, Rows, Weights and Horizon, and
// for each of its rows the index of that row in s.
func (s *Sample) Regrouped(t *work.Task, strata riskset.Groups) (*Sample, []int32) {
	unsorted := riskset.Unsorted{Time: s.Rows.Time, Entry: s.Rows.Entry(t), Status: s.Rows.Status, Strata: strata}
	rows, order := riskset.Sort(t, unsorted)
	return &Sample{Input: s.Input, Rows: rows, Weights: work.Gather(t, s.Weights, order), Horizon: s.Horizon}, order
}
