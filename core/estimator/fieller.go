package estimator

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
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
	hazard    lastStage // the hazard model on the instruments and covariates
}

func (m twoStage) reducedForm(t *work.Task, s *sample.Sample, from method.Start) (reducedForm, error) {
	k := len(s.Instruments)
	hazard, err := m.solve(t, newStages(s, method.Start{}), slices.Concat(s.Instruments, s.Covariates()))
	if err != nil {
		return reducedForm{}, err
	}
	reduced := hazard.complete()
	if !reduced.Converged || len(reduced.Free) < k || reduced.Free[k-1] != k-1 {
		return reducedForm{}, fault.New(fault.Convergence, "the hazard model on %s and the covariates has no estimate", s.Instruments)
	}
	first := newStages(s, from).PredictLinear(t, s.Treatments()[0], firststage.Predictors(s)).Regression
	terms := firststage.InstrumentTerms(s, first)
	influence := slices.Concat(reduced.PrepareInference(t, s.Clusters).Influence(t)[:k], t.ZeroColumns(k, s.Len()))
	hazard.AddBySubject(t, influence[k:], func(bySubject [][]float64) {
		for j, column := range first.CoefficientInfluence(t, terms) {
			copy(bySubject[j], column)
		}
	})
	slopes := slices.Concat(reduced.Coef[:k], linalg.Pick(first.Coefficients, terms))
	return reducedForm{slopes, influence, hazard}, nil
}

// useModelVariance replaces the covariance of ρ, in that of ρ and π together, by the model-based one.
func (form reducedForm) useModelVariance(t *work.Task, joint linalg.Matrix) {
	own := linalg.Range(0, joint.Rows/2)
	bread := form.hazard.bread.Select(own, own)
	information := linalg.Factorise(t, bread, nil, 0).Inverse(t)
	robust := information.Sandwich(t, joint.Select(own, own))
	model := bread.Sandwich(t, form.hazard.modelBasedCovariance(t, information, robust))
	for j := range own {
		copy(joint.Row(j), model.Row(j))
	}
}

// fiellerTest tests ρ = b π.
func (m twoStage) fiellerTest(t *work.Task, s *sample.Sample, from method.Start, modelBased bool) (inference.Test, error) {
	form, err := m.reducedForm(t, s, from)
	if err != nil {
		return inference.Test{}, err
	}
	k, joint := len(s.Instruments), inference.Covariance(t, form.influence, s.Clusters)
	// An instrument with no events at one value has an infinite ρ, whose robust variance is small all the same.
	if modelBased || slices.ContainsFunc(form.hazard.estimate.Infinite, func(j int) bool { return j < k }) {
		form.useModelVariance(t, joint)
	}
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
	// Each instrument counts by its precision, so that one whose ρ is wild or infinite does not set the grid.
	var cross, squares, noise float64
	for j := range k {
		cross += rho[j] * pi[j] / variances[j]
		squares += pi[j] * pi[j] / variances[j]
		noise += variances[k+j] / variances[j]
	}
	centre, scale := cross/squares, math.Sqrt(float64(k)/(squares+noise))
	candidates := []float64{centre - 1e12*scale, centre + 1e12*scale, 0}
	for step := 1 - steps; step < steps; step++ {
		candidates = append(candidates, centre+scale*math.Tan(math.Pi/2*float64(step)/steps))
	}
	slices.Sort(candidates)
	return inference.Test{Statistic: statistic, Degrees: k, Candidates: candidates}, nil
}

// direct is (ρ - η) / π, from the reduced form.
func (m twoStage) direct(t *work.Task, s *sample.Sample, from method.Start) (method.UnderDirectEffect, error) {
	form, err := m.reducedForm(t, s, from)
	factor := s.Treatments()[0].Factor
	return func(t *work.Task, eta float64, _ bool) (float64, []float64) {
		b, influence := (form.slopes[0]-eta/s.Instruments[0].Factor)/form.slopes[1], work.Zeros[float64](t, s.Len())
		kernel.Combine(influence, form.influence, []float64{factor / form.slopes[1], -b * factor / form.slopes[1]})
		return b * factor, influence
	}, err
}
