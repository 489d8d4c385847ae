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
	// curves[k] holds the censoring times of stratum k with the value of G after each. Under a Cox model the values
	// are instead the cumulative baseline hazard Λ, and row i has G = exp(-risk[i] Λ).
	curves []censoring.Curve
	// Exactly one of the last two fields is set.
	kaplanMeier *censoring.KaplanMeier
	risk        []float64 // each row's relative hazard of censoring, under a Cox model
}

// estimate fits the model to the rows, with their case weights. Only a Cox model can fail to converge.
func (c *Censoring) estimate(t *work.Task, rows *riskset.Rows, weights []float64) (d *distribution, converged bool) {
	d = &distribution{strata: c.Strata, curves: make([]censoring.Curve, max(c.Strata.Count, 1))}
	if len(c.Covariates) > 0 {
		return d, d.fitCox(t, c, rows, weights)
	}
	d.kaplanMeier = censoring.Estimate(t, rows, weights, c.Strata)
	for k := range d.curves {
		if d.kaplanMeier.Censorings(k).Len() > 0 {
			d.curves[k] = d.kaplanMeier.Curve(t, k)
		}
	}
	return d, true
}

// fitCox fits a Cox model in which censoring is the event and a failure of any cause is a censoring. It sets
// d.risk and d.curves.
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
	for k := range d.curves {
		lo, hi := baseline.Bounds[k]+1, baseline.Bounds[k+1] // A stratum's first time is its origin, and no censoring.
		d.curves[k] = censoring.Curve{Times: baseline.Time[lo:hi], Values: cumulative[lo:hi]}
	}
	return solution.Converged
}

// curveOf returns the number of a row's curve.
func (d *distribution) curveOf(row int32) int32 {
	if d.strata.Of == nil {
		return 0
	}
	return d.strata.Of[row]
}

// countBefore sets dst[k] to how many of some increasing values are before times[k], where the times increase too. The
// binary searches for a few times take their steps together, so that their cache misses overlap.
func countBefore(dst []int32, values, times []float64) {
	const together = 64
	known := 0 // the number of values before the last time that is done
	for own := range slices.Chunk(times, together) {
		counts := dst[:len(own)]
		for k := range counts {
			counts[k] = int32(known)
		}
		// Each search has narrowed its answer down to the size + 1 numbers from counts[k] on.
		size, _ := slices.BinarySearch(values[known:], own[len(own)-1])
		for known += size; size > 0; size /= 2 {
			for k, time := range own {
				counts[k] += int32(-kernel.OneIf(values[int(counts[k])+size/2] < time) & (size - size/2))
			}
		}
		dst = dst[len(own):]
	}
}

// curveValues describes one curve just before each of some times.
type curveValues struct {
	values []float64 // G(t-) or, under a Cox model, Λ(t-)
	latest []int32   // the number of the curve's last censoring before the time, or -1
}

// setValuesBefore fills dst with one curve's values just before each of some increasing times.
func (d *distribution) setValuesBefore(t *work.Task, dst curveValues, curve int32, times []float64) {
	values, latest := dst.values, dst.latest
	c := d.curves[curve]
	t.Blocks(len(times), func(_ *work.Task, lo, hi int) {
		countBefore(latest[lo:hi], c.Times, times[lo:hi])
		for s := lo; s < hi; s++ {
			count := latest[s]
			latest[s] = count - 1
			values[s] = kernel.Indicator(d.kaplanMeier != nil) // Before any censoring, G is 1 and Λ is 0.
			if count > 0 {
				values[s] = c.Values[count-1]
			}
		}
	})
}
