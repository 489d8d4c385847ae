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
func pool(t *work.Task, s *stages, o method.Iteration, terms sample.Variables) *method.Estimate {
	var parts []*coxRegression
	var estimates []*method.Estimate
	var precisions []float64
	roots := []float64{}
	for k := range s.Instruments {
		own := *s
		if s.from.Similar != nil {
			own.from.Similar = s.from.Similar.Parts[k]
		}
		e, part := own.solveInstrumented(t, o, terms, s.Instruments[k:k+1])
		if !e.Converged || !slices.Contains(e.Free, e.Treatment()) {
			e.Converged, e.Usable, e.Roots, e.Profile = false, false, []float64{}, nil
			return e
		}
		if part.settle(t); len(e.Roots) > 1 {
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
	e.Converged, e.Usable, e.Roots, e.Parts = true, true, roots, estimates
	e.Processes, e.Profile = nil, nil // it solves no one equation
	e.Influence = func(t *work.Task) [][]float64 { return pooledInfluence(t, r.regression, parts, precisions) }
	e.Covariance = func(t *work.Task) linalg.Matrix { return inference.Covariance(t, e.Influence(t), s.Clusters) }
	return e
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
