package estimator

import (
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// regression is what a Cox model and an additive model have in common as an estimator's last stage. It gives an
// Estimate its influence, predictions and tests. A row's influence on a statistic θ is w ∂θ/∂w, for its case weight w.
type regression struct {
	// Chain holds the hazard model and its links to the first stages. Its Weights are the case weights.
	inference.Chain
	clusters riskset.Groups
	// The first size columns have coefficients; the rest are instruments, or have time-varying effects.
	columns sample.Variables
	size    int
	weights []float64 // by row, the hazard model's weights W: the case weights times the estimator's Factor

	timeAtRisk []float64  // by row, in an additive model; nil in a Cox model
	varying    *cox.Model // the hazard model, if it is a Cox model whose effects change in time
	// withSlotsAt returns the same regression, ready for inference, with a slot at each of some increasing times in every
	// stratum. It is nil unless the model is additive and has strata, since a sum up to an event time is otherwise exact.
	withSlotsAt func(t *work.Task, times []float64) *regression

	// The remaining fields are set when the model is solved.
	coef      []float64 // the standardised coefficients
	free      []int     // the positions of the coefficients that are not aliased
	equations []int     // for each free coefficient, the column whose estimating equation determines it
	// bread is the outer matrix of the sandwich variance: the derivatives of the free coefficients, in its rows, with
	// respect to those equations, in its columns.
	bread linalg.Matrix
}

// newRegression returns an unsolved regression that has the weights and links which the stages have made so far. The
// first size columns have coefficients.
func (s *stages) newRegression(t *work.Task, columns sample.Variables, size int) *regression {
	return &regression{
		Chain: inference.Chain{
			Weights: s.Weights, Factor: s.Factor, Links: s.Links, Subjects: s.Subjects, FirstRows: s.FirstRows,
		},
		clusters: s.Clusters, columns: columns, size: size, weights: linalg.Product(t, s.Weights, s.Factor),
	}
}

// estimate returns the regression's coefficients, with what its first stages found.
func (r *regression) estimate(s *stages, converged bool) *method.Estimate {
	return &method.Estimate{
		Terms: r.columns[:r.size], Coef: r.coef, Free: r.free, Converged: converged, Usable: converged, Horizon: s.Horizon,
		Properties: s.properties(), Weighting: method.Weighting{Factor: s.Factor}, Stages: s.Fitted,
	}
}

// routines returns the routines that every regression offers. Its predictions are for the given population.
func (r *regression) routines(population method.Population) method.Routines {
	return method.Routines{Influence: r.influence, Covariance: r.covariance, Processes: r.processes, Hazard: r.hazard(population)}
}

// modelBasedCovariance returns the covariance of some estimating equations if the model holds, for use where the robust
// one rests on too few events. It is their information, as a rate of events, times the weight of a typical event,
// Σ W² δ / Σ W δ. Clusters and unequal weights add to the variance in ways that the information cannot show. So with
// either, the result is scaled up by the mean design effect, tr(model⁻¹ robust) / k, if that is over 1 (Rao and Scott).
func (r *regression) modelBasedCovariance(t *work.Task, information, robust linalg.Matrix) linalg.Matrix {
	baseline := r.Model.Baseline()
	weights := work.Gather(t, r.weights, baseline.Events)
	factor := kernel.Dot(weights, weights) / kernel.Sum(weights)
	if r.timeAtRisk != nil { // an additive model's information is in time at risk, and not in events
		factor *= kernel.Sum(weights) / kernel.Dot(r.timeAtRisk, r.weights)
	}
	model := information.Copy()
	kernel.Affine(model.Data, model.Data, 0, factor)
	if !r.hasDesignEffect() {
		return model
	}
	designEffect := kernel.Dot(linalg.Factorise(t, model, nil, 1e-14).Inverse(t).Data, robust.Data) / float64(model.Rows)
	kernel.Affine(model.Data, model.Data, 0, max(1, designEffect))
	return model
}

// hasDesignEffect reports whether the rows are clustered or unequally weighted.
func (r *regression) hasDesignEffect() bool {
	return r.clusters.Of != nil || !kernel.Within(r.weights, r.weights[0])
}

// influence returns each row's influence on each free coefficient, through every stage. It is the bread times the row's
// influence on the estimating equations.
func (r *regression) influence(t *work.Task) [][]float64 {
	influence := r.Influence(t, r.Equations(r.equations))
	linalg.Transform(t, influence, r.bread)
	return influence
}

// covariance returns the free coefficients' cluster-robust sandwich covariance, through every stage.
func (r *regression) covariance(t *work.Task) linalg.Matrix {
	return r.bread.Sandwich(t, r.Covariance(t, r.equations, r.clusters))
}

// eventSandwich returns the free coefficients' covariance if the hazard model holds and nothing was estimated before
// it. The middle of the sandwich is Σ W (x − x̄)(x − x̄)ᵀ over the events, where x holds the equations' columns.
func (r *regression) eventSandwich(t *work.Task) linalg.Matrix {
	return r.bread.Sandwich(t, r.EventCovariance(t, r.equations))
}

// treatmentBread returns the first treatment's row of the bread. That treatment must not be aliased.
func (r *regression) treatmentBread() []float64 {
	return r.bread.Row(slices.Index(r.free, r.columns.First(sample.Treatment)))
}

// hazard returns the fitted model in the form that predictions use. Averages over the compliers are taken with the
// regression's own weights, w κ, and those over any other population with the case weights w.
func (r *regression) hazard(population method.Population) *method.Hazard {
	h := &method.Hazard{
		Columns: slices.Concat(r.columns[:r.size], r.columns[r.size:].Varying()), Coef: r.coef[:min(r.size, len(r.coef))],
		Baseline: func() riskset.Baseline { return r.Model.Baseline() }, Weights: r.Weights,
	}
	if r.varying != nil {
		h.Columns, h.Varying = h.Columns.Sources(), r.varying
	}
	if population == method.Compliers {
		h.Weights = r.weights
	}
	h.Influence = func(t *work.Task, f method.Functionals, onCoefficients [][]float64) [][]float64 {
		statistics := inference.Statistics{Integrands: r.cumulative(t, f.ByBaseline)}
		statistics.ByColumn = func(dst [][]float64, column int) {
			for j, derivative := range f.ByResidual[column] {
				kernel.AddScaled(dst[j], derivative, 1)
			}
		}
		// The compliers' weights depend on the first stages, so a derivative with respect to them must go through the Chain.
		// Any other population has the case weights, whose influence is added directly, below.
		if population == method.Compliers {
			statistics.ByWeight, f.ByWeight = f.ByWeight, nil
		}
		influence := r.totalInfluence(t, statistics, f.ByCoefficient, onCoefficients)
		t.EachColumn(len(f.ByWeight), len(r.Weights), func(_ *work.Task, j int) {
			kernel.MulAdd(influence[j], f.ByWeight[j], r.Weights)
		})
		return influence
	}
	h.SumCovariance = func(t *work.Task, v inference.BaselineCovariance, slots []int32, onCoefficients [][]float64) bool {
		return r.SumBaselineCovariance(t, v, slots, r.free, onCoefficients, r.clusters)
	}
	return h
}

// cumulative returns an integrand (see inference.Model) for each statistic j = Σₐ Σₛ masses[j][a][s] Λₐ(s). Here Λ₀ is
// the cumulative baseline hazard, any further Λₐ is a cumulative time-varying coefficient, and s runs over the
// baseline's times. It overwrites the masses.
func (r *regression) cumulative(t *work.Task, masses [][][]float64) riskset.Integrands {
	baseline := r.Model.Baseline()
	integrands := make([]riskset.Integrand, len(masses))
	t.EachColumn(len(masses), baseline.Len(), func(t *work.Task, j int) {
		for _, mass := range masses[j] {
			baseline.CumulateBack(mass)
		}
		integrands[j] = r.Model.Cumulative(t, masses[j])
	})
	return riskset.Listed(integrands...)
}

// totalInfluence returns each row's influence on some statistics, including the part that passes through the
// coefficients, on which the rows have the influence onCoefficients. The statistics depend on the coefficients through
// their integrands. If they also do so directly, direct has a row of those derivatives for each statistic; otherwise it
// is the zero value.
func (r *regression) totalInfluence(
	t *work.Task, s inference.Statistics, direct linalg.Matrix, onCoefficients [][]float64,
) [][]float64 {
	influence := r.Influence(t, s)
	slopes := r.byCoefficient(t, s.Integrands)
	if direct.Data != nil {
		slopes.Add(direct.Select(linalg.Range(0, s.Count), r.free), 1)
	}
	linalg.AddTimes(t, influence, slopes, onCoefficients)
	return influence
}

// byCoefficient returns the derivatives of Σ W ∫ c dM in the free coefficients, with a row for each integrand c.
func (r *regression) byCoefficient(t *work.Task, c riskset.Integrands) linalg.Matrix {
	if r.varying != nil {
		return r.varying.ByCoefficient(t, c).Select(linalg.Range(0, c.Count), r.free)
	}
	return inference.Slopes(t, r.Model, c, linalg.Pick(r.columns, r.free).Columns(), r.weights)
}

// lastStage is a solved regression, with the parts from which an estimator completes its Estimate.
type lastStage struct {
	*regression
	estimate *method.Estimate
	prepare  func(t *work.Task)
	routines method.Routines
}

// complete returns the Estimate, with the routines as they now stand.
func (l lastStage) complete() *method.Estimate { return l.estimate.Offer(l.prepare, l.routines) }
