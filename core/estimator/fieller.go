package estimator

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// reducedForm is the instruments' coefficients ρ in the hazard model, then their
// coefficients π in the linear first stage, with the influence on all.
type reducedForm struct {
	slopes    []float64
	influence [][]float64
}

func (m twoStage) reducedForm(t *work.Task, s *sample.Sample, from method.Start) (reducedForm, error) {
	k := len(s.Instruments)
	reduced, r := m.lastStage(t, newStages(s, method.Start{}), slices.Concat(s.Instruments, s.Covariates()))
	if !reduced.Converged || len(reduced.Free) < k || reduced.Free[k-1] != k-1 {
		return reducedForm{}, fault.New(fault.Convergence, "the hazard model on %s and the covariates has no estimate", s.Instruments)
	}
	reduced.Settle(t)
	first := newStages(s, from).predictLinear(t, s.Treatments()[0], Predictors(s)).regression
	terms := InstrumentTerms(s, first)
	influence := slices.Concat(reduced.Influence(t)[:k], t.ZeroColumns(k, s.Len()))
	r.AddBySubject(t, influence[k:], func(bySubject [][]float64) {
		for j, column := range first.CoefficientInfluence(t, terms) {
			copy(bySubject[j], column)
		}
	})
	slopes := slices.Concat(reduced.Coef[:k], linalg.Pick(first.Coefficients, terms))
	return reducedForm{slopes, influence}, nil
}

// fiellerTest tests ρ = b π.
func (m twoStage) fiellerTest(t *work.Task, s *sample.Sample, from method.Start) (inference.Test, error) {
	form, err := m.reducedForm(t, s, from)
	if err != nil {
		return inference.Test{}, err
	}
	k, joint := len(s.Instruments), inference.Covariance(t, form.influence, s.Clusters)
	rho, pi, variances := form.slopes[:k], form.slopes[k:], joint.Diagonal()
	statistic := func(b float64) (statistic, spread float64) {
		gap, covariance := slices.Clone(rho), linalg.New(k, k)
		kernel.AddScaled(gap, pi, -b)
		for j := range k {
			row, upper, lower := covariance.Row(j), joint.Row(j), joint.Row(k+j)
			kernel.Combine(row, [][]float64{upper, upper[k:], lower, lower[k:]}, []float64{1, -b, -b, b * b})
		}
		return linalg.Factorise(t, covariance, nil, 1e-12).Quadratic(gap), 0
	}

	// Even steps in angle cover the whole line, finely at the scale of the error.
	const steps = 2000
	centre := kernel.Dot(rho, pi) / kernel.Dot(pi, pi)
	scale := math.Sqrt(kernel.Sum(variances[:k]) / (kernel.Dot(pi, pi) + kernel.Sum(variances[k:])))
	candidates := []float64{centre - 1e12*scale, centre + 1e12*scale, 0}
	for step := 1 - steps; step < steps; step++ {
		candidates = append(candidates, centre+scale*math.Tan(math.Pi/2*float64(step)/steps))
	}
	slices.Sort(candidates)
	return inference.Test{Statistic: statistic, Degrees: k, Candidates: candidates}, nil
}
