package fit

import (
	"slices"

	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// withoutInstrument holds the analyses that make covariates of some other variables. Each
// returns those variables, and all of its terms.
var withoutInstrument = []struct {
	name  string
	terms func(s *sample.Sample) (compared, all sample.Variables)
}{
	{"as_treated", func(s *sample.Sample) (compared, all sample.Variables) { return s.Treatments(), s.Terms }},
	{"itt", func(s *sample.Sample) (compared, all sample.Variables) {
		compared = s.Instruments.With(sample.Instrument)
		return compared, slices.Concat(compared, s.Covariates())
	}},
}

// comparisons lists the analyses that a fitter's data can be given.
func comparisons(f method.Fitter) (names []string) {
	if f.Plain.New == nil {
		return nil
	}
	for _, analysis := range withoutInstrument {
		names = append(names, analysis.name)
	}
	return append(names, f.Names()...)
}

// compare runs one of those on the same sorted sample. It passes over the options that the
// analysis does not take, and a failure is one of its results.
func compare(t *work.Task, f method.Fitter, name string, s *sample.Sample, o Options, out result.Writer) {
	defer t.Release(t.Mark())
	compared := s.Treatments()
	m, _ := f.Choose(name, o.Options, s)
	for _, analysis := range withoutInstrument {
		if analysis.name == name {
			var terms sample.Variables
			compared, terms = analysis.terms(s)
			m, s = f.Plain.Make(o.Options), s.With(terms.As(sample.Covariate), nil)
		}
	}
	for _, v := range compared {
		out.Text("compared", v.Name)
	}
	if o.Output = nil; o.Variance.Method == "model" { // few have one, and they would not be alike
		o.Variance.Method = ""
	}
	if _, err := estimate(t, f, m, s, o, out); err != nil {
		out.Error(err)
	}
}
