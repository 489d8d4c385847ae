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

// reducedForm holds the effects of k instruments on the hazard and on the treatment. If they act only through the
// treatment, whose effect is b, then ρ = b π. Here ρ is their coefficients in a hazard model on the instruments and
// covariates, and π is their coefficients in the linear first stage.
type reducedForm struct {
	slopes    []float64   // ρ and then π, standardised
	influence [][]float64 // each row's influence on each of those 2k slopes
	hazard    lastStage   // the hazard model on the instruments and covariates
}

// reducedForm fits the two regressions of the reduced form. It returns an error if the hazard model does not converge,
// or if an instrument is aliased in it.
func (m twoStage) reducedForm(t *work.Task, s *sample.Sample, from method.Start) (reducedForm, error) {
	k := len(s.Instruments)
	hazard, err := m.solve(t, newStages(s, method.Start{}), slices.Concat(s.Instruments, s.Covariates()))
	if err != nil {
		return reducedForm{}, err
	}
	reduced := hazard.complete()
	if !reduced.Converged || len(reduced.Free) < k || reduced.Free[k-1] != k-1 {
		return reducedForm{}, fault.Errorf(fault.Convergence, "reduced_form_failed",
			"the hazard model on %v and the covariates has no estimate", s.Instruments)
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

// fiellerTest returns the Anderson-Rubin test of a two-stage estimator, which is Fieller's test of a ratio. For a value
// b of the treatment's standardised coefficient, it is the Wald test that ρ − b π is zero, with the covariance V(ρ) − b
// C(ρ, π) − b C(π, ρ) + b² V(π). That is robust, except that V(ρ) is model-based if modelBased is set.
func (m twoStage) fiellerTest(t *work.Task, s *sample.Sample, from method.Start, modelBased bool) (inference.Test, error) {
	form, err := m.reducedForm(t, s, from)
	if err != nil {
		return inference.Test{}, err
	}
	k := len(s.Instruments)
	joint := inference.Covariance(t, form.influence, s.Clusters)
	// An instrument with no events at one value has an infinite ρ, whose robust variance is small all the same.
	if modelBased || slices.ContainsFunc(form.hazard.estimate.Infinite, func(j int) bool { return j < k }) {
		form.useModelVariance(t, joint)
	}
	rho, pi := form.slopes[:k], form.slopes[k:]
	statistic := func(b float64) (statistic, spread float64) {
		gap := slices.Clone(rho)
		kernel.AddScaled(gap, pi, -b)
		covariance := linalg.New(k, k)
		for j := range k {
			row, upper, lower := covariance.Row(j), joint.Row(j), joint.Row(k+j)
			kernel.Combine(row, [][]float64{upper, upper[k:], lower, lower[k:]}, []float64{1, -b, -b, b * b})
		}
		return linalg.Factorise(t, covariance, nil, singularCovariance).Quadratic(gap), 0
	}
	return inference.Test{Statistic: statistic, Degrees: k, Candidates: fiellerCandidates(rho, pi, joint.Diagonal())}, nil
}

// fiellerCandidates returns the increasing values of b at which to try the test. They are centre + scale × tan θ for
// even steps in θ, so they cover the whole line and are closest around the estimate. The variances are those of ρ and
// then those of π.
func fiellerCandidates(rho, pi, variances []float64) []float64 {
	const (
		steps    = 2000 // on each side of the centre
		farthest = 1e12 // this many times the scale stands for infinity
	)
	k := len(rho)
	// Each instrument counts by its precision, so that one whose ρ is wild or infinite does not set the grid.
	var cross, squares, noise float64
	for j := range k {
		cross += rho[j] * pi[j] / variances[j]
		squares += pi[j] * pi[j] / variances[j]
		noise += variances[k+j] / variances[j]
	}
	centre, scale := cross/squares, math.Sqrt(float64(k)/(squares+noise))
	candidates := []float64{centre - farthest*scale, centre + farthest*scale, 0}
	for step := 1 - steps; step < steps; step++ {
		candidates = append(candidates, centre+scale*math.Tan(math.Pi/2*float64(step)/steps))
	}
	slices.Sort(candidates)
	return candidates
}

// direct returns the estimate of linear predictor substitution as a function of a direct effect η of the one instrument
// on the hazard. It is (ρ − η) / π, whose influence is cheap enough to be returned every time.
func (m twoStage) direct(t *work.Task, s *sample.Sample, from method.Start) (method.UnderDirectEffect, error) {
	form, err := m.reducedForm(t, s, from)
	factor := s.Treatments()[0].Factor
	return func(t *work.Task, eta float64, _ bool) (float64, []float64) {
		b := (form.slopes[0] - eta/s.Instruments[0].Factor) / form.slopes[1]
		influence := work.Zeros[float64](t, s.Len())
		kernel.Combine(influence, form.influence, []float64{factor / form.slopes[1], -b * factor / form.slopes[1]})
		return b * factor, influence
	}, err
}
