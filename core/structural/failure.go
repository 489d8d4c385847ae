package structural

import (
	"math"

	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Trial holds the data of a rank-preserving structural failure time model. Had a subject never been treated, its
// time would have been
//
//	U(ψ) = time untreated + e^ψ × time treated.
//
// At the true ψ, U does not depend on the randomised arm. Every slice has an element for each subject. Make a Trial
// with NewTrial; none of its methods changes it.
type Trial struct {
	Time    []float64 // the time of the event or of censoring
	Treated []float64 // how much of Time was spent on treatment
	Censor  []float64 // the administrative censoring time, at which follow-up would have ended without an event
	Status  []riskset.Status
	Arm     []float64 // 0 or 1
	Weights []float64 // the case weights
	// Strata are those of the log-rank test, and Clusters those of its robust variance.
	Strata, Clusters riskset.Groups

	// recensor says whether each arm has both treated and untreated time, and so must be re-censored.
	recensor [2]bool
}

// NewTrial returns a copy of tr that is ready for use, having found which arms must be re-censored.
func NewTrial(tr Trial) *Trial {
	var anyTreated, anyUntreated [2]bool
	for i, value := range tr.Arm {
		arm := int(value)
		anyTreated[arm] = anyTreated[arm] || tr.Treated[i] > 0
		anyUntreated[arm] = anyUntreated[arm] || tr.Treated[i] < tr.Time[i]
	}
	tr.recensor = [2]bool{anyTreated[0] && anyUntreated[0], anyTreated[1] && anyUntreated[1]}
	return &tr
}

// Counterfactual returns each subject's time U(ψ), with its status and stratum. If nobodySwitches is true, arm 1
// has instead the time that it would have had if always treated, e^{-ψ} U(ψ).
//
// On the new scale, the censoring time would depend on the treatment received. So an arm with both treated and
// untreated time is re-censored at the earliest time that any course of treatment could give: Censor × min(1, e^ψ),
// or Censor × min(1, e^{-ψ}) for the time if always treated.
func (tr *Trial) Counterfactual(t *work.Task, psi float64, nobodySwitches bool) riskset.Unsorted {
	u := riskset.Unsorted{
		Time: work.Alloc[float64](t, len(tr.Time)), Status: work.Alloc[riskset.Status](t, len(tr.Time)), Strata: tr.Strata,
	}
	// A span of time grows by these shares of itself when treatment is taken away from it, and when it is added.
	ifRemoved, ifAdded := math.Expm1(psi), math.Expm1(-psi)
	for i, time := range tr.Time {
		stretch := ifRemoved
		span := tr.Treated[i]
		if nobodySwitches && tr.Arm[i] == 1 {
			stretch = ifAdded
			span = time - span
		}
		u.Time[i], u.Status[i] = time+stretch*span, tr.Status[i]
		if limit := tr.Censor[i] + min(stretch, 0)*tr.Censor[i]; tr.recensor[int(tr.Arm[i])] && limit < u.Time[i] {
			u.Time[i], u.Status[i] = limit, riskset.Censored
		}
	}
	return u
}

// Compare sets up, but does not solve, a Cox model of the counterfactual times u with the arm as its only covariate.
// Ties follow Efron's rule if efron is true, and otherwise Breslow's. Row k of the model is subject order[k].
func (tr *Trial) Compare(t *work.Task, u riskset.Unsorted, efron bool) (m *cox.Model, order []int32) {
	rows, order := riskset.Sort(t, u)
	columns := linalg.Plain(tr.Arm, tr.Weights).Gather(t, order)
	return cox.New(t, cox.Problem{Rows: rows, Columns: columns[:1], Weights: columns[1].Values, Efron: efron}), order
}

// Score returns the stratified log-rank score of U(ψ): the weighted events in arm 1, less those expected. It is NaN
// if the test has no information, as when no event has both arms at risk. Unless residuals is nil, it is overwritten
// with each subject's score residual times its weight.
func (tr *Trial) Score(t *work.Task, psi float64, residuals []float64) float64 {
	// Information of no more than this share of the total weight is taken for rounding error.
	const leastInformation = 1e-12
	defer t.Release(t.Mark())
	m, order := tr.Compare(t, tr.Counterfactual(t, psi, false), false)
	null := m.Evaluate(t, []float64{0})
	if residuals != nil {
		sorted := t.Columns(1, len(order))
		m.PrepareInference(t, null.Coef)
		m.Integrate(t, m.Score(t, 0).Alone(), riskset.Residual, riskset.Store(sorted, m.Weights, 1))
		for k, i := range order {
			residuals[i] = sorted[0][k]
		}
	}
	if null.Information.At(0, 0) <= leastInformation*kernel.Sum(tr.Weights) {
		return math.NaN()
	}
	return null.Score[0]
}

// Statistic returns the Score over its robust standard error, which is the root of the sum over clusters of their
// squared total residuals. At the true ψ it is about standard normal.
func (tr *Trial) Statistic(t *work.Task, psi float64) float64 {
	defer t.Release(t.Mark())
	residuals := t.Columns(1, len(tr.Time))
	score := tr.Score(t, psi, residuals[0])
	return score / math.Sqrt(inference.Variances(t, residuals, tr.Clusters)[0])
}
