package guard

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// CrossCheck compares an estimate whose weights are a projection of κ with the estimate from κ itself ("plain kappa"),
// which no projection can bias. It warns if plain kappa has no root, or if the treatment's two coefficients differ by
// over 0.75 standard errors and by over 0.02. The covariance is that of e's coefficients, on the caller's scale.
//
// It writes "cross_check", with three values: the treatment's coefficient by plain kappa, e's coefficient minus that,
// and this difference in standard errors. It returns the share of the events that plain kappa skips because the
// weights cancel in their risk sets.
func CrossCheck(t *work.Task, e *method.Estimate, covariance linalg.Matrix, out result.Writer) (skipped float64) {
	const leastErrors, leastGap = 0.75, 0.02
	defer t.Release(t.Mark())
	j := e.Treatment()
	unprojected := e.Weighting.Unprojected(t)
	plain, projected := unprojected.Coefficients()[j], e.Coefficients()[j]
	se := math.Sqrt(covariance.At(j, j))
	out.Vector("cross_check", plain, projected-plain, (projected-plain)/se)

	ifNoRoot := fault.Phrasef("Compare it with %v, whose test of no effect needs no weights", fault.Option("method", "2sps"))
	ifDifferent := fault.Option("method", "kappa")
	if e.Instead != nil {
		ifNoRoot = fault.Phrasef("Use %v, which needs no projection and nearly always has a root", e.Instead)
		ifDifferent = fault.Phrasef("%v, which has neither, or use %v", e.Instead, ifDifferent)
	} // A treatment whose effect changes in time has several coefficients, and the warning is for the one that differs most.
	for k, term := range e.Terms {
		other, own, ownSE := unprojected.Coefficients()[k], e.Coefficients()[k], math.Sqrt(covariance.At(k, k))
		if term.Role == sample.Treatment && math.Abs(own-other)/ownSE > math.Abs(projected-plain)/se {
			j, plain, projected, se = k, other, own, ownSE
		}
	}

	switch gap := math.Abs(projected - plain); {
	case math.IsNaN(plain):
		out.Warnf(fault.CrossCheck, "cross_check_no_root", "the plain kappa equation has no root, so the projected estimate "+
			"cannot be checked, and may be biased. %v", ifNoRoot)
	case gap > leastErrors*se && gap > leastGap:
		out.Warnf(fault.CrossCheck, "cross_check_differs", "the coefficient of %v is %.3f, but %.3f by plain kappa, a gap of "+
			"%.1f standard errors. The projection of the weights, or their clipping, probably biases this fit: use %v",
			e.Terms[j], projected, plain, gap/se, ifDifferent)
	}
	return unprojected.Weighting.Skipped
}
