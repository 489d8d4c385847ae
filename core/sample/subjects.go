package sample

import (
	"cmp"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// findSubjects picks each subject's first row: the earliest to begin or, with
// no entry times, the first in the input.
func (s *Sample) findSubjects(t *work.Task, rules Rules) error {
	subjects := s.groupBy(t, "id")
	if subjects.Of == nil || subjects.Count == s.Len() {
		return nil
	}
	entry := s.Input.One("entry").Values
	s.setSubjects(t, subjects, func(i, other int32) bool {
		a, b := s.order[i], s.order[other]
		if entry == nil {
			return a < b
		}
		return cmp.Or(cmp.Compare(entry[a], entry[b]), cmp.Compare(a, b)) < 0
	})
	if s.Clusters.Of == nil {
		s.Clusters = subjects
	} else if row := ChangesWithinSubject(s, s.Clusters.Of); row >= 0 && rules.WholeSubjects {
		return fault.New(fault.Data, "`%s` changes within a subject of `%s`, in row %v; a cluster must hold whole subjects",
			s.Name("cluster"), s.Name("id"), fault.Row(row))
	}
	return nil
}

// setSubjects numbers the subjects by their first rows, which leaves them sorted by stratum.
func (s *Sample) setSubjects(t *work.Task, subjects riskset.Groups, precedes func(i, other int32) bool) {
	first, number := work.Filled(t, subjects.Count, int32(-1)), work.Alloc[int32](t, subjects.Count)
	for i, subject := range subjects.Of {
		if first[subject] < 0 || precedes(int32(i), first[subject]) {
			first[subject] = int32(i)
		}
	}
	s.FirstRows = riskset.Select(t, s.Len(), func(i int) bool { return first[subjects.Of[i]] == int32(i) })
	for k, i := range s.FirstRows {
		number[subjects.Of[i]] = int32(k)
	}
	s.Subjects = riskset.Groups{Of: work.Gather(t, number, subjects.Of), Count: subjects.Count}
}

// ChangesWithinSubject returns the index in the caller's columns of a row whose value differs from that
// in its subject's first row, or -1 if the values are constant within every subject.
func ChangesWithinSubject[T comparable](s *Sample, values []T) int32 {
	for i, subject := range s.Subjects.Of {
		if values[i] != values[s.FirstRows[subject]] {
			return s.order[i]
		}
	}
	return -1
}

// Overlap is like ChangesWithinSubject, for a row whose subject is already at risk in its stratum.
func (s *Sample) Overlap(t *work.Task) (row int32) {
	if s.FirstRows == nil {
		return -1
	}
	row = -1
	defer t.Release(t.Mark())
	r, entry, latest := s.Rows, s.Rows.Entry(t), work.Filled(t, len(s.FirstRows), int32(-1))
	for k := range r.Strata() {
		for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
			before := latest[s.Subjects.Of[i]]
			if latest[s.Subjects.Of[i]] = i; before < r.Bounds[k] {
				continue
			}
			// Rows with no entry may be separate units, such as eyes. They are, if one outlasts another's event.
			if entry == nil && r.Status[before] != riskset.Censored && r.Time[before] < r.Time[i] {
				return -1
			}
			if row < 0 && (entry == nil || entry[i] < r.Time[before]) {
				row = s.order[i]
			}
		}
	}
	return row
}

// SubjectCount is the number of subjects.
func (s *Sample) SubjectCount() int {
	if s.FirstRows == nil {
		return s.Len()
	}
	return len(s.FirstRows)
}

// BySubject returns a column's values in the subjects' first rows.
func (s *Sample) BySubject(t *work.Task, values []float64) []float64 {
	if s.FirstRows == nil {
		return values
	}
	return work.Pick(t, values, s.FirstRows)
}

// ToRows gives every row its subject's value.
func (s *Sample) ToRows(t *work.Task, values []float64) []float64 {
	if s.FirstRows == nil {
		return values
	}
	return work.Gather(t, values, s.Subjects.Of)
}

// GroupsBySubject is BySubject for a grouping.
func (s *Sample) GroupsBySubject(t *work.Task, groups riskset.Groups) riskset.Groups {
	if s.FirstRows != nil && groups.Of != nil {
		groups.Of = work.Gather(t, groups.Of, s.FirstRows)
	}
	return groups
}

// Baseline is BySubject for variables.
func (s *Sample) Baseline(t *work.Task, variables Variables) Variables {
	if s.FirstRows == nil {
		return slices.Clone(variables)
	}
	return variables.Pick(t, s.FirstRows)
}

// Indicator returns a binary variable by subject, as 0 and 1.
func (s *Sample) Indicator(t *work.Task, v Variable) []float64 {
	values := s.BySubject(t, v.Values)
	indicator := work.Alloc[float64](t, len(values))
	// The mean, which is now 0, lies between the two values.
	t.Blocks(len(values), func(_ *work.Task, lo, hi int) { kernel.Above(indicator[lo:hi], values[lo:hi], 0) })
	return indicator
}
