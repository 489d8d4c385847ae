package additive

// This file keeps a stratum's grid in proportion to the stratum's own rows, although the weight G(t-) / G(T-) of its
// rows with competing events changes at the censorings of every stratum.
//
// Between two of the stratum's own times, its risk set has the total weight S = R + G C, where R is the weight of the
// rows that are still followed, and C = Σ w / G(T-) over those that have had a competing event. Only G changes there,
// from G₀ to G₁, and every mean over the risk set is linear in
//
//	y = (G₀ - G) S₁ / ((G₀ - G₁) S),
//
// which rises from 0 to 1. The estimates, the residuals and their derivatives are all of the form ∫ S f(y) dt for a
// polynomial f of degree at most 3. Lobatto's rule for the measure S dt, which has nodes at y = 0, at y = 1 and at one
// point between, gives every such integral exactly. So three slots, whose lengths are the rule's weights and whose
// values of G are its nodes, can stand for any number of censorings.

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// quadrature is Lobatto's rule for one interval between a stratum's own times.
type quadrature struct {
	start, end float64
	// The steps first to last of the stepFunction begin inside the interval.
	first, last int
	// followed is R, failed is C, initial is G₀, and scale is S₁ / (G₀ - G₁).
	followed, failed, initial, scale float64
	// middle is y at the middle node.
	middle float64
	// slot is the first of the interval's three slots, numbered within its class.
	slot int32
}

// total returns S for a value of G.
func (q *quadrature) total(g float64) float64 { return q.followed + g*q.failed }

// y returns y for a value of G.
func (q *quadrature) y(g float64) float64 { return (q.initial - g) * q.scale / q.total(g) }

// middleValue returns G at the middle node.
func (q *quadrature) middleValue() float64 {
	return (q.initial*q.scale - q.middle*q.followed) / (q.scale + q.middle*q.failed)
}

// divide returns the times at which a stratum needs slots, in increasing order, with the quadratures to which some of
// them belong. The stratum must have a competing event by the horizon, and all its rows that do must have the curve g.
func (g *stepFunction) divide(t *work.Task, p *Problem, stratum int) (times []float64, quadratures []quadrature) {
	rows := p.Rows.Span(stratum)
	exits, weights, status := rows.Of(p.Rows.Time), rows.Of(p.Weights), p.Rows.Status[rows.Lo:rows.Hi]
	intervals := rows.Len() + len(p.Times) + 2
	times = work.Alloc[float64](t, 3*intervals)[:0]
	quadratures = work.Alloc[quadrature](t, min(intervals, len(g.times)/3))[:0]
	defer t.Release(t.Mark())
	followed := work.Zeros[float64](t, rows.Len()+1) // the weight from each row to the end of the stratum
	kernel.SumFrom(followed[:rows.Len()], weights, nil, 0)
	// The stratum's own times end at the horizon. They include any time at which G falls to 0, so that it is
	// positive throughout every quadrature.
	own := append(append(append(work.Alloc[float64](t, intervals)[:0], exits...), p.Times...), p.Horizon)
	if last := len(g.times) - 1; last >= 0 && g.values[last] == 0 {
		own = append(own, g.times[last])
	}
	slices.Sort(own)
	own = slices.Compact(own[:kernel.CountUpTo(own, p.Horizon)])

	row, first, failed := 0, 0, 0.0 // first is the first step that begins after the previous time
	for k, end := range own {
		next := countBefore(g.times, first, end) // the first step that does not begin before end
		switch {
		case failed == 0:
		case next-first < 3:
			times = append(times, g.times[first:next]...)
		default:
			q := quadrature{start: own[k-1], end: end, first: first, last: next - 1, followed: followed[row], failed: failed}
			firstEnd, secondEnd := q.solve(g)
			times = append(times, firstEnd, secondEnd)
			quadratures = append(quadratures, q)
		}
		times = append(times, end)
		for ; row < len(exits) && exits[row] == end; row++ {
			if status[row] == riskset.Competing {
				failed += weights[row] / g.valueBefore(next)
			}
		}
		first = next + kernel.OneIf(next < len(g.times) && g.times[next] == end)
	}
	return times, quadratures
}

// solve sets q.initial, q.scale and q.middle, and returns the times at which the first two of the three slots end.
//
// If G hardly changes in the interval, rounding can spoil the higher moments of y. They then matter equally little, so
// it is enough to keep each within the limits that make the rule's weights positive.
func (q *quadrature) solve(g *stepFunction) (firstEnd, secondEnd float64) {
	const leastFall, margin = 1e-8, 1e-9 // these keep y finite, and the nodes apart
	q.initial = g.valueBefore(q.first)
	final := g.values[q.last]
	q.scale = q.total(final) / max(q.initial-final, leastFall*q.initial)

	// These are the integrals of 1 - y, y, y (1 - y) and y² (1 - y) against S dt.
	lower := (g.times[q.first] - q.start) * q.total(q.initial)
	upper := (q.end - g.times[q.last]) * q.total(final)
	var inner, skew float64
	g.eachCell(q.first, q.last-1, func(c *cell, first, last int) {
		for k, length := range g.lengths(c, first, last) {
			mass, y := length*q.total(c.nodes[k]), q.y(c.nodes[k])
			lower += mass * (1 - y)
			upper += mass * y
			inner += mass * y * (1 - y)
			skew += mass * y * y * (1 - y)
		}
	})
	q.middle = 0.5
	if lower > 0 && upper > 0 && inner > 0 {
		inner = min(inner, lower*upper/(lower+upper))
		q.middle = within(within(skew/inner, inner/lower, 1-inner/upper), margin, 1-margin)
	} else {
		inner = 0
	}
	// The rule's weights, divided by S at their nodes, are lengths of time. Each slot is given some time, so that no
	// two of them merge.
	firstLength := (lower - inner/q.middle) / q.total(q.initial)
	secondLength := inner / (q.middle * (1 - q.middle)) / q.total(q.middleValue())
	latest := math.Nextafter(q.end, q.start)
	firstEnd = within(q.start+firstLength, math.Nextafter(q.start, q.end), math.Nextafter(latest, q.start))
	return firstEnd, within(firstEnd+secondLength, math.Nextafter(firstEnd, q.end), latest)
}

// within returns the nearest value to x from lowest to highest.
func within(x, lowest, highest float64) float64 { return min(max(x, lowest), highest) }

// placeQuadratures finds the slots of some quadratures among the times of a class's slots. In values, which holds
// G(t-) in each slot, it gives the first two slots of each quadrature their nodes. The third has its node already.
func placeQuadratures(quadratures []quadrature, times, values []float64) {
	slot := 0
	for k := range quadratures {
		q := &quadratures[k]
		for times[slot] <= q.start {
			slot++
		}
		q.slot = int32(slot)
		values[slot], values[slot+1] = q.initial, q.middleValue()
	}
}

// add spreads ∫ G(t-) f(y) dt over the steps of a quadrature's interval, where f is the quadratic whose values at the
// three nodes are the first elements of density.
func (s spread) add(q quadrature, density []float64) {
	g := s.stepFunction
	if q.first > 0 {
		s.addToStep(q.first-1, (g.times[q.first]-q.start)*q.initial*density[0])
	}
	s.addToStep(q.last, (q.end-g.times[q.last])*g.values[q.last]*density[2])
	// In Newton's form, f(y) = density[0] + y (slope + (y - 1) curvature).
	slope := density[2] - density[0]
	curvature := (slope - (density[1]-density[0])/q.middle) / (1 - q.middle)
	g.eachCell(q.first, q.last-1, func(c *cell, first, last int) {
		var values byNode
		for k, node := range c.nodes {
			y := q.y(node)
			values[k] = node * (density[0] + y*(slope+(y-1)*curvature))
		}
		s.addToSteps(c, first, last, &values)
	})
}
