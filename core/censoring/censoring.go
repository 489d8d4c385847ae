// Package censoring estimates G(t), the probability of being still uncensored after time t, by
// Kaplan and Meier's product within groups of rows. It also differentiates that estimate with
// respect to the case weights, which gives each row's influence on any statistic that uses G.
//
// Take the rows of a group in order of time, with failures before censorings at a tie. For a censored
// row, let R be the total weight of that row and all later ones, and R⁺ that of the later ones alone. Then
//
//	G(t) = Π R⁺/R,
//
// where the product is over the group's censored rows with times up to t. Tied censorings are taken
// one at a time, which gives the same product as taking them together.
package censoring

import (
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// KaplanMeier is the estimate of G in every group. Its censorings are numbered by group and then by
// time. No method changes it, so many goroutines may use it at once.
type KaplanMeier struct {
	// rows holds the rows sorted by group and time, with a stratum for each group, and weights
	// holds their weights.
	rows    *riskset.Rows
	weights []float64
	// order[i] is the caller's number for sorted row i. It is nil if the caller's rows were used as they stood.
	order []int32
	// censored[k] is the sorted row of censoring k, and inverse[k] is its 1/R⁺. If that row is the last of
	// its group then R⁺ = 0, which is marked by inverse[k] = 0.
	censored []int32
	inverse  []float64
}

// Curve is one group's estimate of G, a step function that starts at 1.
type Curve struct {
	// Times holds the time of each of the group's censorings, in order, and Values holds G just after
	// each. Tied censorings repeat a time, and the last of them has the value of G at that time.
	Times, Values []float64
	// End is the last time of any row of the group, censored or not.
	End float64
}

// Estimate returns the Kaplan-Meier estimate of G within each of the groups, or in all the rows if groups
// is the zero value. The weights are by row and must be positive. Events of every cause count as failures.
// The rows' own strata and entry times are ignored. The result may refer to rows and weights without
// copying them.
func Estimate(t *work.Task, rows *riskset.Rows, weights []float64, groups riskset.Groups) *KaplanMeier {
	g := &KaplanMeier{rows: rows, weights: weights}
	if rows.Strata() > 1 || groups.Of != nil {
		g.rows, g.order = riskset.Sort(t, riskset.Unsorted{Time: rows.Time, Status: rows.Status, Strata: groups})
		g.weights = work.Gather(t, weights, g.order)
		rows = g.rows
	}
	g.censored = rows.With(t, riskset.Censored)
	g.inverse = work.Alloc[float64](t, g.Len())
	defer t.Release(t.Mark())
	remaining := work.Alloc[float64](t, rows.Len()+1) // the weight from each row to the end of its group
	for group := range rows.Strata() {
		members := rows.Span(group)
		censorings := g.Censorings(group)
		kernel.SumFrom(members.Of(remaining), members.Of(g.weights), nil, 0)
		for k := censorings.Lo; k < censorings.Hi; k++ {
			i := g.censored[k]
			g.inverse[k] = 0
			if i+1 < members.Hi {
				g.inverse[k] = 1 / remaining[i+1]
			}
		}
	}
	return g
}

// Len returns the number of censorings in all the groups.
func (g *KaplanMeier) Len() int { return len(g.censored) }

// Censorings returns the range of the numbers of a group's censorings.
func (g *KaplanMeier) Censorings(group int) riskset.Span { return g.rows.Span(group).Among(g.censored) }

// Curve returns the estimate of G in a group, in new slices. The group must not be empty.
func (g *KaplanMeier) Curve(t *work.Task, group int) Curve {
	censorings := g.Censorings(group)
	rows := g.censored[censorings.Lo:censorings.Hi]
	c := Curve{
		Times:  work.Pick(t, g.rows.Time, rows),
		Values: work.Pick(t, g.weights, rows), // Each weight w is replaced by G below.
		End:    g.rows.Time[g.rows.Span(group).Hi-1],
	}
	survival := 1.0
	for k, inverse := range censorings.Of(g.inverse) {
		// R⁺/R = 1 / (1 + w/R⁺), or 0 for the last row of the group.
		survival *= kernel.Indicator(inverse != 0) / (1 + c.Values[k]*inverse)
		c.Values[k] = survival
	}
	return c
}

// AddByWeight applies the chain rule to a statistic that depends on G. It takes in byFactor[k] the
// statistic's derivative with respect to log(R⁺/R), the log of the factor that censoring k gives to
// the product. It adds to dst[i] the statistic's derivative with respect to the weight of row i, with
// the rows in the order in which Estimate was given them. It overwrites byFactor.
//
// The derivative of log(R⁺/R) is −1/R for the censored row's own weight, and 1/R⁺ − 1/R for the weight of
// each later row of its group. The factor of a group's last row is 0 whatever the weights, and adds nothing.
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

// addSorted is AddByWeight for a dst that is in the order of g.rows. For each censoring it gives −1/R⁺ to
// the censored row, and then 1/R⁺ − 1/R to that row and all the later ones, each times byFactor.
func (g *KaplanMeier) addSorted(t *work.Task, dst, byFactor []float64) {
	t.Blocks(g.Len(), func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			i := g.censored[k]
			scaled := byFactor[k] * g.inverse[k]
			odds := g.weights[i] * g.inverse[k] // w/R⁺
			dst[i] -= scaled
			byFactor[k] = scaled * odds / (1 + odds) // byFactor[k] (1/R⁺ − 1/R), with no subtraction
		}
	})
	// Each row gets the running sum of byFactor at the latest censoring that is not after it.
	for group := range g.rows.Strata() {
		affected := g.rows.Span(group)
		censorings := g.Censorings(group)
		if censorings.Len() == 0 {
			continue
		}
		affected.Lo = g.censored[censorings.Lo]
		kernel.SumTo(censorings.Of(byFactor), censorings.Of(byFactor), 0)
		t.Blocks(affected.Len(), func(_ *work.Task, lo, hi int) {
			first := affected.Lo + int32(lo)
			to := dst[first:][:hi-lo]
			latest := kernel.CountUpTo(g.censored, first-1) - 1
			for k, status := range g.rows.Status[first:][:len(to)] {
				latest += kernel.OneIf(status == riskset.Censored)
				to[k] += byFactor[latest]
			}
		})
	}
}
