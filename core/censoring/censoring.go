// Package censoring estimates the censoring distribution G by Kaplan and Meier's
// product, in groups, and differentiates it in the case weights.
package censoring

import (
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// KaplanMeier is the estimate. At a tie, failures leave first.
type KaplanMeier struct {
	Curves []Curve // by group

	// The rows by group and time (nil if that is their order already), and with R the
	// weight from a row on, 1/R⁺ and 1/R⁺ - 1/R, R⁺ being the next row's.
	order, bounds     []int32
	inverse, increase []float64
}

// Curve holds, at each censoring, G just after it.
type Curve struct {
	Times, Values []float64
	Positions     []int32 // of those censorings, for AddByWeight
	End           float64 // the group's last time
}

// Estimate takes no account of the rows' strata or entry times.
func Estimate(t *work.Task, rows *riskset.Rows, weights []float64, groups riskset.Groups) *KaplanMeier {
	g := new(KaplanMeier)
	if rows.Strata() > 1 || groups.Of != nil {
		rows, g.order = riskset.Sort(t, riskset.Unsorted{Time: rows.Time, Status: rows.Status, Strata: groups})
		weights = work.Gather(t, weights, g.order)
	}
	g.bounds = rows.Bounds
	g.inverse, g.increase = work.Alloc[float64](t, rows.Len()), work.Alloc[float64](t, rows.Len())
	censored := riskset.Select(t, rows.Len(), func(i int) bool { return rows.Status[i] == riskset.Censored })
	times, values, next := work.Pick(t, rows.Time, censored), work.Alloc[float64](t, len(censored)), 0
	for k := range rows.Strata() {
		remaining, inverse := 0.0, 0.0
		for i := rows.Bounds[k+1] - 1; i >= rows.Bounds[k]; i-- {
			remaining += weights[i]
			g.inverse[i], inverse = inverse, 1/remaining
			g.increase[i] = weights[i] * inverse * g.inverse[i]
		}
		// Tied censorings taken one at a time give the same product.
		first, survival := next, 1.0
		for ; next < len(censored) && censored[next] < rows.Bounds[k+1]; next++ {
			i := censored[next]
			if survival /= 1 + weights[i]*g.inverse[i]; g.inverse[i] == 0 {
				survival = 0
			}
			values[next] = survival
		}
		g.Curves = append(g.Curves, Curve{times[first:next], values[first:next], censored[first:next], rows.Time[rows.Bounds[k+1]-1]})
	}
	return g
}

// AddByWeight takes a statistic's derivative in log(R⁺/R), the factor that the censoring at
// each position gives to the product, and adds its derivative in each row's weight.
func (g *KaplanMeier) AddByWeight(dst, byFactor []float64) {
	for k := range g.Curves {
		earlier := 0.0
		for i := g.bounds[k]; i < g.bounds[k+1]; i++ {
			earlier += byFactor[i] * g.increase[i]
			row := i
			if g.order != nil {
				row = g.order[i]
			}
			dst[row] += earlier - byFactor[i]*g.inverse[i]
		}
	}
}
