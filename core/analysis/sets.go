package analysis

import (
	"fmt"
	"strings"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Inversion is whether an estimator's test can be inverted, and which others' can.
type Inversion struct {
	Supported bool
	Methods   string
}

func (v Inversion) refuse(s *sample.Sample, e *method.Estimate) error {
	if !v.Supported {
		return fault.New(fault.Unsupported, "Anderson-Rubin sets are for %s", v.Methods)
	}
	if endogenous := s.Terms.Endogenous(); len(endogenous) > 1 || endogenous[0].Varying {
		return fault.New(fault.Unsupported, "an Anderson-Rubin set needs one treatment with a constant effect, not %s", endogenous)
	}
	return needInfluence(e)
}

// Advice says how to get a confidence set that a weak instrument does not spoil.
func (v Inversion) Advice(s *sample.Sample, e *method.Estimate) string {
	const set = `confint(fit, method = "anderson_rubin") gives a set that stays valid`
	switch {
	case (Inversion{Supported: true}).refuse(s, e) != nil:
		return "in a model with one treatment term, a constant effect and an analytic variance, " + set
	case v.Supported:
		return set
	case s.Propensity != nil:
		return "with " + v.Methods + " and no `propensity`, " + set
	}
	return "with " + v.Methods + ", " + set
}

// AndersonRubin inverts a test whose level does not depend on the instruments' strength.
func (v Inversion) AndersonRubin(t *work.Task, s *sample.Sample, e *method.Estimate, level float64, out result.Writer) error {
	if err := v.refuse(s, e); err != nil {
		return err
	}
	test, err := e.NullTest(t)
	if err != nil {
		return err
	}
	set, factor := test.Invert(level), s.Treatments()[0].Factor
	dst := out.Array("anderson_rubin", len(set), 2)
	for k, piece := range set {
		dst[k], dst[len(set)+k] = piece.Lower*factor, piece.Upper*factor
	}
	return nil
}

// Roots warns if a search found none, or several.
func Roots(s *sample.Sample, e *method.Estimate, advice string, out result.Writer) {
	if e.Roots != nil && !e.Converged {
		out.Warn(fault.NoRoot, "there is no estimate: no root of the estimating equation for %s was found; %s", s.Treatments(), advice)
	}
	if len(e.Roots) > 1 {
		out.Vector("roots", e.Roots...)
		out.Warn(fault.SeveralRoots, "the estimating equation has %d roots, with the coefficient of %s at %s; %s", len(e.Roots),
			s.Treatments()[0], strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.4g", e.Roots), "[]"), " ", ", "), advice)
	}
}

// Profile writes the treatment's estimating function, and an objective, at each candidate for its coefficient.
func Profile(t *work.Task, e *method.Estimate, candidates []float64, out result.Writer) error {
	if e.Profile == nil {
		return fault.New(fault.Unsupported, "a profile needs a treatment with a constant effect and one equation")
	}
	if len(candidates) == 0 {
		return fault.New(fault.Argument, "the output \"profile\" needs `candidates`")
	}
	at, factor, table := e.Profile(t), e.Terms[e.Treatment()].Factor, t.Columns(2, len(candidates))
	for k, b := range candidates {
		table[0][k], table[1][k] = at(b / factor)
		table[0][k] /= factor
	}
	out.Matrix("profile", table...)
	return nil
}
