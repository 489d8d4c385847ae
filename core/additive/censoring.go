package additive

import (
	"math"
	"slices"

	"ivsurv/core/censoring"
	"ivsurv/core/cox"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Censoring describes a model for G(t), the probability of not being censored by time t, which weights the subjects
// who stay at risk after a competing event. The zero value asks for one Kaplan-Meier curve. When a failure and a
// censoring are tied, the failure leaves the risk set first.
type Censoring struct {
	// Strata gives each group of rows a curve of its own. They need not be the strata of the hazard model.
	Strata riskset.Groups
	// Covariates, if there are any, make the model a Cox model for the censoring times, with Breslow's rule for ties.
	Covariates linalg.Columns
	// Control governs the iterations of that Cox model.
	Control cox.Control
}

// distribution is an estimate of G.
type distribution struct {
	strata riskset.Groups
	curves int // the number of censoring strata, which is at least 1
	// curve returns a stratum's censoring times with the value of G after each. Under a Cox model the values are
	// instead the cumulative baseline hazard Λ, and row i has G = exp(-risk[i] Λ).
	curve func(t *work.Task, stratum int) censoring.Curve
	// Exactly one of the last two fields is set.
	kaplanMeier *censoring.KaplanMeier
	risk        []float64 // each row's relative hazard of censoring, under a Cox model
}

// estimate fits the model to the rows, with their case weights. Only a Cox model can fail to converge.
func (c *Censoring) estimate(t *work.Task, rows *riskset.Rows, weights []float64) (d *distribution, converged bool) {
	d = &distribution{strata: c.Strata, curves: max(c.Strata.Count, 1)}
	if len(c.Covariates) > 0 {
		return d, d.fitCox(t, c, rows, weights)
	}
	d.kaplanMeier = censoring.Estimate(t, rows, weights, c.Strata)
	d.curve = d.kaplanMeier.Curve
	return d, true
}

// fitCox fits a Cox model in which censoring is the event and a failure of any cause is a censoring. It sets
// d.risk and d.curve.
func (d *distribution) fitCox(t *work.Task, c *Censoring, rows *riskset.Rows, weights []float64) (converged bool) {
	n := rows.Len()
	reversed := riskset.Unsorted{
		Time: work.Alloc[float64](t, n), Status: work.Alloc[riskset.Status](t, n), Strata: c.Strata,
	}
	for i, time := range rows.Time {
		reversed.Time[i], reversed.Status[i] = time, riskset.Event
		if rows.Status[i] != riskset.Censored {
			// A failure moves an instant earlier, so that it has left before any censoring at the same time.
			reversed.Time[i], reversed.Status[i] = math.Nextafter(time, math.Inf(-1)), riskset.Censored
		}
	}
	sorted, order := riskset.Sort(t, reversed)
	problem := cox.Problem{Rows: sorted, Columns: c.Covariates.Gather(t, order), Weights: work.Gather(t, weights, order)}
	model := cox.New(t, problem)
	all := linalg.Range(0, len(c.Covariates))
	solution := model.Solve(t, make([]float64, len(all)), all, all, c.Control)
	model.PrepareInference(t, solution.Coef)

	d.risk = linalg.NewDesign(c.Covariates).Combine(solution.Coef).Whole(t, n)
	kernel.Exp(d.risk, d.risk)
	baseline := model.Baseline()
	cumulative := baseline.Cumulate(t, baseline.Increments[0])
	d.curve = func(_ *work.Task, k int) censoring.Curve {
		lo, hi := baseline.Bounds[k]+1, baseline.Bounds[k+1] // A stratum's first time is its origin, and no censoring.
		return censoring.Curve{Times: baseline.Time[lo:hi], Values: cumulative[lo:hi]}
	}
	return solution.Converged
}

// changeTimes returns a function that lists the times that a stratum of the hazard model needs besides those of its
// own rows. They are the wanted times, which must increase. A stratum with a competing event also needs the times
// at which such a subject's weight can change or end: every censoring time, and the horizon.
func (d *distribution) changeTimes(
	t *work.Task, rows *riskset.Rows, horizon float64, wanted []float64,
) func(stratum int) []float64 {
	times := append(work.Alloc[float64](t, rows.Len()+len(wanted)+1)[:0], wanted...)
	for k := range d.curves {
		times = append(times, d.curve(t, k).Times...)
	}
	times = append(times, horizon)
	slices.Sort(times)
	times = slices.Compact(times)
	return func(k int) []float64 {
		if slices.Contains(rows.Status[rows.Bounds[k]:rows.Bounds[k+1]], riskset.Competing) {
			return times
		}
		return wanted
	}
}

// censorings is a run of consecutive censorings in one Kaplan-Meier curve, placed among a list of times.
type censorings struct {
	numbers riskset.Span // their numbers in the censoring.KaplanMeier
	slots   []int32      // for each, the position in the list of the last time that is not after it
}

// valuesBefore returns the values of one stratum's curve just before each of some increasing times: G(t-) or, under
// a Cox model, Λ(t-). For a Kaplan-Meier curve it also returns the censorings that lie at or after the first of the
// times and before the last.
func (d *distribution) valuesBefore(t *work.Task, stratum int, times []float64) (values []float64, among censorings) {
	values = work.Alloc[float64](t, len(times))
	if d.kaplanMeier != nil {
		among.numbers = d.kaplanMeier.Censorings(stratum)
	}
	slots := work.Alloc[int32](t, among.numbers.Len())
	defer t.Release(t.Mark())
	c := d.curve(t, stratum)
	countBefore := func(time float64) int { return kernel.CountUpTo(c.Times, math.Nextafter(time, math.Inf(-1))) }
	t.Blocks(len(times), func(_ *work.Task, lo, hi int) {
		next := countBefore(times[max(lo-1, 0)])
		for s := lo; s < hi; s++ {
			for ; next < len(c.Times) && c.Times[next] < times[s]; next++ {
				if d.kaplanMeier != nil {
					slots[next] = int32(s - 1)
				}
			}
			values[s] = kernel.Indicator(d.kaplanMeier != nil) // Before any censoring, G is 1 and Λ is 0.
			if next > 0 {
				values[s] = c.Values[next-1]
			}
		}
	})
	if d.kaplanMeier != nil {
		lo, hi := int32(countBefore(times[0])), int32(countBefore(times[len(times)-1]))
		among.slots = slots[lo:hi]
		among.numbers = riskset.Span{Lo: among.numbers.Lo + lo, Hi: among.numbers.Lo + hi}
	}
	return values, among
}
