package structural

// This file tests whether a Trial's untreated times U(ψ) differ between its arms.

import (
	"math"
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Score returns the score for the arm in a stratified Breslow Cox model of U(ψ), in which the covariates' effects are
// fitted and the arm has none. With no covariates it is the log-rank score: the weighted events in arm 1, less those
// expected. It also returns the score's information. Both are NaN if there is no information, as when no event has both
// arms at risk.
//
// Unless residuals is nil, it is overwritten with each subject's score residual times its weight. The residuals and the
// information allow for the covariates' effects being estimated.
func (tr *Trial) Score(t *work.Task, psi float64, residuals []float64) (score, information float64) {
	defer t.Release(t.Mark())
	return tr.scoreFrom(t, tr.newRanking(t), psi, residuals)
}

// scoreFrom is Score for a caller that keeps a ranking from one value of ψ to the next.
func (tr *Trial) scoreFrom(t *work.Task, r *ranking, psi float64, residuals []float64) (score, information float64) {
	// Information of no more than this share of the total weight is taken for rounding error.
	const leastInformation = 1e-12
	defer t.Release(t.Mark())
	u := tr.Counterfactual(t, psi, NeverTreated)
	if len(tr.Covariates) == 0 && residuals == nil {
		score, information, _ = tr.logRankSums(t, r, u, tr.Weights)
	} else {
		score, information = tr.coxScore(t, u, residuals)
	}
	if information > leastInformation*kernel.Sum(tr.Weights) {
		return score, information
	}
	return math.NaN(), math.NaN()
}

// coxScore does the work of Score through a Cox model. The information is NaN if the covariates cannot be fitted.
func (tr *Trial) coxScore(t *work.Task, u Times, residuals []float64) (score, information float64) {
	m, order := tr.coxModel(t, u, false)
	size := len(m.Columns)
	covariates := linalg.Range(1, size)
	null := m.Solve(t, make([]float64, size), covariates, covariates, tr.Control)
	if !null.Converged {
		return math.NaN(), math.NaN()
	}
	// The efficient score is that of the arm less its regression on the covariates, whose slopes are I_xx⁻¹ I_xz.
	withArm := null.Information.Row(0)
	slopes := linalg.Factorise(t, null.Information.Select(null.Free, null.Free), nil, tr.Control.AliasTolerance).
		Solve(linalg.Pick(withArm, null.Free))
	efficient := linalg.New(1, size)
	efficient.Data[0] = 1
	for k, j := range null.Free {
		efficient.Data[j] = -slopes[k]
	}
	if residuals != nil {
		m.PrepareInference(t, null.Coef)
		if size > 1 {
			m = m.Combined(t, efficient)
		}
		sorted := t.Columns(1, len(order))
		m.Integrate(t, riskset.Listed(m.Score(t, 0)), riskset.Residual, riskset.Store(sorted, m.Weights, 1))
		for k, i := range order {
			residuals[i] = sorted[0][k]
		}
	}
	return kernel.Dot(efficient.Data, null.Score), kernel.Dot(efficient.Data, withArm)
}

// logRankSums returns the stratified log-rank score of the times u, its information, and its hypergeometric variance,
// which holds only for weights of 1. It takes one pass after the sort, and so is much quicker than a Cox model.
func (tr *Trial) logRankSums(t *work.Task, r *ranking, u Times, weights []float64) (score, information, variance float64) {
	r.sort(t, u)
	times, status, arms := u.Time, u.Status, tr.Arm
	for stratum := range len(r.bounds) - 1 {
		subjects := r.order[r.bounds[stratum]:r.bounds[stratum+1]]
		var atRisk, atRiskInArm, events, eventsInArm float64
		for k := len(subjects) - 1; k >= 0; k-- {
			i := subjects[k]
			weight, arm := weights[i], arms[i]
			failing := weight * kernel.Indicator(status[i] == riskset.Event)
			atRisk += weight
			atRiskInArm += weight * arm
			events += failing
			eventsInArm += failing * arm
			if k > 0 && times[subjects[k-1]] == times[i] {
				continue
			}
			share := atRiskInArm / atRisk
			binomial := events * share * (1 - share)
			score += eventsInArm - events*share
			information += binomial
			if events != failing && atRisk > 1 { // only at a tie, which corrects the variance
				binomial *= (atRisk - events) / (atRisk - 1)
			}
			variance += binomial
			events, eventsInArm = 0, 0
		}
	}
	return score, information, variance
}

// Statistic returns the Score over its robust standard error, which is the root of the sum over clusters of their
// squared total residuals. At the true ψ it is about standard normal.
func (tr *Trial) Statistic(t *work.Task, psi float64) float64 {
	defer t.Release(t.Mark())
	residuals := t.Columns(1, len(tr.Time))
	score, _ := tr.Score(t, psi, residuals[0])
	return score / math.Sqrt(inference.Variances(t, residuals, tr.Clusters)[0])
}

// LogRank returns the classical log-rank statistic of the observed times by arm, within the strata and with no covariates.
// It is NaN if the subjects are clustered or have unequal weights, since its variance would then be wrong.
func (tr *Trial) LogRank(t *work.Task) float64 {
	clustered := tr.Clusters.Of != nil && tr.Clusters.Count < len(tr.Time)
	if clustered || slices.Min(tr.Weights) < slices.Max(tr.Weights) {
		return math.NaN()
	}
	defer t.Release(t.Mark())
	observed := tr.Counterfactual(t, 0, AsObserved)
	score, _, variance := tr.logRankSums(t, tr.newRanking(t), observed, work.Filled(t, len(tr.Time), 1.0))
	return score / math.Sqrt(variance)
}

// MatchedError returns |logRatio / z|, the standard error that gives a log hazard ratio the p-value of intention to treat.
// Here z is the LogRank statistic or, if there is none, the robust Statistic at ψ = 0.
func (tr *Trial) MatchedError(t *work.Task, logRatio float64) float64 {
	z := tr.LogRank(t)
	if math.IsNaN(z) {
		z = tr.Statistic(t, 0)
	}
	return math.Abs(logRatio / z)
}
