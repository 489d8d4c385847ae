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

// Censoring is a model for the censoring distribution G: Kaplan-Meier in each
// stratum or, with covariates, a Cox model. At a tie, failures leave first.
type Censoring struct {
	Strata     riskset.Groups
	Covariates linalg.Columns
	Control    cox.Control
}

// distribution is an estimate of G.
type distribution struct {
	strata riskset.Groups
	curves int // one for each of those
	// curve's values are G or, under a Cox model, -log G.
	curve func(t *work.Task, stratum int) censoring.Curve
	// Just one of these is set.
	product *censoring.KaplanMeier
	risk    []float64 // by row, under a Cox model
}

func (c *Censoring) estimate(t *work.Task, rows *riskset.Rows, weights []float64) (*distribution, bool) {
	d := &distribution{strata: c.Strata, curves: max(c.Strata.Count, 1)}
	if len(c.Covariates) > 0 {
		return d, d.fitCox(t, c, rows, weights)
	}
	d.product = censoring.Estimate(t, rows, weights, c.Strata)
	d.curve = d.product.Curve
	return d, true
}

func (d *distribution) fitCox(t *work.Task, c *Censoring, rows *riskset.Rows, weights []float64) (converged bool) {
	n := rows.Len()
	reversed := riskset.Unsorted{
		Time: work.Alloc[float64](t, n), Status: work.Alloc[riskset.Status](t, n), Strata: c.Strata,
	}
	for i, time := range rows.Time {
		reversed.Time[i], reversed.Status[i] = time, riskset.Event
		if rows.Status[i] != riskset.Censored {
			reversed.Time[i], reversed.Status[i] = math.Nextafter(time, math.Inf(-1)), riskset.Censored
		}
	}
	sorted, order := riskset.Sort(t, reversed)
	problem := cox.Problem{Rows: sorted, Columns: c.Covariates.Gather(t, order), Weights: work.Gather(t, weights, order)}
	model, all := cox.New(t, problem), linalg.Range(0, len(c.Covariates))
	solution := model.Solve(t, make([]float64, len(all)), all, all, c.Control)
	model.PrepareInference(t, solution.Coef)

	d.risk = linalg.NewDesign(c.Covariates).Combine(solution.Coef).Whole(t, n)
	kernel.Exp(d.risk, d.risk)
	baseline := model.Baseline()
	cumulative := baseline.Cumulate(t, baseline.Increments[0])
	d.curve = func(_ *work.Task, k int) censoring.Curve {
		lo, hi := baseline.Bounds[k]+1, baseline.Bounds[k+1]
		return censoring.Curve{Times: baseline.Time[lo:hi], Values: cumulative[lo:hi]}
	}
	return solution.Converged
}

// changes returns, for each stratum of the rows, the wanted times together with
// those at which its competing events' weights can change or end.
func (d *distribution) changes(t *work.Task, rows *riskset.Rows, horizon float64, wanted []float64) func(int) []float64 {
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
