// Package censoring estimates the censoring distribution G by Kaplan and Meier's
// product, in groups, and differentiates it in the case weights.
package censoring

import (
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// KaplanMeier is the estimate. At a tie, failures leave first.
type KaplanMeier struct {
	// The rows by group and time, their weights, and where they stood; nil if that is their order already.
	rows    *riskset.Rows
	weights []float64
	order   []int32
	// By censoring: its row, and 1/R⁺. R is the weight from that row on, and R⁺ from the next.
	censored []int32
	inverse  []float64
}

// Curve holds, at each of a group's censorings, G just after it.
type Curve struct {
	Times, Values []float64
	End           float64 // the group's last time
}

// Estimate takes no account of the rows' strata or entry times.
func Estimate(t *work.Task, rows *riskset.Rows, weights []float64, groups riskset.Groups) *KaplanMeier {
	g := &KaplanMeier{rows: rows, weights: weights}
	if rows.Strata() > 1 || groups.Of != nil {
		g.rows, g.order = riskset.Sort(t, riskset.Unsorted{Time: rows.Time, Status: rows.Status, Strata: groups})
		rows, g.weights = g.rows, work.Gather(t, weights, g.order)
	}
	g.censored = rows.With(t, riskset.Censored)
	g.inverse = work.Alloc[float64](t, g.Len())
	defer t.Release(t.Mark())
	remaining := work.Alloc[float64](t, rows.Len()+1)
	for group := range rows.Strata() {
		own, censorings := rows.Span(group), g.Censorings(group)
		kernel.SumFrom(own.Of(remaining), own.Of(g.weights), nil, 0)
		for k := censorings.Lo; k < censorings.Hi; k++ {
			i := g.censored[k]
			if g.inverse[k] = 0; i+1 < own.Hi {
				g.inverse[k] = 1 / remaining[i+1]
			}
		}
	}
	return g
}

// Len is the number of censorings, which are numbered by group and time.
func (g *KaplanMeier) Len() int { return len(g.censored) }

// Censorings are a group's.
func (g *KaplanMeier) Censorings(group int) riskset.Span { return g.rows.Span(group).Among(g.censored) }

// Curve takes tied censorings one at a time, which gives the same product.
func (g *KaplanMeier) Curve(t *work.Task, group int) Curve {
	censorings := g.Censorings(group)
	rows := g.censored[censorings.Lo:censorings.Hi]
	c := Curve{work.Pick(t, g.rows.Time, rows), work.Pick(t, g.weights, rows), g.rows.Time[g.rows.Span(group).Hi-1]}
	survival := 1.0
	for k, inverse := range censorings.Of(g.inverse) {
		survival *= kernel.Indicator(inverse != 0) / (1 + c.Values[k]*inverse)
		c.Values[k] = survival
	}
	return c
}

// AddByWeight takes a statistic's derivative in log(R⁺/R), the factor that each censoring
// gives to the product, and adds its derivative in each row's weight. It overwrites byFactor.
func (g *KaplanMeier) AddByWeight(t *work.Task, dst, byFactor []float64) {
	if g.order != nil {
		defer t.Release(t.Mark())
		sorted := t.ZeroColumns(1, len(dst))[0]
		g.addSorted(t, sorted, byFactor)
		t.Blocks(len(dst), func(_ *work.Task, lo, hi int) { kernel.AddByCode(dst, sorted[lo:hi], g.order[lo:]) })
		return
	}
	g.addSorted(t, dst, byFactor)
}

func (g *KaplanMeier) addSorted(t *work.Task, dst, byFactor []float64) {
	t.Blocks(g.Len(), func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			i, own := g.censored[k], byFactor[k]*g.inverse[k]
			share := g.weights[i] * g.inverse[k]
			dst[i] -= own
			byFactor[k] = own * share / (1 + share) // times 1/R⁺ - 1/R
		}
	})
	for group := range g.rows.Strata() {
		own, censorings := g.rows.Span(group), g.Censorings(group)
		if censorings.Len() == 0 {
			continue
		}
		own.Lo = g.censored[censorings.Lo]
		kernel.SumTo(censorings.Of(byFactor), censorings.Of(byFactor), 0)
		t.Blocks(own.Len(), func(_ *work.Task, lo, hi int) {
			first := own.Lo + int32(lo)
			to, latest := dst[first:][:hi-lo], kernel.CountUpTo(g.censored, first-1)-1
			for k, status := range g.rows.Status[first:][:len(to)] {
				latest += kernel.OneIf(status == riskset.Censored)
				to[k] += byFactor[latest]
			}
		})
	}
}
