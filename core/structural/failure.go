package structural

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Trial is the data of a rank-preserving structural failure time model, by subject. Had
// a subject not been treated, its time would be U(ψ) = time untreated + e^ψ × time treated.
type Trial struct {
	Time, Treated, Censor []float64 // the last is administrative
	Status                []riskset.Status
	Arm, Weights          []float64
	Strata, Clusters      riskset.Groups

	mixed [2]bool // whether an arm has both treated and untreated time
}

// NewTrial finds the arms to re-censor.
func NewTrial(tr Trial) *Trial {
	var on, off [2]bool
	for i, arm := range tr.Arm {
		on[int(arm)], off[int(arm)] = on[int(arm)] || tr.Treated[i] > 0, off[int(arm)] || tr.Treated[i] < tr.Time[i]
	}
	tr.mixed = [2]bool{on[0] && off[0], on[1] && off[1]}
	return &tr
}

// Counterfactual returns the times with nobody treated or, if nobody is to switch, with arm 1 always treated.
// Censoring on that scale would depend on the treatment, so it is put at the earliest that it could be.
func (tr *Trial) Counterfactual(t *work.Task, psi float64, nobodySwitches bool) riskset.Unsorted {
	u := riskset.Unsorted{Time: work.Alloc[float64](t, len(tr.Time)),
		Status: work.Alloc[riskset.Status](t, len(tr.Time)), Strata: tr.Strata}
	off, on := math.Expm1(psi), math.Expm1(-psi)
	for i, time := range tr.Time {
		stretch, changed := off, tr.Treated[i]
		if nobodySwitches && tr.Arm[i] == 1 {
			stretch, changed = on, time-changed
		}
		u.Time[i], u.Status[i] = time+stretch*changed, tr.Status[i]
		if limit := tr.Censor[i] + min(stretch, 0)*tr.Censor[i]; tr.mixed[int(tr.Arm[i])] && limit < u.Time[i] {
			u.Time[i], u.Status[i] = limit, riskset.Censored
		}
	}
	return u
}

// Compare returns the Cox model of the arms on some such times, and the subject of each of its rows.
func (tr *Trial) Compare(t *work.Task, u riskset.Unsorted, efron bool) (*cox.Model, []int32) {
	rows, order := riskset.Sort(t, u)
	columns := linalg.Plain(tr.Arm, tr.Weights).Gather(t, order)
	return cox.New(t, cox.Problem{Rows: rows, Columns: columns[:1], Weights: columns[1].Values, Efron: efron}), order
}

// Score is the log-rank score of U(ψ), and NaN if that has no information. Unless
// they are nil, it sets the subjects' weighted residuals.
func (tr *Trial) Score(t *work.Task, psi float64, residuals []float64) float64 {
	defer t.Release(t.Mark())
	m, order := tr.Compare(t, tr.Counterfactual(t, psi, false), false)
	at := m.Evaluate(t, []float64{0})
	if residuals != nil {
		sorted := t.Columns(1, len(order))
		m.PrepareInference(t, at.Coef)
		m.Integrate(t, m.Score(t, 0).Alone(), riskset.Residual, riskset.Store(sorted, m.Weights, 1))
		for k, i := range order {
			residuals[i] = sorted[0][k]
		}
	}
	if at.Information.At(0, 0) <= 1e-12*kernel.Sum(tr.Weights) {
		return math.NaN()
	}
	return at.Score[0]
}

// Statistic is the Score over its robust standard error.
func (tr *Trial) Statistic(t *work.Task, psi float64) float64 {
	defer t.Release(t.Mark())
	residuals := t.Columns(1, len(tr.Time))
	return tr.Score(t, psi, residuals[0]) / math.Sqrt(inference.Variances(t, residuals, tr.Clusters)[0])
}

// The grid of ψ has so many steps to each side of 0, and reaches MaxPsi.
const (
	gridSteps = 40
	MaxPsi    = 2.0
)

// Scan is a function of ψ with steps, and its values on the grid.
type Scan struct {
	at         func(t *work.Task, psi float64) float64
	psi, value []float64
	rows       int
}

// Scan takes the Statistic or, if only its zeros are wanted, the Score.
func (tr *Trial) Scan(t *work.Task, onlyZeros bool) Scan {
	s := Scan{at: tr.Statistic, value: make([]float64, 2*gridSteps+1), rows: len(tr.Time)}
	if onlyZeros {
		s.at = func(t *work.Task, psi float64) float64 { return tr.Score(t, psi, nil) }
	}
	for k := range s.value {
		s.psi = append(s.psi, MaxPsi*float64(k-gridSteps)/gridSteps)
	}
	t.EachColumn(len(s.psi), s.rows, func(t *work.Task, k int) { s.value[k] = s.at(t, s.psi[k]) })
	return s
}

// AtZero is its value at no effect.
func (s Scan) AtZero() float64 { return s.value[gridSteps] }

// Crossings are where it passes a level, in increasing order.
func (s Scan) Crossings(t *work.Task, level float64) []float64 {
	const tolerance = 1e-6
	var cells []int
	for k := 1; k < len(s.psi); k++ {
		if linalg.Finite(s.value[k-1], s.value[k]) && (s.value[k-1] > level) != (s.value[k] > level) {
			cells = append(cells, k)
		}
	}
	crossings := make([]float64, len(cells))
	t.EachColumn(len(cells), s.rows, func(t *work.Task, c int) {
		lo, hi, above := s.psi[cells[c]-1], s.psi[cells[c]], s.value[cells[c]] > level
		for hi-lo > tolerance {
			if middle := (lo + hi) / 2; (s.at(t, middle) > level) == above {
				hi = middle
			} else {
				lo = middle
			}
		}
		crossings[c] = (lo + hi) / 2
	})
	return crossings
}

// Interval spans the values that are not rejected. It is unbounded where the grid's end is one, and NaN if there are none.
func (s Scan) Interval(t *work.Task, critical float64) inference.Interval {
	limits := slices.Concat(s.Crossings(t, -critical), s.Crossings(t, critical))
	for side, k := range []int{0, 2 * gridSteps} {
		if !(math.Abs(s.value[k]) > critical) {
			limits = append(limits, math.Inf(2*side-1))
		}
	}
	if len(limits) == 0 {
		return inference.Interval{Lower: math.NaN(), Upper: math.NaN()}
	}
	return inference.Interval{Lower: slices.Min(limits), Upper: slices.Max(limits)}
}
