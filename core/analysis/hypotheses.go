package analysis

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Wald returns the Wald statistic (β - b)ᵀ V⁻¹ (β - b) of the hypothesis that the coefficients β have the values b, over
// those that are not aliased. Nil values stand for zeros. Both b and the covariance V are on the caller's scale, and
// aliasTolerance decides when V is singular. The result is NaN if there is no estimate or no covariance.
func Wald(t *work.Task, e *method.Estimate, covariance linalg.Matrix, values []float64, aliasTolerance float64) float64 {
	if !e.Usable || !linalg.Finite(covariance.Data...) {
		return nan
	}
	change := e.Coefficients()
	kernel.AddScaled(change[:len(values)], values, -1)
	return linalg.Factorise(t, covariance.Select(e.Free, e.Free), nil, aliasTolerance).Quadratic(linalg.Pick(change, e.Free))
}

// RobustScore returns the robust score statistic Uᵀ B⁻¹ U of a Cox model with no instrument, where U is the score and B
// its clustered covariance. It tests the coefficients at which the fit stopped, so to test given values the caller must
// fit from them with no iterations.
func RobustScore(t *work.Task, s *sample.Sample, l *method.Likelihood, aliasTolerance float64) float64 {
	meat := linalg.Factorise(t, l.Chain.Covariance(t, l.Solution.Free, s.Clusters), nil, aliasTolerance)
	return meat.Quadratic(linalg.Pick(l.Solution.Score, l.Solution.Free))
}
