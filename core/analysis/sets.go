package analysis

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/inference"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Inversion gives the analyses that rest on a test of each value of the treatment's coefficient:
// the Anderson-Rubin confidence set, and the test of over-identification.
type Inversion struct {
	Supported bool         // whether the estimator has such a test
	Methods   fault.Phrase // the fitter's methods that have one
	// TooFewClusters says that the clusters cannot give the test its variance.
	TooFewClusters bool
}

// refuse returns the reason that an estimate has no test to invert, or nil if it has one.
func (v Inversion) refuse(s *sample.Sample, e *method.Estimate) error {
	if len(s.Instruments) == 0 {
		return fault.Errorf(fault.Unsupported, "set_needs_instrument", "an Anderson-Rubin set needs a model with an instrument")
	}
	if !v.Supported || !e.Can(method.TestEachValue) {
		return fault.Errorf(fault.Unsupported, "no_test_to_invert", "Anderson-Rubin sets are for %v", v.Methods)
	}
	return refuseTerms(s, e)
}

// refuseTerms returns the reason that no method has a test to invert for this model, or nil.
func refuseTerms(s *sample.Sample, e *method.Estimate) error {
	if endogenous := s.Terms.Endogenous(); len(endogenous) > 1 || endogenous[0].Varying {
		return fault.Errorf(fault.Unsupported, "set_needs_one_treatment",
			"an Anderson-Rubin set needs one treatment with a constant effect, not %v", endogenous)
	}
	return cmp.Or(NeedConstantEffects(s, "anderson_rubin"), needInfluence(e))
}

// Advice says how to get a confidence set that stays valid with a weak instrument.
func (v Inversion) Advice(s *sample.Sample, e *method.Estimate) fault.Phrase {
	set := fault.Phrasef("%v gives a set that stays valid", fault.Output("anderson_rubin"))
	switch {
	case refuseTerms(s, e) != nil:
		return fault.Phrasef("in a model with one treatment term, a constant effect and an analytic variance, %v", set)
	case v.TooFewClusters:
		return fault.Phrasef("with the instruments combined into one score, and %v, %v", v.Methods, set)
	case v.Supported:
		return set
	case s.Propensity != nil:
		return fault.Phrasef("with %v and no %v, %v", v.Methods, fault.Named("propensity"), set)
	}
	return fault.Phrasef("with %v, %v", v.Methods, set)
}

// nullTest returns the estimate's test. Its variance is the robust one, unless some instruments have too few events
// for that. It is then model-based, and the text "rare_instruments" names them.
func nullTest(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) (inference.Test, error) {
	rare := firststage.RareInstruments(t, s, e.Horizon)
	for _, v := range rare {
		out.Text("rare_instruments", v.Name)
	}
	return e.Equation.NullTest(t, rare != nil)
}

// AndersonRubin writes "anderson_rubin": the values of the treatment's coefficient that the test does not reject at the
// given confidence level. It has a row for each piece of that set, with the piece's lower and upper ends, which may be
// infinite. With too few clusters it writes one row of NaN, and a warning that says why.
func (v Inversion) AndersonRubin(t *work.Task, s *sample.Sample, e *method.Estimate, level float64, out result.Writer) error {
	if err := v.refuse(s, e); err != nil {
		return err
	}
	if v.TooFewClusters {
		out.Matrix("anderson_rubin", []float64{nan}, []float64{nan})
		warnOfTooFewClusters(s, "no_clustered_test", "The Anderson-Rubin set is therefore missing", out)
		return nil
	}
	test, err := nullTest(t, s, e, out)
	if err != nil {
		return err
	}
	set := test.Invert(level)
	factor := s.Treatments()[0].Factor
	dst := out.Array("anderson_rubin", len(set), 2)
	for k, piece := range set {
		dst[k], dst[len(set)+k] = piece.Lower*factor, piece.Upper*factor
	}
	return nil
}

// Overidentification tests that some one effect agrees with every instrument. It writes "overidentification": the
// statistic J, which is the least value of the Anderson-Rubin statistic, its degrees of freedom and its p-value.
// It writes nothing unless there are several instruments and a test to invert.
func (v Inversion) Overidentification(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) error {
	if len(s.Instruments) < 2 || v.refuse(s, e) != nil {
		return nil
	}
	degrees := float64(len(s.Instruments) - 1)
	if v.TooFewClusters {
		out.Vector("overidentification", nan, degrees, nan)
		warnOfTooFewClusters(s, "no_clustered_test", "The test of over-identification is therefore missing", out)
		return nil
	}
	test, err := nullTest(t, s, e, out)
	if err != nil {
		return err
	}
	least := test.Least()
	p := nan
	if !math.IsNaN(least) {
		p = distuv.ChiSquared{K: degrees}.Survival(max(least, 0))
	}
	out.Vector("overidentification", least, degrees, p)
	return nil
}

// TestBased writes "interval", for an estimator that finds its estimate by inverting a test. Its two values are the lower
// and upper limits of the coefficients that this test does not reject at the given confidence level.
func TestBased(t *work.Task, e *method.Estimate, level float64, out result.Writer) error {
	if !e.Can(method.InvertOwnTest) {
		return fault.Errorf(fault.Unsupported, "interval_needs_ivaft", "a test-based interval is available only from %v; "+
			"for other fits, see %v", fault.Fitter("ivaft"), fault.Output("anderson_rubin"))
	}
	limits := e.Equation.Interval(t, level)
	out.Vector("interval", limits.Lower, limits.Upper)
	return nil
}
