package censoring

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Steps returns G in every group as a step function, whose levels are first 1 and then the value after each of the
// group's censorings. It also returns the earliest of the groups' last times. The groups must be those that Estimate was
// given, and none may be empty.
func (g *KaplanMeier) Steps(t *work.Task, groups riskset.Groups) (steps riskset.Steps, shortest float64) {
	count := g.rows.Strata()
	steps = riskset.Steps{
		Groups: groups, Bounds: work.Zeros[int32](t, count+1),
		Since: work.Alloc[float64](t, count+g.Len())[:0], Levels: work.Alloc[float64](t, count+g.Len())[:0],
	}
	shortest = math.Inf(1)
	for group := range count {
		mark := t.Mark()
		curve := g.Curve(t, group)
		shortest = min(shortest, curve.End)
		steps.Since = append(append(steps.Since, math.Inf(-1)), curve.Times...)
		steps.Levels = append(append(steps.Levels, 1), curve.Values...)
		steps.Bounds[group+1] = int32(len(steps.Levels))
		t.Release(mark)
	}
	return steps, shortest
}

// LevelsBefore returns, for each row, the position in the Levels of Steps of G just before the row exits. For a failure
// at T that is G(T−), and for a censoring it is the level before its own. The rows are in the order in which Estimate
// was given them.
func (g *KaplanMeier) LevelsBefore(t *work.Task) []int32 {
	levels := work.Alloc[int32](t, g.rows.Len())
	level := int32(0)
	for group := range g.rows.Strata() {
		for i := g.rows.Bounds[group]; i < g.rows.Bounds[group+1]; i++ {
			row := i
			if g.order != nil {
				row = g.order[i]
			}
			levels[row] = level
			level += int32(kernel.OneIf(g.rows.Status[i] == riskset.Censored))
		}
		level++
	}
	return levels
}

// AddInfluence adds to dst[i] the influence of row i on a statistic through G, which is the row's weight times the
// derivative with respect to that weight. It takes in byLevel the statistic's derivative with respect to the log of
// each of the Levels of Steps. The weights are those that Estimate was given.
func (g *KaplanMeier) AddInfluence(t *work.Task, dst, weights, byLevel []float64) {
	defer t.Release(t.Mark())
	// Each censoring gives one factor to all its group's later values of G. byFactor is the derivative with respect to its
	// log.
	byFactor := work.Alloc[float64](t, g.Len())
	for group := range g.rows.Strata() {
		own := g.Censorings(group)
		kernel.SumFrom(own.Of(byFactor), byLevel[int(own.Lo)+group+1:], nil, 0)
	}
	byWeight := work.Zeros[float64](t, len(dst))
	g.AddByWeight(t, byWeight, byFactor)
	kernel.MulAdd(dst, byWeight, weights)
}
