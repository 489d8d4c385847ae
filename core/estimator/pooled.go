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

// pool solves the marginal equation with each instrument in turn, and averages the
// estimates with weights 1 / s, s being the model-based standard error of the
// treatment's coefficient.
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
			e.Converged, e.Usable, e.Roots = false, false, nil
			return lastStage{part.regression, e, part.prepare, part.routines(method.Everyone)}
		}
		if part.prepare(t); len(e.Roots) > 1 {
			roots = e.Roots
		}
		a := part.treatmentBread()
		precisions = append(precisions, 1/math.Sqrt(kernel.Dot(a, part.EventCovariance(t, part.equations).Apply(a))))
		parts, estimates = append(parts, part), append(estimates, e)
	}
	r := s.newCox(t, o, terms, len(terms))
	r.coef, r.free = make([]float64, r.size), parts[0].free
	for k, part := range parts {
		kernel.AddScaled(r.coef, part.coef, precisions[k]/kernel.Sum(precisions))
	}
	e := r.estimate(t, s)
	e.Converged, e.Usable = true, true
	e.Properties |= method.SearchedForRoots
	e.Roots, e.Stages.Parts = roots, estimates
	// The pooled estimate solves no one equation, so it has no Processes and no Profile.
	routines := method.Routines{
		Influence: func(t *work.Task) [][]float64 { return pooledInfluence(t, r.regression, parts, precisions) },
		Hazard:    r.hazard(method.Everyone),
	}
	return lastStage{r.regression, e, r.prepare, routines}
}

// pooledInfluence counts that the pooling weights are estimates too, which
// matters when the instruments disagree.
func pooledInfluence(t *work.Task, r *regression, parts []*coxRegression, precisions []float64) [][]float64 {
	pooled := t.ZeroColumns(len(r.free), len(r.Weights))
	for k, part := range parts {
		mark := t.Mark()
		share, influence := precisions[k]/kernel.Sum(precisions), part.influence(t)
		onVariance := part.influenceOnVariance(t, influence)
		for f, j := range r.free {
			kernel.AddScaled(pooled[f], influence[f], share)
			kernel.AddScaled(pooled[f], onVariance, -share*precisions[k]*precisions[k]/2*(part.coef[j]-r.coef[j]))
		}
		t.Release(mark)
	}
	return pooled
}

func (r *coxRegression) influenceOnVariance(t *work.Task, onCoefficients [][]float64) []float64 {
	row := r.treatmentBread()
	a, v := make([]float64, len(r.columns)), make([]float64, len(r.columns))
	for f, value := range r.bread.Apply(r.EventCovariance(t, r.equations).Apply(row)) {
		a[r.equations[f]], v[r.free[f]] = row[f], value
	}
	byWeight, byCoefficient := r.model.SandwichDerivative(t, a, v)
	influence := r.Influence(t, inference.Statistics{Integrands: riskset.Integrand{}.Alone(), ByWeight: [][]float64{byWeight}})
	kernel.Combine(influence[0], onCoefficients, linalg.Pick(byCoefficient, r.free))
	return influence[0]
}
