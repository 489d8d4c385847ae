package variants

import (
	"math"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// saddlepointFrom is the size of a score statistic from which the normal approximation is not trusted.
const saddlepointFrom = 2

// pValue returns the two-sided p-value of the score statistic z of a variant g.
//
// With few events among the carriers the score is skewed, and its tails are far from normal. They are taken to be those
// of Σ h (N − μ), where each N is a Poisson count with the mean μ. Here h is the residual of g on the strata and the
// covariates under the weights μ, scaled so that Σ μ h² = 1.
func (n *Null) pValue(t *work.Task, g []float64, z float64) float64 {
	if math.Abs(z) < saddlepointFrom {
		return inference.NormalPValue(z)
	}
	defer t.Release(t.Mark())
	sum := poissonSum{h: n.underExpected.residuals(t, g), means: n.expected}
	_, _, variance := sum.cumulants(t, 0)
	kernel.Affine(sum.h, sum.h, 0, 1/math.Sqrt(variance))
	upper := sum.upperTail(t, math.Abs(z))
	kernel.Affine(sum.h, sum.h, 0, -1)
	return min(upper+sum.upperTail(t, math.Abs(z)), 1)
}

// poissonSum is the random variable Σ h_i (N_i − μ_i), where the N_i are independent Poisson counts with the means μ_i.
type poissonSum struct{ h, means []float64 }

// cumulants returns the cumulant generating function K(s) = Σ μ (exp(sh) − 1 − sh), and its first two derivatives.
func (p poissonSum) cumulants(t *work.Task, s float64) (k, slope, curvature float64) {
	sums := t.Sum(len(p.h), 3, func(t *work.Task, lo, hi int, sums []float64) {
		h, means := p.h[lo:hi], p.means[lo:hi]
		growth, weighted := work.Alloc[float64](t, len(h)), work.Alloc[float64](t, len(h))
		kernel.Affine(growth, h, 0, s)
		kernel.Exp(growth, growth)
		kernel.Affine(growth, growth, 1, 1) // exp(sh) − 1
		kernel.Mul(weighted, means, h)
		sums[0] += kernel.Dot(means, growth) - s*kernel.Sum(weighted)
		sums[1] += kernel.Dot(weighted, growth)
		kernel.Mul(weighted, weighted, h)
		sums[2] += kernel.Dot(weighted, growth) + kernel.Sum(weighted)
	})
	return sums[0], sums[1], sums[2]
}

// upperTail returns the probability that a sum whose variance is 1 exceeds q > 0. It is Barndorff-Nielsen's
// approximation Φ(−v − log(s √K″ / v) / v), where s solves K′(s) = q, and v = √(2sq − 2K).
func (p poissonSum) upperTail(t *work.Task, q float64) float64 {
	const tolerance, mostSteps = 1e-6, 200
	// Newton's method is applied to log K′, which is nearly linear where K′ grows exponentially. A step that leaves the
	// bracket, or that follows an overflow, is replaced by bisection, or by doubling while the bracket is wide.
	s, below, above := q, 0.0, math.Inf(1)
	k, slope, curvature := p.cumulants(t, s)
	for step := 0; step < mostSteps && !(math.Abs(slope-q) < tolerance*q); step++ {
		if slope < q {
			below = s
		} else {
			above = s
		}
		s -= math.Log(slope/q) * slope / curvature
		if !(below < s && s < above) {
			s = min((below+above)/2, 2*max(below, q))
		}
		k, slope, curvature = p.cumulants(t, s)
	}
	v := math.Sqrt(2 * (s*q - k))
	return math.Erfc((v+math.Log(s*math.Sqrt(curvature)/v)/v)/math.Sqrt2) / 2
}
