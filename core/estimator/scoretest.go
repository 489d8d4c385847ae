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

// scoreTest is the test, robust unless modelBased is set, that the instruments' marginal equations are zero once
// the covariates' are solved. The null model has the estimate's terms and every instrument.
func scoreTest(t *work.Task, null *coxRegression, e *method.Estimate, modelBased bool) inference.Test {
	profile, instruments := null.profile(null.model), linalg.Range(null.size, len(null.columns))
	if profile.Control.StartTolerance = 1e-8; e.Converged {
		profile.Start = e.Coef
	}
	statistic := func(b float64) (statistic, spread float64) {
		defer t.Release(t.Mark())
		stop := profile.At(t, b)
		if !stop.Converged {
			return math.NaN(), 0
		}
		null.model.PrepareInference(t, stop.Coef)
		// Each instrument's equation, less its regression on the covariates'.
		bread, efficient := stop.Bread(t), linalg.New(len(instruments), len(null.columns))
		for k, column := range instruments {
			for f, slope := range bread.Apply(linalg.Pick(stop.Information.Row(column), stop.Free)) {
				efficient.Row(k)[stop.Free[f]] = -slope
			}
			efficient.Row(k)[column] = 1
		}
		chain := null.Chain
		chain.Model = null.model.Combined(t, efficient)
		covariance := chain.Covariance(t, linalg.Range(0, len(instruments)), null.clusters)
		if modelBased {
			covariance = null.modelBasedCovariance(t, efficient.Sandwich(t, stop.Information), covariance)
		}
		if len(instruments) == 1 {
			spread = math.Sqrt(covariance.At(0, 0)) / math.Abs(stop.Slope)
		}
		return linalg.Factorise(t, covariance, nil, 1e-12).Quadratic(efficient.Apply(stop.Score)), spread
	}
	// A set can be far narrower than the grid, but it lies about the roots.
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

// screen rejects a value for a large sample if a thinned one, which holds less
// information, rejects it several times over. It is for independent rows.
func screen(t *work.Task, s *sample.Sample, testOn func(part *sample.Sample) inference.Test) func(b, above float64) bool {
	const firstThinning, timesOver = 1000, 6
	var tests []inference.Test
	for kept := firstThinning; 16*kept < s.Len() && s.Clusters.Of == nil; kept *= 8 {
		tests = append(tests, testOn(s.Resample(t, riskset.Thinning(t, s.Rows, kept))))
	}
	return func(b, above float64) bool {
		return slices.ContainsFunc(tests, func(test inference.Test) bool {
			statistic, _ := test.Statistic(b)
			return statistic > timesOver*above
		})
	}
}
