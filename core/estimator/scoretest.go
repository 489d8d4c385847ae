package estimator

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// scoreTest is the robust test that the instruments' marginal equations are zero once
// the covariates' are solved. The null model has the estimate's terms and every instrument.
func scoreTest(t *work.Task, null *coxRegression, e *Estimate) inference.Test {
	profile, instruments := null.profile(null.model), linalg.Range(null.size, len(null.columns))
	statistic := func(b float64) float64 {
		defer t.Release(t.Mark())
		stop := profile.At(t, b)
		if !stop.Converged {
			return math.NaN()
		}
		null.model.Settle(t, stop.Coef)
		// Each instrument's equation, less its regression on the covariates'.
		all, bread := slices.Concat(stop.Free, instruments), stop.Bread(t)
		efficient := linalg.New(len(instruments), len(all))
		for k, column := range instruments {
			row := efficient.Row(k)
			kernel.AddScaled(row[:len(stop.Free)], bread.Apply(linalg.Pick(stop.Information.Row(column), stop.Free)), -1)
			row[len(stop.Free)+k] = 1
		}
		covariance := efficient.Sandwich(t, null.Covariance(t, all, null.clusters))
		return linalg.Factorise(t, covariance, nil, 1e-12).Quadratic(efficient.Apply(linalg.Pick(stop.Score, all)))
	}
	// A set can be far narrower than the grid, but it lies about the roots.
	treatment := e.Terms[e.Treatment()]
	candidates := cox.Candidates(treatment.Values, treatment.Levels != nil)
	profile.Trace(t, candidates)
	for _, root := range e.Roots {
		candidates = append(candidates, root/treatment.Factor)
	}
	if e.Converged {
		candidates = append(candidates, e.Coef[e.Treatment()])
	}
	slices.Sort(candidates)
	return inference.Test{Statistic: statistic, Degrees: len(instruments), Candidates: slices.Compact(candidates)}
}
