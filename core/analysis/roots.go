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

// Profile writes "profile": the treatment's estimating function, and an objective, at each of some candidates for
// its coefficient. The other coefficients are estimated anew at each.
func Profile(t *work.Task, e *method.Estimate, candidates []float64, out result.Writer) error {
	if !e.Can(method.ProfileEquation) {
		return fault.Errorf(fault.Unsupported, "no_profile", "a profile needs a treatment with a constant effect and one equation")
	}
	if len(candidates) == 0 {
		return fault.Errorf(fault.Argument, "candidates_needed", "the output \"profile\" needs `candidates`")
	}
	at, factor, table := e.Equation.Profile(t), e.Terms[e.Treatment()].Factor, t.Columns(2, len(candidates))
	for k, b := range candidates {
		table[0][k], table[1][k] = at(b / factor)
		table[0][k] /= factor
	}
	out.Matrix("profile", table...)
	return nil
}
