package estimator

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// singularCovariance is the tolerance at which a test treats a direction of its covariance as having no variance.
const singularCovariance = 1e-12

// scoreTest returns the Anderson-Rubin test of the marginal estimator. For a value b of the treatment's standardised
// coefficient, it solves the covariates' equations, and tests that the instruments' equations U are zero too. The
// statistic Uᵀ V⁻¹ U is χ², with a degree of freedom for each instrument. The covariance V is the robust one unless
// modelBased is set. The unsolved model null has the terms of the estimate e, followed by every instrument.
func scoreTest(t *work.Task, null *coxRegression, e *method.Estimate, modelBased bool) inference.Test {
	const negligibleStep = 1e-8 // a start that needs no longer a Newton step is taken as the solution
	instruments := linalg.Range(null.size, len(null.columns))
	profile := null.profile(null.model)
	profile.Control.StartTolerance = negligibleStep
	if e.Converged {
		profile.Start = e.Coef
	}
	statistic := func(b float64) (statistic, spread float64) {
		defer t.Release(t.Mark())
		point := profile.At(t, b)
		if !point.Converged {
			return math.NaN(), 0
		}
		null.model.PrepareInference(t, point.Coef)
		// Row k of efficient gives instrument k's efficient score: its equation, less the combination of the
		// covariates' equations that cancels the effect of estimating their coefficients.
		bread := point.Bread(t)
		efficient := linalg.New(len(instruments), len(null.columns))
		for k, column := range instruments {
			for f, slope := range bread.Apply(linalg.Pick(point.Information.Row(column), point.Free)) {
				efficient.Row(k)[point.Free[f]] = -slope
			}
			efficient.Row(k)[column] = 1
		}
		chain := null.Chain
		chain.Model = null.model.Combined(t, efficient)
		covariance := chain.Covariance(t, linalg.Range(0, len(instruments)), null.clusters)
		if modelBased {
			covariance = null.modelBasedCovariance(t, efficient.Sandwich(t, point.Information), covariance)
		}
		if len(instruments) == 1 {
			spread = math.Sqrt(covariance.At(0, 0)) / math.Abs(point.Slope)
		}
		return linalg.Factorise(t, covariance, nil, singularCovariance).Quadratic(efficient.Apply(point.Score)), spread
	}
	// The confidence set can be far narrower than a step of the grid. It lies around the roots, so those are tried too.
	treatment := e.Terms[e.Treatment()]
	candidates := cox.Candidates(treatment.Values, treatment.Levels != nil)
	for _, root := range e.Roots {
		candidates = append(candidates, root/treatment.Factor)
	}
	if e.Converged {
		candidates = append(candidates, e.Coef[e.Treatment()])
	}
	slices.Sort(candidates)
	return inference.Test{Statistic: statistic, Degrees: len(instruments), Candidates: slices.Compact(candidates)}
}

// screenByThinning returns the Far function of an inference.Test, which saves testing a value b on the whole of a large
// sample. It reports whether the statistic on some thinned sample, which holds less information, is already several
// times the value above. The function testOn builds the test for a thinned sample. A small or clustered sample is not
// thinned, and the answer is then always false.
func screenByThinning(
	t *work.Task, s *sample.Sample, testOn func(part *sample.Sample) inference.Test,
) func(b, above float64) bool {
	const (
		firstThinning = 1000 // the events, and the other rows, that the smallest thinned sample keeps
		growth        = 8    // each thinned sample keeps this many times as many as the last
		leastSaving   = 16   // the sample must have more than this many times as many rows as are kept of each kind
		timesOver     = 6
	)
	var tests []inference.Test
	for kept := firstThinning; leastSaving*kept < s.Len() && s.Clusters.Of == nil; kept *= growth {
		tests = append(tests, testOn(s.Resample(t, riskset.Thinning(t, s.Rows, kept))))
	}
	return func(b, above float64) bool {
		return slices.ContainsFunc(tests, func(test inference.Test) bool {
			statistic, _ := test.Statistic(b)
			return statistic > timesOver*above
		})
	}
}
