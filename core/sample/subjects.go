package sample

import (
	"cmp"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// findSubjects groups the rows by their id, and picks each subject's first row: the earliest to begin or, with no entry
// times, the first in the input. If no clusters were given, the subjects become the clusters. It does nothing if no id
// repeats.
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
		return fault.Errorf(fault.Data, "cluster_splits_subject",
			"%v changes within a subject of %v, in row %v; a cluster must hold whole subjects",
			fault.Named(s.Name("cluster")), fault.Named(s.Name("id")), fault.Row(row))
	}
	return nil
}

// setSubjects sets s.FirstRows and s.Subjects from a grouping of the rows. precedes reports whether row i comes before
// another row of its subject. The subjects are numbered in the order of their first rows, and so are sorted by stratum.
func (s *Sample) setSubjects(t *work.Task, subjects riskset.Groups, precedes func(i, other int32) bool) {
	first := work.Filled(t, subjects.Count, int32(-1)) // each group's first row
	number := work.Alloc[int32](t, subjects.Count)     // each group's number as a subject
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

// isFirstRow reports whether row i is the first row of its subject.
func (s *Sample) isFirstRow(i int32) bool {
	return s.FirstRows == nil || s.FirstRows[s.Subjects.Of[i]] == i
}

// ChangesWithinSubject returns the index in the caller's columns of a row whose value differs from that in its subject's
// first row, or -1 if the values are constant within every subject. For a replicate, only the result's sign has a meaning.
func ChangesWithinSubject[T comparable](s *Sample, values []T) int32 {
	for i, subject := range s.Subjects.Of {
		if values[i] != values[s.FirstRows[subject]] {
			return s.order[i]
		}
	}
	return -1
}

// Overlap returns the index in the caller's columns of a row that begins while its subject is still at risk in another row
// of the same stratum, or -1 if there is none. It is for the observed sample.
func (s *Sample) Overlap(t *work.Task) (row int32) {
	if s.FirstRows == nil {
		return -1
	}
	row = -1
	defer t.Release(t.Mark())
	r := s.Rows
	entry := r.Entry(t)
	latest := work.Filled(t, len(s.FirstRows), int32(-1)) // by subject: the last of its rows seen so far
	for k := range r.Strata() {
		for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
			before := latest[s.Subjects.Of[i]]
			latest[s.Subjects.Of[i]] = i
			if before < r.Bounds[k] {
				continue
			}
			// With no entry times, a subject's rows may be separate units, such as two eyes, that are rightly at risk
			// together. That is taken to be so if any row outlasts an event of its subject.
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

// SubjectCount returns the number of subjects.
func (s *Sample) SubjectCount() int {
	if s.FirstRows == nil {
		return s.Len()
	}
	return len(s.FirstRows)
}

// BySubject takes values by row, and returns those in the subjects' first rows. The result may be values itself.
func (s *Sample) BySubject(t *work.Task, values []float64) []float64 {
	if s.FirstRows == nil {
		return values
	}
	return work.Pick(t, values, s.FirstRows)
}

// ToRows takes values by subject, and gives every row its subject's value. The result may be values itself.
func (s *Sample) ToRows(t *work.Task, values []float64) []float64 {
	if s.FirstRows == nil {
		return values
	}
	return work.Gather(t, values, s.Subjects.Of)
}

// GroupsBySubject takes a grouping of the rows, and puts each subject in the group of its first row.
func (s *Sample) GroupsBySubject(t *work.Task, groups riskset.Groups) riskset.Groups {
	if s.FirstRows != nil && groups.Of != nil {
		groups.Of = work.Gather(t, groups.Of, s.FirstRows)
	}
	return groups
}

// Baseline returns copies of some variables that hold only their values in the subjects' first rows.
func (s *Sample) Baseline(t *work.Task, variables Variables) Variables {
	if s.FirstRows == nil {
		return slices.Clone(variables)
	}
	return variables.Pick(t, s.FirstRows)
}

// Indicator returns a two-valued variable by subject, as 0 for its lower value and 1 for its higher.
func (s *Sample) Indicator(t *work.Task, v Variable) []float64 {
	values := s.BySubject(t, v.Values)
	indicator := work.Alloc[float64](t, len(values))
	// The variable is centred, so 0 lies between its two values.
	t.Blocks(len(values), func(_ *work.Task, lo, hi int) { kernel.Above(indicator[lo:hi], values[lo:hi], 0) })
	return indicator
}
