package estimator

import (
	"math"
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// pool solves the marginal equation with each instrument in turn, and averages the estimates. The weight of each,
// called its precision here, is 1 over the model-based standard error of the treatment's coefficient. If any instrument
// gives no estimate, there is no pooled one. If any gives several roots, the estimate lists those of the last that
// does.
func pool(t *work.Task, s *stages, o method.Iteration, terms sample.Variables) lastStage {
	var parts []*coxRegression
	var estimates []*method.Estimate
	var precisions []float64
	var roots []float64
	for k := range s.Instruments {
		own := *s
		if s.Start.Similar != nil {
			own.Start.Similar = s.Start.Similar.Stages.Parts[k]
		}
		e, part := own.solveInstrumented(t, o, terms, s.Instruments[k:k+1])
		if !e.Converged || !slices.Contains(e.Free, e.Treatment()) {
			e.Converged, e.Usable = false, false
			e.Roots = nil
			return lastStage{part.regression, e, part.prepare, part.routines(method.Everyone)}
		}
		part.prepare(t)
		if len(e.Roots) > 1 {
			roots = e.Roots
		}
		a := part.treatmentBread()
		precisions = append(precisions, 1/math.Sqrt(kernel.Dot(a, part.EventCovariance(t, part.equations).Apply(a))))
		parts = append(parts, part)
		estimates = append(estimates, e)
	}
	// This model is never solved. It holds the pooled coefficients, and gives the baseline hazard at them.
	r := s.newCox(t, o, terms, len(terms))
	r.coef = make([]float64, r.size)
	r.free = parts[0].free
	for k, part := range parts {
		kernel.AddScaled(r.coef, part.coef, precisions[k]/kernel.Sum(precisions))
	}
	e := r.estimate(t, s)
	e.Converged, e.Usable = true, true
	e.Properties |= method.SearchedForRoots
	e.Roots = roots
	e.Stages.Parts = estimates
	// The pooled estimate is not the root of any single equation, so it has no Processes and no Profile.
	routines := method.Routines{
		Influence: func(t *work.Task) [][]float64 { return pooledInfluence(t, r.regression, parts, precisions) },
		Hazard:    r.hazard(method.Everyone),
	}
	return lastStage{r.regression, e, r.prepare, routines}
}

// pooledInfluence returns each row's influence on the pooled coefficients β of r. Let part k have the coefficients βₖ,
// the variance Vₖ, the precision pₖ = 1 / √Vₖ and the share aₖ = pₖ / Σ p. Then
//
//	dβ = Σ aₖ { dβₖ − pₖ² (βₖ − β) dVₖ / 2 }.
//
// The second term allows for the estimation of the precisions, which matters when the instruments disagree.
func pooledInfluence(t *work.Task, r *regression, parts []*coxRegression, precisions []float64) [][]float64 {
	pooled := t.ZeroColumns(len(r.free), len(r.Weights))
	for k, part := range parts {
		mark := t.Mark()
		share := precisions[k] / kernel.Sum(precisions)
		influence := part.influence(t)
		onVariance := part.influenceOnVariance(t, influence)
		for f, j := range r.free {
			kernel.AddScaled(pooled[f], influence[f], share)
			kernel.AddScaled(pooled[f], onVariance, -share*precisions[k]*precisions[k]/2*(part.coef[j]-r.coef[j]))
		}
		t.Release(mark)
	}
	return pooled
}

// influenceOnVariance returns each row's influence on the model-based variance of the treatment's coefficient, given
// its influence on the coefficients. That variance is aᵀ B a, where a is the treatment's row of the bread and B is the
// equations' EventCovariance. Its derivative also needs v, the bread times B a.
func (r *coxRegression) influenceOnVariance(t *work.Task, onCoefficients [][]float64) []float64 {
	row := r.treatmentBread()
	a, v := make([]float64, len(r.columns)), make([]float64, len(r.columns))
	for f, value := range r.bread.Apply(r.EventCovariance(t, r.equations).Apply(row)) {
		a[r.equations[f]], v[r.free[f]] = row[f], value
	}
	byWeight, byCoefficient := r.model.SandwichDerivative(t, a, v)
	influence := r.Influence(t, inference.Statistics{Integrands: riskset.Listed(riskset.Integrand{}), ByWeight: [][]float64{byWeight}})
	kernel.Combine(influence[0], onCoefficients, linalg.Pick(byCoefficient, r.free))
	return influence[0]
}
