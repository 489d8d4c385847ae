package fit

import (
	"slices"

	"ivsurv/core/analysis"
	"ivsurv/core/fault"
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
// its methods, and its own Comparisons. A fitter that has no instrument has none.
func comparisons(f method.Fitter) (names []string) {
	if f.Plain.New == nil {
		return nil
	}
	for _, analysis := range withoutInstrument {
		names = append(names, analysis.name)
	}
	names = append(names, f.Names()...)
	for _, own := range f.Comparisons {
		if !slices.Contains(names, own.Name) {
			names = append(names, own.Name)
		}
	}
	return names
}

// comparableVariance returns v, but with the default method in place of the model-based one. Few analyses have a
// model-based variance, and theirs would not be comparable.
func comparableVariance(v analysis.Variance) analysis.Variance {
	if v.Method == "model" {
		v.Method = ""
	}
	return v
}

// comparison returns the unfitted model of a named analysis of s, and the variables whose effects are of interest.
func (m *Model) comparison(name string, s *sample.Sample, o Options) (other *Model, compared sample.Variables) {
	o.Output, o.Variance = nil, comparableVariance(o.Variance)
	other = &Model{fitter: m.fitter, options: o, sample: s}
	for _, plain := range withoutInstrument {
		if plain.name == name {
			compared, terms := plain.terms(s)
			other.estimator, other.sample = m.fitter.Plain.Make(o.Options), s.With(terms.As(sample.Covariate), nil)
			return other, compared.Spread()
		}
	}
	other.estimator, _ = m.fitter.Choose(name, o.Options, s) // the name has been validated
	return other, s.Treatments().Spread()
}

// compare fits each analysis in o.Compare to the model's sorted sample, and writes its results under its name. If one
// fails, its error is one of its results, and the others go on. If a column has the role "subgroup", it does that in each
// subgroup instead.
func (m *Model) compare(t *work.Task, o Options, out result.Writer) error {
	if len(o.Compare) > 0 && m.given.Input.Has("subgroup") {
		return m.compareSubgroups(t, o, out)
	}
	for _, name := range o.Compare {
		mark := t.Mark()
		m.compareOne(t, name, m.given, o, false, out.Under(name))
		t.Release(mark)
	}
	return nil
}

// compareOne fits a named analysis to s, as fit does, and writes its results. It returns the model, or nil if it wrote an
// error. The analysis ignores the options that it does not take, except the hazard, which is the same for all.
func (m *Model) compareOne(t *work.Task, name string, s *sample.Sample, o Options, keep bool, out result.Writer) *Model {
	// One of the fitter's own comparisons is the as-treated analysis of the data that it derives.
	if k := slices.IndexFunc(m.fitter.Comparisons, func(c method.Comparison) bool { return c.Name == name }); k >= 0 {
		derived, err := m.fitter.Comparisons[k].Sample(t, s, out)
		if err != nil {
			out.Error(err)
			return nil
		}
		name, s = "as_treated", derived
	}
	other, compared := m.comparison(name, s, o)
	for _, v := range compared {
		out.Text("compared", v.Name)
	}
	err := m.fitter.CheckHazard(other.estimator, o.Options, other.sample)
	if err == nil {
		err = catchFailedBootstrap(func() error { return other.fit(t, keep, out) })
	}
	if err != nil {
		out.Error(err)
		return nil
	}
	return other
}

// catchFailedBootstrap returns the error of fit, or that with which a bootstrap inside it gives up. Any other panic, such as
// a cancellation, ends the whole call as usual.
func catchFailedBootstrap(fit func() error) (err error) {
	switch failure := work.Guard(func() { err = fit() }); {
	case failure == nil:
		return err
	case failure.Kind == fault.Convergence:
		return failure
	default:
		panic(failure)
	}
}
