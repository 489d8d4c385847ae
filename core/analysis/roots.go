package analysis

import (
	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Roots warns, with some advice, if a search found no root of the estimating equation or more than one.
// In the second case it writes "roots", the treatment's coefficient at each.
func Roots(s *sample.Sample, e *method.Estimate, advice fault.Phrase, out result.Writer) {
	if e.Is(method.SearchedForRoots) && !e.Converged {
		out.Warnf(fault.NoRoot, "no_root", "there is no estimate: no root of the estimating equation for %v was found; %v",
			s.Treatments(), advice)
	}
	if len(e.Roots) > 1 {
		out.Vector("roots", e.Roots...)
		listed := fault.Phrasef("%.4g", e.Roots[0])
		for _, root := range e.Roots[1:] {
			listed = fault.Phrasef("%v, %.4g", listed, root)
		}
		out.Warnf(fault.SeveralRoots, "several_roots", "the estimating equation has %d roots, with the coefficient of %v at %v; %v",
			len(e.Roots), s.Treatments()[0], listed, advice)
	}
}

// Profile writes "profile", with a row for each of some candidates for the treatment's coefficient, on the caller's scale.
// The columns are the treatment's estimating function, and the objective of which that is the slope, or NaN if there is
// none. The other coefficients are estimated anew at each candidate.
func Profile(t *work.Task, e *method.Estimate, candidates []float64, out result.Writer) error {
	if !e.Can(method.ProfileEquation) {
		return fault.Errorf(fault.Unsupported, "no_profile",
			"a profile needs a treatment with a constant effect, and a method that solves a single estimating equation for it")
	}
	if len(candidates) == 0 {
		return fault.Errorf(fault.Argument, "candidates_needed", `the output "profile" needs %v`, fault.Named("candidates"))
	}
	at := e.Equation.Profile(t)
	factor := e.Terms[e.Treatment()].Factor // the equation is in the standardised coefficient, b / factor
	equation, objective := work.Alloc[float64](t, len(candidates)), work.Alloc[float64](t, len(candidates))
	for k, b := range candidates {
		equation[k], objective[k] = at(b / factor)
		equation[k] /= factor
	}
	out.Matrix("profile", equation, objective)
	return nil
}
