package guard

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/result"
	"ivsurv/core/sample"
)

// Strata warns if the strata are too small for a method whose weights have both signs. Such a method skips an event if
// the weights cancel in its risk set, and skipped is the share of the events that it skips. In simulations the bias
// passes a twentieth of the effect when about a tenth are skipped, and can reverse the effect soon after.
//
// The method "balanced" skips no event, and skipped is then the share at which its weights cancel. In simulations its bias
// is about 0.7 times that share. So it warns from a share of 0.02 on, if the bias would pass a quarter of se, the standard
// error of its log hazard ratio. For any other method se is NaN.
//
// It writes "strata_check", with the number of strata and then skipped. It does nothing if there is one stratum.
func Strata(s *sample.Sample, skipped, se float64, out result.Writer) {
	mostSkipped := 0.1
	if !math.IsNaN(se) {
		mostSkipped = min(mostSkipped, max(0.02, se/3))
	}
	if s.Rows.Strata() == 1 {
		return
	}
	out.Vector("strata_check", float64(s.Rows.Strata()), skipped)
	if skipped > mostSkipped {
		out.Warnf(fault.SmallStrata, "strata_too_small", "some or all of the %d strata of %v hold too few compliers: the "+
			"weights cancel in the risk sets of %.0f%% of the events. That can bias \"balanced\", every kappa method and "+
			"\"wang\", even to the wrong sign. Merge or drop the strata, or use %v",
			s.Rows.Strata(), fault.Named(s.Name("strata")), 100*skipped, fault.Option("method", "marginal", "2sps"))
	}
}
