package additive

import (
	"math"
	"slices"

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
	Covariates [][]float64
	Control    cox.Control
}

// distribution is an estimate of G.
type distribution struct {
	strata riskset.Groups
	curves []curve   // by stratum
	risk   []float64 // by row, under a Cox model

	// For Kaplan-Meier: the rows by stratum and time (nil if that is their
	// order already), and with R the weight from a row on, 1/R⁺ and 1/R⁺ - 1/R,
	// R⁺ being the next row's.
	order, bounds     []int32
	inverse, increase []float64
}

// curve holds, at each censoring, G just after it, or -log G under a Cox model.
type curve struct {
	times, values []float64
	positions     []int32 // for Kaplan-Meier: in distribution.order
}

func (c *Censoring) estimate(t *work.Task, rows *riskset.Rows, weights []float64) (*distribution, bool) {
	d := &distribution{strata: c.Strata}
	if len(c.Covariates) > 0 {
		return d, d.fitCox(t, c, rows, weights)
	}
	if rows.Strata() > 1 || c.Strata.Of != nil {
		rows, d.order = riskset.Sort(t, riskset.Unsorted{Time: rows.Time, Status: rows.Status, Strata: c.Strata})
		weights = work.Gather(t, weights, d.order)
	}
	d.bounds = rows.Bounds
	d.inverse, d.increase = work.Alloc[float64](t, rows.Len()), work.Alloc[float64](t, rows.Len())
	censored := riskset.Select(t, rows.Len(), func(i int) bool { return rows.Status[i] == riskset.Censored })
	all := curve{work.Gather(t, rows.Time, censored), work.Alloc[float64](t, len(censored)), censored}
	next := 0
	for k := range rows.Strata() {
		remaining, inverse := 0.0, 0.0
		for i := rows.Bounds[k+1] - 1; i >= rows.Bounds[k]; i-- {
			remaining += weights[i]
			d.inverse[i], inverse = inverse, 1/remaining
			d.increase[i] = weights[i] * inverse * d.inverse[i]
		}
		// Tied censorings taken one at a time give the same product.
		first, survival := next, 1.0
		for ; next < len(censored) && censored[next] < rows.Bounds[k+1]; next++ {
			i := censored[next]
			if survival /= 1 + weights[i]*d.inverse[i]; d.inverse[i] == 0 {
				survival = 0
			}
			all.values[next] = survival
		}
		d.curves = append(d.curves, curve{all.times[first:next], all.values[first:next], censored[first:next]})
	}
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
	problem := cox.Problem{Rows: sorted, Weights: work.Gather(t, weights, order)}
	for _, column := range c.Covariates {
		problem.Columns = append(problem.Columns, work.Gather(t, column, order))
	}
	model, all := cox.New(t, problem), linalg.Range(0, len(c.Covariates))
	solution := model.Solve(t, make([]float64, len(all)), all, all, c.Control)
	model.Settle(t, solution.Coef)

	d.risk = work.Alloc[float64](t, n)
	linalg.Combine(t, d.risk, c.Covariates, solution.Coef)
	kernel.Exp(d.risk, d.risk)
	baseline := model.Baseline()
	cumulative := baseline.Cumulate(t, baseline.Increments[0])
	for k := range sorted.Strata() {
		lo, hi := baseline.Bounds[k]+1, baseline.Bounds[k+1]
		d.curves = append(d.curves, curve{times: baseline.Time[lo:hi], values: cumulative[lo:hi]})
	}
	return solution.Converged
}

// changes returns, for each stratum of the rows, the wanted times together with
// those at which its competing events' weights can change or end.
func (d *distribution) changes(t *work.Task, rows *riskset.Rows, horizon float64, wanted []float64) func(int) []float64 {
	times := append(work.Alloc[float64](t, rows.Len()+len(wanted)+1)[:0], wanted...)
	for _, c := range d.curves {
		times = append(times, c.times...)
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

// addByWeight takes a statistic's derivative in log(R⁺/R), the factor that each
// censored row gives to Kaplan-Meier, and adds its derivative in each weight.
func (d *distribution) addByWeight(dst, byFactor []float64) {
	for k := range d.curves {
		earlier := 0.0
		for i := d.bounds[k]; i < d.bounds[k+1]; i++ {
			earlier += byFactor[i] * d.increase[i]
			row := i
			if d.order != nil {
				row = d.order[i]
			}
			dst[row] += earlier - byFactor[i]*d.inverse[i]
		}
	}
}
