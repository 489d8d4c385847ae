package iv

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// test is a χ² test of each value of the treatment's standardised coefficient,
// with a degree of freedom for each instrument.
type test struct {
	statistic  func(b float64) float64
	candidates []float64
}

// reportAndersonRubin inverts a test whose level does not depend on the
// instruments' strength.
func (c *call) reportAndersonRubin(t *work.Task) error {
	e := c.estimate
	endogenous := filter(e.terms, variable.endogenous)
	if c.Method != "marginal" && c.Method != "2sps" {
		return fault.New(fault.Unsupported, "Anderson-Rubin sets are for the methods \"marginal\" and \"2sps\"")
	}
	if len(endogenous) > 1 || endogenous[0].varying {
		return fault.New(fault.Unsupported, "an Anderson-Rubin set needs one treatment with a constant effect, not %s",
			quoted(endogenous))
	}
	if err := c.needInfluence(); err != nil {
		return err
	}
	build := e.scoreTest
	if c.Method == "2sps" {
		build = e.fiellerTest
	}
	test := build(t)
	if test.statistic == nil {
		return fault.New(fault.Convergence, "the hazard model on %s and the covariates has no estimate",
			quoted(e.instruments))
	}
	set := inference.Invert(test.statistic, len(e.instruments), c.Level, test.candidates)
	dst := c.out.Array("anderson_rubin", len(set), 2)
	for k, piece := range set {
		dst[k], dst[len(set)+k] = piece.Lower*endogenous[0].Factor, piece.Upper*endogenous[0].Factor
	}
	return nil
}

// scoreTest is the robust test that the instruments' marginal equations are zero
// once the covariates' are solved.
func (e *estimate) scoreTest(t *work.Task) test {
	null := newEstimate(e.sample, e.Options, nil)
	null.modelWeights, null.Factor = e.modelWeights, e.Factor
	null.Links = slices.DeleteFunc(slices.Clone(e.Links), func(link inference.Link) bool {
		return link.Input != inference.Factor
	})
	null.newCox(t, slices.Concat(e.columns[:e.size], e.instruments), e.size)
	profile, instruments := null.profile(null.cox, e.size), linalg.Range(e.size, len(null.columns))
	statistic := func(b float64) float64 {
		defer t.Release(t.Mark())
		stop := profile.At(t, b)
		if !stop.Converged {
			return nan
		}
		null.cox.Settle(t, stop.Coef)
		// Each instrument's equation, less its regression on the covariates'.
		all, bread := slices.Concat(stop.Free, instruments), stop.Bread(t)
		efficient := linalg.New(len(instruments), len(all))
		for k, column := range instruments {
			row := efficient.Row(k)
			kernel.AddScaled(row[:len(stop.Free)], bread.Apply(linalg.Pick(stop.Information.Row(column), stop.Free)), -1)
			row[len(stop.Free)+k] = 1
		}
		covariance := efficient.Sandwich(t, null.Covariance(t, all, e.clusters))
		return linalg.Factorise(t, covariance, nil, 1e-12).Quadratic(efficient.Apply(linalg.Pick(stop.Score, all)))
	}
	// A set can be far narrower than the grid, but it lies about the roots.
	candidates, treatment := e.candidates(), e.columns[e.treatmentColumn()]
	profile.Trace(t, candidates)
	for _, root := range e.roots {
		candidates = append(candidates, root/treatment.Factor)
	}
	if e.converged {
		candidates = append(candidates, e.coef[e.treatmentColumn()])
	}
	slices.Sort(candidates)
	if len(instruments) > 1 {
		candidates = withMinimum(statistic, candidates)
	}
	return test{statistic, slices.Compact(candidates)}
}

// withMinimum adds the value at which the statistic is least. With several
// instruments that need not be the estimate.
func withMinimum(statistic func(float64) float64, candidates []float64) []float64 {
	best, least := 0, math.Inf(1)
	for k, b := range candidates {
		if value := statistic(b); value < least {
			best, least = k, value
		}
	}
	lo, hi := candidates[max(best-1, 0)], candidates[min(best+1, len(candidates)-1)]
	for range 20 {
		if left, right := hi-(hi-lo)/math.Phi, lo+(hi-lo)/math.Phi; statistic(left) < statistic(right) {
			hi = right
		} else {
			lo = left
		}
	}
	at, _ := slices.BinarySearch(candidates, (lo+hi)/2)
	return slices.Insert(candidates, at, (lo+hi)/2)
}

// fiellerTest tests ρ = b π, for the instruments' coefficients ρ in the hazard
// model and π in the linear first stage.
func (e *estimate) fiellerTest(t *work.Task) test {
	k, reduced := len(e.instruments), newEstimate(e.sample, e.Options, nil)
	reduced.fitHazard(t, slices.Concat(e.instruments, filter(e.terms, variable.exogenous)))
	if !reduced.converged || len(reduced.free) < k || reduced.free[k-1] != k-1 {
		return test{}
	}
	reduced.settle(t)
	first := e.fitLinearStage(t, e.treatments()[0], e.predictors())
	terms := e.instrumentTerms(first)
	influence := slices.Clone(reduced.influence(t)[:k])
	for range k {
		influence = append(influence, work.Zeros[float64](t, e.rows.Len()))
	}
	e.AddBySubject(t, influence[k:], func(bySubject [][]float64) {
		for j, column := range first.CoefficientInfluence(t, terms) {
			copy(bySubject[j], column)
		}
	})
	covariance := inference.Covariance(t, influence, e.clusters)
	slopes := slices.Concat(reduced.coef[:k], linalg.Pick(first.Coefficients, terms))
	statistic := func(b float64) float64 {
		contrast := linalg.New(k, 2*k)
		for j := range k {
			contrast.Row(j)[j], contrast.Row(j)[k+j] = 1, -b
		}
		return linalg.Factorise(t, contrast.Sandwich(t, covariance), nil, 1e-12).Quadratic(contrast.Apply(slopes))
	}

	// Even steps in angle cover the whole line, finely at the scale of the error.
	const steps = 2000
	rho, pi := slopes[:k], slopes[k:]
	centre := kernel.Dot(rho, pi) / kernel.Dot(pi, pi)
	scale := math.Sqrt(kernel.Sum(covariance.Diagonal()[:k]) / (kernel.Dot(pi, pi) + kernel.Sum(covariance.Diagonal()[k:])))
	candidates := []float64{centre - 1e12*scale, centre + 1e12*scale, 0}
	for step := 1 - steps; step < steps; step++ {
		candidates = append(candidates, centre+scale*math.Tan(math.Pi/2*float64(step)/steps))
	}
	slices.Sort(candidates)
	return test{statistic, candidates}
}
