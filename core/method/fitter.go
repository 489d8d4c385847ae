package method

import (
	"cmp"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/sample"
)

// Fitter is a family of estimators that take the same kind of data.
type Fitter struct {
	sample.Rules
	Effect  string // what its coefficients, or their exponentials, are
	Methods []Method
	// SeveralRows is the default method where subjects have them. Otherwise that is the first.
	SeveralRows string
	// Plain is the same model with no instrument.
	Plain Method
}

// Method makes an estimator from the options.
type Method struct {
	Name string
	New  func(Options) Estimator
}

// Names lists its methods.
func (f Fitter) Names() (names []string) {
	for _, m := range f.Methods {
		names = append(names, m.Name)
	}
	return names
}

// Choose makes the estimator of a method, or for "" the default for a sample.
func (f Fitter) Choose(name string, o Options, s *sample.Sample) (Estimator, error) {
	if s.FirstRows != nil {
		name = cmp.Or(name, f.SeveralRows)
	}
	k := slices.Index(f.Names(), cmp.Or(name, f.Methods[0].Name))
	if k < 0 {
		return Estimator{}, fault.OneOf("method", name, f.Names()...)
	}
	return f.Methods[k].Make(o), nil
}

// Make names the estimator too.
func (m Method) Make(o Options) Estimator {
	e := m.New(o)
	e.Name = m.Name
	if e.Label == nil {
		e.Label = fault.Option("method", m.Name)
	}
	return e
}

// MethodsWhere lists, for a message, the methods whose estimators pass a test.
func (f Fitter) MethodsWhere(o Options, passes func(Estimator) bool) fault.Phrase {
	var names []string
	for _, m := range f.Methods {
		if m.Name != "" && passes(m.Make(o)) {
			names = append(names, m.Name)
		}
	}
	if len(names) == 0 {
		return nil
	}
	return fault.Option("method", names...)
}
