package inference

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Equality returns the Wald statistic of the hypothesis that k estimates, with the given covariance, estimate the same
// value. It is referred to χ² on k - 1 degrees of freedom, and is Cochran's Q if the estimates are independent. It is NaN
// for fewer than two estimates, or if the covariance of their differences is singular.
func Equality(t *work.Task, estimates []float64, covariance linalg.Matrix) float64 {
	const singular = 1e-10
	k := len(estimates)
	if k < 2 {
		return math.NaN()
	}
	defer t.Release(t.Mark())
	contrasts := linalg.New(k-1, k) // row j takes the first estimate from estimate j + 1
	for j := range k - 1 {
		contrasts.Row(j)[0], contrasts.Row(j)[j+1] = -1, 1
	}
	factor := linalg.Factorise(t, contrasts.Sandwich(t, covariance), nil, singular)
	if len(factor.Kept()) < k-1 {
		return math.NaN()
	}
	return factor.Quadratic(contrasts.Apply(estimates))
}

// FPValue returns the probability that an F statistic on df1 and df2 degrees of freedom exceeds f. If df2 is +∞, that is
// the probability that χ² on df1 degrees of freedom exceeds df1 × f. It is NaN if an argument is NaN or out of range.
func FPValue(f, df1, df2 float64) float64 {
	const asInfinite = 1e7 // Past this, the limit is closer to the truth than the incomplete beta function's arithmetic.
	switch {
	case !(f >= 0 && df1 > 0 && df2 > 0) || math.IsInf(df1*f, 1):
		return math.NaN()
	case df2 > asInfinite:
		return mathext.GammaIncRegComp(df1/2, df1*f/2)
	}
	return mathext.RegIncBeta(df2/2, df1/2, df2/(df2+df1*f))
}
