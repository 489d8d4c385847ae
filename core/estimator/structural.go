package estimator

import (
	"ivsurv/core/fault"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// checkStructural refuses what no G-estimator takes.
func checkStructural(t *work.Task, s *sample.Sample, label fault.Phrase) error {
	z := s.Instruments[0]
	switch varying := s.Terms.Varying(); {
	case len(s.Instruments) > 1:
		return fault.New(fault.Unsupported, "%s takes one instrument, not %s; combine them into a score", label, s.Instruments)
	case len(varying) > 0:
		return fault.New(fault.Unsupported, "%s lets the treatment's effect vary and models no other, so write %s without tv()", label, varying)
	case s.Propensity != nil && !z.Binary():
		return fault.New(fault.Argument, "a known `propensity` needs a binary instrument, and %s is not", z)
	}
	if row := sample.ChangesWithinSubject(s, z.Values); row >= 0 {
		return fault.New(fault.Data, "the instrument %s changes within a subject of `%s`, in row %v; it must be constant",
			z, s.Name("id"), fault.Row(row))
	}
	return s.CheckUnbroken(t, label)
}

// subjectInfluence returns the Influence of an estimator that has one coefficient, from the influence of each subject.
func subjectInfluence(s *sample.Sample, bySubject func(t *work.Task) []float64) func(t *work.Task) [][]float64 {
	return func(t *work.Task) [][]float64 { return [][]float64{atFirstRows(t, s, bySubject(t))} }
}

func atFirstRows(t *work.Task, s *sample.Sample, bySubject []float64) []float64 {
	if s.FirstRows == nil {
		return bySubject
	}
	column := work.Zeros[float64](t, s.Len())
	for subject, i := range s.FirstRows {
		column[i] = bySubject[subject]
	}
	return column
}
