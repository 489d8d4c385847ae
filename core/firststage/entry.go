package firststage

import (
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// EntryRegression regresses the subjects' standardised entry times on the covariates, the strata and some instruments.
// It returns nil if those determine the entry time, as they do if all subjects enter at one time.
func EntryRegression(t *work.Task, s *sample.Sample, instruments sample.Variables) *glm.Model {
	const leastUnexplained = 1e-3
	entries := s.BySubject(t, s.Rows.Entry(t))
	if entries == nil || kernel.Within(entries, entries[0]) {
		return nil
	}
	glm.Standard(entries).Apply(entries)
	problem := LinearOn(t, s, entries, slices.Concat(s.Confounders(), instruments))
	stage := glm.Fit(t, problem, work.Alloc[float64](t, len(entries)), glm.Start{})
	if residualMeanSquare(t, stage) < leastUnexplained {
		return nil
	}
	return stage
}

// AdjustsForEntry reports whether the subjects' entry times differ, and the first stages have them among their covariates.
func AdjustsForEntry(t *work.Task, s *sample.Sample) bool {
	defer t.Release(t.Mark())
	entries := s.BySubject(t, s.Rows.Entry(t))
	return entries != nil && !kernel.Within(entries, entries[0]) && EntryRegression(t, s, nil) == nil
}
