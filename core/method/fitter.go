package method

import (
	"cmp"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Fitter is a family of estimators that take the same kind of data, such as those of "ivcox".
type Fitter struct {
	// Rules holds the fitter's name, and says which columns it takes.
	sample.Rules
	// Effect says what the coefficients, or their exponentials, are: "hazard ratio", for example.
	Effect string
	// Methods lists the estimators. The first is the default.
	Methods []Method
	// DefaultForSeveralRows, unless it is empty, names the default method for data in which a subject has several rows.
	DefaultForSeveralRows string
	// Plain is the hazard model with no instrument, which gives the as-treated and intention-to-treat comparisons.
	Plain Method
	// Comparisons lists further analyses by the Plain model. One named "as_treated" replaces the usual one.
	Comparisons []Comparison
}

// Comparison is an analysis that fits a Fitter's Plain model to data that it derives from the caller's.
type Comparison struct {
	Name string // the value of the option "compare" that asks for it
	// Sample returns the derived data, whose treatment is the term of interest. It warns of anything that it assumes.
	Sample func(t *work.Task, s *sample.Sample, out result.Writer) (*sample.Sample, error)
}

// Method is an entry in a Fitter's list of estimators.
type Method struct {
	Name string                  // the value of the option "method"; empty for a model with no instrument
	New  func(Options) Estimator // builds the estimator; call it through Make
}

// Names returns the names of the fitter's methods.
func (f Fitter) Names() (names []string) {
	for _, m := range f.Methods {
		names = append(names, m.Name)
	}
	return names
}

// Choose returns the estimator of the named method, with the given options. An empty name chooses the default method
// for the sample, and an unknown name is an error.
func (f Fitter) Choose(name string, o Options, s *sample.Sample) (Estimator, error) {
	if s.FirstRows != nil {
		name = cmp.Or(name, f.DefaultForSeveralRows)
	}
	k := slices.Index(f.Names(), cmp.Or(name, f.Methods[0].Name))
	if k < 0 {
		return Estimator{}, fault.OneOf("method", name, f.Names()...)
	}
	return f.Methods[k].Make(o), nil
}

// Make returns the method's estimator for some options, with its Name and Label filled in.
func (m Method) Make(o Options) Estimator {
	e := m.New(o)
	e.Name = m.Name
	if e.Label == nil {
		e.Label = fault.Option("method", m.Name)
	}
	return e
}

// MethodsWhere returns a phrase for a message, which names the methods whose estimators pass a test under the given
// options. It returns nil if none passes.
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
