package fit

import (
	"slices"

	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// withoutInstrument lists the analyses that fit the plain hazard model, with no instrument. The function terms returns the
// variables whose effects are of interest, and all the terms of the model.
var withoutInstrument = []struct {
	name  string
	terms func(s *sample.Sample) (compared, all sample.Variables)
}{
	{"as_treated", func(s *sample.Sample) (compared, all sample.Variables) { return s.Treatments(), s.Terms }},
	{"itt", func(s *sample.Sample) (compared, all sample.Variables) {
		compared = s.Instruments.With(sample.Instrument)
		if treatments := s.Treatments(); treatments.HasCourse() {
			compared = compared.Following(treatments.WithCourse()[:1])
		}
		return compared, slices.Concat(compared, s.Covariates())
	}},
}

// comparisons returns the names that the option "compare" takes for a fitter: the analyses without an instrument,
// and then its methods. A fitter that has no instrument has none.
func comparisons(f method.Fitter) (names []string) {
	if f.Plain.New == nil {
		return nil
	}
	for _, analysis := range withoutInstrument {
		names = append(names, analysis.name)
	}
	return append(names, f.Names()...)
}

// compare fits each analysis in o.Compare to the model's sorted sample, and writes its results under its name. An analysis
// ignores the options that it does not take, except the hazard, which is the same for all. If it fails, its error is one
// of its results, and the others go on.
func (m *Model) compare(t *work.Task, o Options, out result.Writer) {
	o.Output = nil
	if o.Variance.Method == "model" { // few analyses have one, and theirs would not be comparable
		o.Variance.Method = ""
	}
	for _, name := range o.Compare {
		mark, own := t.Mark(), out.Under(name)
		other := Model{fitter: m.fitter, options: o, sample: m.given}
		compared := m.given.Treatments()
		other.estimator, _ = m.fitter.Choose(name, o.Options, m.given) // fails only for the analyses below
		for _, analysis := range withoutInstrument {
			if analysis.name == name {
				var terms sample.Variables
				compared, terms = analysis.terms(m.given)
				other.estimator, other.sample = m.fitter.Plain.Make(o.Options), m.given.With(terms.As(sample.Covariate), nil)
			}
		}
		for _, v := range compared.Spread() {
			own.Text("compared", v.Name)
		}
		err := m.fitter.CheckHazard(other.estimator, o.Options, other.sample)
		if err == nil {
			err = other.fit(t, false, own)
		}
		if err != nil {
			own.Error(err)
		}
		t.Release(mark)
	}
}
