package method

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/sample"
)

// Needs is what an estimator requires of the data. Estimator.Accept checks it, and words the refusals.
type Needs struct {
	// Instrument requires at least one treatment and one instrument. If it is false, the other fields are ignored.
	Instrument bool
	// BinaryTreatment requires exactly one treatment, whose values are 0 and 1. BinaryInstrument requires the
	// same of the instrument.
	BinaryTreatment, BinaryInstrument bool
	// BinaryTerms requires every endogenous term to be 0 or 1, however many there are. An endogenous term is a
	// treatment, or an interaction with one.
	BinaryTerms bool
	// OneTerm allows only one endogenous term.
	OneTerm bool
	// Encouragement requires that treatment is more common when the instrument is 1. That defines the compliers, and
	// an interaction then needs no instrument of its own.
	Encouragement bool
	// Changing reports whether the treatments and instruments of a sample may change between the rows of a subject.
	// Nil means that they never may.
	Changing func(s *sample.Sample) bool
	// Switching says that the estimator follows a treatment that changes over time. Its own Check must then see that
	// the instrument does not change.
	Switching bool
	// Instead names what the caller should use for data that have too many terms, or terms that are not binary.
	Instead fault.Phrase
}

// Accept checks a sample against the estimator's Needs, and returns an error for the first that is not met. Otherwise
// it returns the sample without what the estimator does not use: the propensity, unless it Takes that, and the
// instruments of interactions, if it needs Encouragement.
func (e Estimator) Accept(s *sample.Sample) (*sample.Sample, error) {
	if !slices.Contains(e.Takes, "propensity") {
		s = s.WithoutPropensity()
	}
	if !e.Needs.Instrument {
		return s, nil
	}
	if e.Needs.Encouragement {
		s = s.With(s.Terms, s.Instruments.With(sample.Instrument))
	}
	if len(s.Treatments()) == 0 || len(s.Instruments) == 0 {
		return nil, fault.Errorf(fault.Argument, "treatment_or_instrument_missing",
			"%v needs a treatment and an instrument", e.Label)
	}
	if err := e.checkVariation(s); err != nil {
		return nil, err
	}
	if err := e.checkTerms(s); err != nil {
		return nil, err
	}
	return s, nil
}

// checkVariation refuses a constant treatment, and a constant instrument if it is the only one. It also refuses a
// treatment or instrument that changes between the rows of a subject, unless the estimator allows that.
func (e Estimator) checkVariation(s *sample.Sample) error {
	mayChange := e.Needs.Switching || e.Needs.Changing != nil && e.Needs.Changing(s)
	for _, v := range slices.Concat(s.Treatments(), s.Instruments.As(sample.Instrument)) {
		if v.Constant() && (v.Role == sample.Treatment || len(s.Instruments) == 1) {
			return fault.Errorf(fault.Data, "variable_constant", "the %s %v is constant", v.Role, v)
		}
		if mayChange {
			continue
		}
		if err := CheckFixedWithinSubject(s, v); err != nil {
			return err
		}
	}
	return nil
}

// CheckFixedWithinSubject returns an error if a treatment or an instrument changes between the rows of a subject.
func CheckFixedWithinSubject(s *sample.Sample, v sample.Variable) error {
	row := sample.ChangesWithinSubject(s, v.Values)
	if row < 0 {
		return nil
	}
	where := fault.Phrasef("%v changes within a subject of %v, in row %v; it must be constant",
		v, fault.Named(s.Name("id")), fault.Row(row))
	if v.Role != sample.Treatment {
		return fault.Errorf(fault.Data, "instrument_changes", "the instrument %v", where)
	}
	return fault.Errorf(fault.Data, "treatment_changes", "the treatment %v. For patients who switch treatment, use %v or %v",
		where, fault.Fitter("ivaddhaz", "method", "g"), fault.Fitter("ivaft"))
}

// checkTerms refuses more treatments or instruments than the estimator takes, and any that must be binary and is not.
func (e Estimator) checkTerms(s *sample.Sample) error {
	needs, endogenous := e.Needs, s.Terms.Endogenous()
	if needs.OneTerm && len(endogenous) > 1 {
		return fault.Errorf(fault.Unsupported, "several_treatment_terms",
			"%v takes one treatment term, not %v; use %v, with an instrument for each", e.Label, endogenous, needs.Instead)
	}
	if needs.BinaryTreatment {
		if err := e.checkOneBinary(sample.Treatment, s.Treatments()); err != nil {
			return err
		}
	}
	if needs.BinaryTerms {
		if err := e.checkAllBinary(sample.Treatment, endogenous); err != nil {
			return err
		}
	}
	if needs.BinaryInstrument {
		return e.checkOneBinary(sample.Instrument, s.Instruments)
	}
	return nil
}

// checkOneBinary returns an error if there are several variables with a role, or if the one is not binary.
func (e Estimator) checkOneBinary(role sample.Role, variables sample.Variables) error {
	if len(variables) <= 1 {
		return e.checkAllBinary(role, variables)
	}
	refusal := fault.Phrasef("%v needs one binary %s, not %v; use %v", e.Label, role, variables, e.Needs.Instead)
	if role == sample.Instrument {
		return fault.Errorf(fault.Data, "needs_one_binary_instrument", "%v", refusal)
	}
	return fault.Errorf(fault.Data, "needs_one_binary_treatment", "%v. %v", refusal,
		fault.Advice("treatment_or_covariate", `If one of those is a covariate, give it the role "covariate"`))
}

// checkAllBinary returns an error for the first variable whose values are not 0 and 1. The message calls it by the role.
func (e Estimator) checkAllBinary(role sample.Role, variables sample.Variables) error {
	for _, v := range variables {
		if !v.Binary() {
			return fault.Errorf(fault.Data, "not_binary", "the %s %v is not binary (0 or 1), as %v needs; use %v",
				role, v, e.Label, e.Needs.Instead)
		}
	}
	return nil
}
