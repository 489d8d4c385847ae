package guard

import (
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// logRank is a weighted log-rank test that compares the censoring times of two arms. Rows are compared within cells,
// which are the combinations of stratum, censoring group and treatment.
type logRank struct {
	rows          *riskset.Rows
	weights, z, d []float64      // each row's case weight, arm and treatment
	groups        riskset.Groups // the censoring groups; the zero value stands for one group
	clusters      riskset.Groups // the zero value stands for independent rows
	// isLast says whether each row is its subject's last, since only that one can be censored. Nil means that all are.
	isLast []bool
	// If residuals is not nil, run adds to it each row's score residual, w ∫ (z - z̄) (dN - Y dΛ), where N counts
	// censoring, Λ is its cumulative hazard, and z̄ is the weighted mean of z in the cell's risk set.
	residuals []float64
}

// cell is the state of one cell's risk set, as a scan goes back in time.
type cell struct {
	weight, squares [2]float64 // Σ w and Σ w² over the rows at risk, by arm
	rows            float64    // the number of rows at risk
	// censoredWeight and censoredRows are the weight and the number of the rows that are censored at the present time.
	censoredWeight, censoredRows float64
	// hazard and meanHazard are the sums of dΛ and of z̄ dΛ over the times that the scan has passed.
	hazard, meanHazard float64
}

// statistic returns the test's score and its chi-squared statistic. With clusters, the variance is the larger of the
// usual one and the clustered one.
func (l logRank) statistic(t *work.Task) (score, statistic float64) {
	const negligibleVariance = 1e-12 // relative to Σ w²; below it the variance is only rounding error
	if l.clusters.Of != nil {
		l.residuals = work.Zeros[float64](t, l.rows.Len())
	}
	score, variance := l.run(t)
	if l.residuals != nil {
		variance = max(variance, inference.Variances(t, [][]float64{l.residuals}, l.clusters)[0])
	}
	if variance <= negligibleVariance*kernel.Dot(l.weights, l.weights) {
		return score, 0
	}
	return score, score * score / variance
}

// sinceEntry returns the same test with each row's time measured from its entry. Every subject must have one row.
func (l logRank) sinceEntry(t *work.Task) logRank {
	elapsed := append(work.Alloc[float64](t, l.rows.Len())[:0], l.rows.Time...)
	kernel.AddScaled(elapsed, l.rows.Entry(t), -1)
	rows, order := riskset.Sort(t, riskset.Unsorted{Time: elapsed, Status: l.rows.Status, Strata: l.rows.Stratum(t), MergeTies: true})
	return logRank{
		rows: rows, weights: work.Gather(t, l.weights, order), z: work.Gather(t, l.z, order), d: work.Gather(t, l.d, order),
		groups: l.groups.Subset(t, order), clusters: l.clusters.Subset(t, order),
	}
}

// run returns the score, Σ w (z - z̄) over the censored rows, and its variance. With unit weights these are the usual
// observed minus expected count and its hypergeometric variance, as in survdiff.
func (l logRank) run(t *work.Task) (score, variance float64) {
	r := l.rows
	cells := work.Alloc[cell](t, 2*max(l.groups.Count, 1))
	cellOf := func(i int32) *cell {
		if l.groups.Of == nil {
			return &cells[int(l.d[i])]
		}
		return &cells[2*int(l.groups.Of[i])+int(l.d[i])]
	}
	// count puts row i into its cell's risk set if sign is 1, and takes it out if sign is -1. Between the two calls
	// the cell's sums grow by the integrals over the row's time at risk, which gives the Y dΛ part of its residual.
	count := func(i int32, sign float64) {
		c := cellOf(i)
		w := l.weights[i]
		arm := int(l.z[i]) & 1 // the mask spares a check of the index
		c.weight[arm] += sign * w
		c.squares[arm] += sign * w * w
		c.rows += sign
		if l.residuals != nil {
			l.residuals[i] += sign * w * (l.z[i]*c.hazard - c.meanHazard)
		}
	}
	censored := func(i int32) bool { return r.Status[i] == riskset.Censored && (l.isLast == nil || l.isLast[i]) }

	for k := range r.Strata() {
		t.Check()
		clear(cells)
		entering, entries := r.ByEntry(k)
		// Each turn of this loop takes the rows lo to hi-1, which exit at one time.
		for lo, hi := r.Bounds[k+1], r.Bounds[k+1]; hi > r.Bounds[k]; hi = lo {
			time := r.Time[hi-1]
			for len(entries) > 0 && entries[len(entries)-1] >= time {
				count(entering[len(entries)-1], -1)
				entries = entries[:len(entries)-1]
			}
			for lo > r.Bounds[k] && r.Time[lo-1] == time {
				lo--
				count(lo, 1)
				if censored(lo) {
					c := cellOf(lo)
					c.censoredWeight += l.weights[lo]
					c.censoredRows++
				}
			}
			// Censored rows are sorted last among those that exit together.
			for i := hi - 1; i >= lo && r.Status[i] == riskset.Censored; i-- {
				if !censored(i) {
					continue
				}
				c := cellOf(i)
				total := c.weight[0] + c.weight[1]
				mean := c.weight[1] / total
				score += l.weights[i] * (l.z[i] - mean)
				if l.residuals != nil {
					l.residuals[i] += l.weights[i] * (l.z[i] - mean)
				}
				// A cell's first censored row adds the whole jump dΛ, and leaves none for the rows that are tied with it.
				jump := c.censoredWeight / total
				spread := mean*mean*c.squares[0] + (1-mean)*(1-mean)*c.squares[1] // Σ w² (z - z̄)²
				variance += jump * spread * (c.rows - c.censoredRows) / max(c.rows-1, 1)
				c.hazard += jump
				c.meanHazard += mean * jump
				c.censoredWeight, c.censoredRows = 0, 0
			}
		}
		l.closeResiduals(k, entering, len(entries), count)
	}
	return score, variance
}

// closeResiduals completes the residuals of the rows that are still at risk when the scan reaches the start of a stratum,
// by taking them out with count. They are entering[:left], or all the stratum's rows if there is no delayed entry and so
// entering is nil.
func (l logRank) closeResiduals(stratum int, entering []int32, left int, count func(row int32, sign float64)) {
	switch {
	case l.residuals == nil:
	case entering == nil:
		for i := l.rows.Bounds[stratum]; i < l.rows.Bounds[stratum+1]; i++ {
			count(i, -1)
		}
	default:
		for _, i := range entering[:left] {
			count(i, -1)
		}
	}
}
