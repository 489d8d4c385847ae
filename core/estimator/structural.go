package estimator

import (
	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// checkStructural returns an error for data that no G-estimator takes. Each needs one instrument that is fixed within
// a subject, no time-varying effects, and follow-up from time 0 without a gap. The label names the estimator.
func checkStructural(t *work.Task, s *sample.Sample, label fault.Phrase) error {
	z, varying := s.Instruments[0], s.Terms.Varying()
	switch {
	case len(s.Instruments) > 1:
		return fault.Errorf(fault.Unsupported, "several_instruments",
			"%v takes one instrument, not %v; combine them into a score", label, s.Instruments)
	case len(varying) > 0:
		asConstant := fault.Advice("without_tv", "Give "+varying.String()+` a role that does not begin with "varying_"`,
			varying.Names()...)
		return fault.Errorf(fault.Unsupported, "varying_effect_unsupported",
			"%v takes no term with a time-varying effect: it lets the treatment's effect vary by itself, and models no other. %v",
			label, asConstant)
	case s.Propensity != nil && !z.Binary():
		return fault.Errorf(fault.Argument, "propensity_needs_binary_instrument",
			"a known %v needs a binary instrument, and %v is not binary", fault.Named("propensity"), z)
	}
	if err := method.CheckFixedWithinSubject(s, z); err != nil {
		return err
	}
	return s.CheckUnbroken(t, label)
}

// subjectInfluence returns the Influence of an estimator that has one coefficient, from the influence of each subject.
func subjectInfluence(s *sample.Sample, bySubject func(t *work.Task) []float64) func(t *work.Task) [][]float64 {
	return func(t *work.Task) [][]float64 { return [][]float64{atFirstRows(t, s, bySubject(t))} }
}

// atFirstRows turns a value for each subject into a column by row, with each value in its subject's first row and zeros
// elsewhere. If every row is a subject, it returns bySubject itself.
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
