package method

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/sample"
)

// Needs is what an estimator asks of the data.
type Needs struct {
	Instrument bool // and a treatment
	// One treatment, or one instrument, whose values are 0 and 1.
	BinaryTreatment, BinaryInstrument bool
	// BinaryTerms is for every endogenous term, however many.
	BinaryTerms bool
	// OneTerm allows no second treatment or interaction.
	OneTerm bool
	// Encouragement is that the instrument's 1 makes treatment more common. Compliers are
	// then defined, and an interaction needs no instrument of its own.
	Encouragement bool
	// Changing reports whether the treatments and instruments may change within a subject. Nil is never.
	Changing func(s *sample.Sample) bool
	// Switching says that it follows a treatment as that changes, and checks the instrument itself.
	Switching bool
	// Instead is what to use on data that it cannot take.
	Instead fault.Phrase
}

const switchingAdvice = `. For patients who switch treatment, use ivaddhaz(method = "g") or ivaft()`

// Accept returns the sample as an estimator sees it, or why it cannot.
func (e Estimator) Accept(s *sample.Sample) (*sample.Sample, error) {
	if !slices.Contains(e.Takes, "propensity") {
		s = s.WithoutPropensity()
	}
	n := e.Needs
	if !n.Instrument {
		return s, nil
	}
	if n.Encouragement {
		s = s.With(s.Terms, s.Instruments.With(sample.Instrument))
	}
	treatments, endogenous := s.Treatments(), s.Terms.Endogenous()
	if len(treatments) == 0 || len(s.Instruments) == 0 {
		return nil, fault.New(fault.Argument, "%s needs a treatment and an instrument", e.Label)
	}
	mayChange := n.Switching || n.Changing != nil && n.Changing(s)
	for _, v := range slices.Concat(treatments, s.Instruments.As(sample.Instrument)) {
		if v.Constant() && (v.Role == sample.Treatment || len(s.Instruments) == 1) {
			return nil, fault.New(fault.Data, "the %s %s is constant", v.Role, v)
		}
		if row := sample.ChangesWithinSubject(s, v.Values); row >= 0 && !mayChange {
			return nil, fault.New(fault.Data, "the %s %s changes within a subject of `%s`, in row %v; it must be constant%s",
				v.Role, v, s.Name("id"), fault.Row(row), map[sample.Role]string{sample.Treatment: switchingAdvice}[v.Role])
		}
	}
	if n.OneTerm && len(endogenous) > 1 {
		return nil, fault.New(fault.Unsupported, "%s takes one treatment term, not %s; use %s, with an instrument for each",
			e.Label, endogenous, n.Instead)
	}
	for _, need := range []struct {
		asked, single bool
		role          sample.Role
		variables     sample.Variables
	}{
		{n.BinaryTreatment, true, sample.Treatment, treatments}, {n.BinaryTerms, false, sample.Treatment, endogenous},
		{n.BinaryInstrument, true, sample.Instrument, s.Instruments},
	} {
		others := need.variables.Filter(func(v sample.Variable) bool { return !v.Binary() })
		switch {
		case need.asked && need.single && len(need.variables) > 1:
			err := fault.New(fault.Data, "%s needs one binary %s, not %s; use %s", e.Label, need.role, need.variables, n.Instead)
			if need.role == sample.Treatment {
				err.Message = fault.Phrasef("%v. %v", err.Message,
					fault.Advice("treatment_or_covariate", `If one of those is a covariate, give it the role "covariate"`))
			}
			return nil, err
		case need.asked && len(others) > 0:
			return nil, fault.New(fault.Data, "the %s %s is not binary (0 or 1), as %s needs; use %s", need.role, others[0],
				e.Label, n.Instead)
		}
	}
	return s, nil
}
