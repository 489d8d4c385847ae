package structural

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Trial holds the data of a rank-preserving structural failure time model. Had a subject never been treated, its
// time would have been
//
//	U(ψ) = time untreated + e^{kψ} × time treated,
//
// where k is the subject's modifier. At the true ψ, U does not depend on the randomised arm. Every slice has an element
// for each subject. Make a Trial with NewTrial; none of its methods changes it.
type Trial struct {
	Time    []float64 // the time of the event or of censoring
	Treated []float64 // how much of Time was spent on treatment
	// Censor is the administrative censoring time, at which follow-up would have ended without an event. It may be nil
	// unless Recensor is true.
	Censor     []float64
	Status     []riskset.Status
	Arm        []float64      // 0 for the controls, and 1 for the experimental arm
	Weights    []float64      // the case weights
	Modifier   []float64      // k; nil means 1 for everyone
	Covariates linalg.Columns // standardised, and measured at baseline
	// Strata are those of the test and of the Cox models, and Clusters those of the test's robust variance.
	Strata, Clusters riskset.Groups

	Recensor bool        // whether counterfactual times are re-censored
	MaxPsi   float64     // the largest |ψ| to which a Scan may widen
	Efron    bool        // whether a hazard ratio takes ties by Efron's rule. The test always takes Breslow's.
	Control  cox.Control // for every Cox model

	mixed      [2]bool   // whether each arm has both treated and untreated time
	recensorAt []float64 // Censor for a subject whose arm is re-censored, and otherwise the largest number
	modifiers  []float64 // the distinct values of k
	modifierOf []int32   // the position of each subject's k among those
}

// NewTrial returns a copy of tr that is ready for use. It lasts as long as the memory that it takes from t.
func NewTrial(t *work.Task, tr Trial) *Trial {
	var anyTreated, anyUntreated [2]bool
	for i, value := range tr.Arm {
		arm := int(value)
		anyTreated[arm] = anyTreated[arm] || tr.Treated[i] > 0
		anyUntreated[arm] = anyUntreated[arm] || tr.Treated[i] < tr.Time[i]
	}
	tr.mixed = [2]bool{anyTreated[0] && anyUntreated[0], anyTreated[1] && anyUntreated[1]}
	tr.recensorAt = work.Filled(t, len(tr.Time), math.MaxFloat64)
	for i, arm := range tr.Arm {
		if tr.Recensors(int(arm)) {
			tr.recensorAt[i] = tr.Censor[i]
		}
	}
	if tr.Modifier == nil {
		tr.modifiers, tr.modifierOf = []float64{1}, work.Zeros[int32](t, len(tr.Time))
		return &tr
	}
	distinct := riskset.GroupBy(t, tr.Modifier)
	tr.modifiers, tr.modifierOf = work.Alloc[float64](t, distinct.Count), distinct.Of
	for i, k := range tr.Modifier {
		tr.modifiers[tr.modifierOf[i]] = k
	}
	return &tr
}

// Supposing returns a copy of the trial in which each control's modifier is multiplied by a factor, and which is
// re-censored or not.
func (tr *Trial) Supposing(t *work.Task, factor float64, recensor bool) *Trial {
	other := *tr
	other.Recensor = recensor
	other.Modifier = work.Gather(t, tr.modifiers, tr.modifierOf)
	for i, arm := range tr.Arm {
		if arm == 0 {
			other.Modifier[i] *= factor
		}
	}
	return NewTrial(t, other)
}

// Switched reports whether subject i ever left the treatment of its arm: a control by starting treatment, or a subject
// of the experimental arm by spending any time off it.
func (tr *Trial) Switched(i int) bool { return tr.Treated[i] != tr.Arm[i]*tr.Time[i] }

// Recensors reports whether an arm's counterfactual times are re-censored. An arm that is always treated, or never, has
// no need of that.
func (tr *Trial) Recensors(arm int) bool { return tr.Recensor && tr.mixed[arm] }

// Regimen is the treatment that the experimental arm is supposed to have had. The controls are always supposed untreated.
type Regimen int

// The regimens.
const (
	NeverTreated  Regimen = iota // its time is U(ψ), as in the test that estimates ψ
	AlwaysTreated                // its time is e^{-kψ} U(ψ)
	AsObserved                   // it keeps the times that were seen
)

// Times holds the time and status that each subject would have had under some treatment, with its stratum.
type Times struct {
	riskset.Unsorted
	Recensored []bool // whether re-censoring cut the subject's time short
}

// Counterfactual returns the controls' untreated times U(ψ), and the experimental arm's times under a regimen.
//
// On the new scale, the censoring time would depend on the treatment received. So an arm is re-censored at the earliest
// time that any course of treatment could give: Censor × min(1, e^{kψ}), or Censor × min(1, e^{-kψ}) for the time if
// always treated.
func (tr *Trial) Counterfactual(t *work.Task, psi float64, experimental Regimen) Times {
	const maxExponent = 200 // which keeps every time finite, however large the modifier
	n := len(tr.Time)
	u := Times{Recensored: work.Alloc[bool](t, n)}
	u.Time, u.Status, u.Strata = work.Alloc[float64](t, n), work.Alloc[riskset.Status](t, n), tr.Strata
	defer t.Release(t.Mark())

	// A span of time whose treatment is changed grows by a share of itself, which depends on the modifier and the arm.
	signs := [2]float64{1, [...]float64{NeverTreated: 1, AlwaysTreated: -1, AsObserved: 0}[experimental]}
	// The censoring time grows by the same share if that is negative, and otherwise stays.
	type growth struct{ ofSpan, ofLimit float64 }
	growths := work.Alloc[[2]growth](t, len(tr.modifiers))
	for j, k := range tr.modifiers {
		for arm, sign := range signs {
			share := math.Expm1(min(sign*k*psi, maxExponent))
			growths[j][arm] = growth{share, min(share, 0) * kernel.Indicator(tr.Recensors(arm))}
		}
	}
	// The bootstrap spends much of its time in this loop. So it has no branch, and its slices have one known length.
	alwaysTreated := kernel.Indicator(experimental == AlwaysTreated)
	arms, treated, modifierOf, recensorAt, given := tr.Arm[:n], tr.Treated[:n], tr.modifierOf[:n], tr.recensorAt[:n], tr.Status[:n]
	times, status, recensored := u.Time[:n], u.Status[:n], u.Recensored[:n]
	for i, time := range tr.Time[:n] {
		g := &growths[modifierOf[i]][int(arms[i])&1]
		span := math.Abs(alwaysTreated*arms[i]*time - treated[i]) // the time treated or, if treatment is added, untreated
		stretched, limit := time+g.ofSpan*span, recensorAt[i]+g.ofLimit*recensorAt[i]
		cut := limit < stretched
		times[i], recensored[i] = min(limit, stretched), cut
		status[i] = given[i] + riskset.Status(kernel.OneIf(cut))*(riskset.Censored-given[i])
	}
	return u
}

// LifeTable returns each arm's life table of the Counterfactual times, with the controls first. It ignores the strata.
func (tr *Trial) LifeTable(t *work.Task, psi float64, experimental Regimen) riskset.Table {
	u := tr.Counterfactual(t, psi, experimental).Unsorted
	u.Strata = riskset.GroupBy(t, tr.Arm)
	rows, order := riskset.Sort(t, u)
	return rows.Tabulate(t, work.Gather(t, tr.Weights, order))
}

// LogHazardRatio returns the arm's coefficient in a Cox model of the Counterfactual times on the arm and the covariates.
// It is NaN if that has no finite estimate.
func (tr *Trial) LogHazardRatio(t *work.Task, psi float64, experimental Regimen) float64 {
	defer t.Release(t.Mark())
	m, _ := tr.coxModel(t, tr.Counterfactual(t, psi, experimental), tr.Efron)
	all := linalg.Range(0, len(m.Columns))
	s := m.Solve(t, make([]float64, len(all)), all, all, tr.Control)
	if s.Converged && slices.Contains(s.Free, 0) && !slices.Contains(s.Infinite(t, tr.Control), 0) {
		return s.Coef[0]
	}
	return math.NaN()
}

// LogHazardRatios returns the LogHazardRatio had the experimental arm always been treated, and then that as observed.
func (tr *Trial) LogHazardRatios(t *work.Task, psi float64) []float64 {
	observed := tr.LogHazardRatio(t, psi, AsObserved)
	if !tr.mixed[1] { // The arm was always treated.
		return []float64{observed, observed}
	}
	return []float64{tr.LogHazardRatio(t, psi, AlwaysTreated), observed}
}

// coxModel sets up, but does not solve, a Cox model of the times u. Its first column is the arm, and the covariates
// follow. Row k of the model is subject order[k].
func (tr *Trial) coxModel(t *work.Task, u Times, efron bool) (m *cox.Model, order []int32) {
	rows, order := riskset.Sort(t, u.Unsorted)
	columns := append(linalg.Plain(tr.Weights, tr.Arm), tr.Covariates...).Gather(t, order)
	return cox.New(t, cox.Problem{Rows: rows, Columns: columns[1:], Weights: columns[0].Values, Efron: efron}), order
}
