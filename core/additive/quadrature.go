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
	// These are the times from the start to step first, and from step last to the end.
	inFirstStep, inLastStep float64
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

// mostOwnTimes returns an upper bound on the number of a stratum's own times, as divide lists them.
func (p *Problem) mostOwnTimes(stratum int) int { return p.Rows.Span(stratum).Len() + len(p.Times) + 2 }

// divide appends to s.times the times at which stratum k needs slots, and to s.quadratures the quadratures to which
// some of them belong. The stratum must have a competing event by the horizon, and all such rows the curve s.steps.
func (s *stratum) divide(t *work.Task, p *Problem, k int) {
	g := s.steps
	rows := p.Rows.Span(k)
	exits, weights, status := rows.Of(p.Rows.Time), rows.Of(p.Weights), p.Rows.Status[rows.Lo:rows.Hi]
	defer t.Release(t.Mark())
	followed := work.Zeros[float64](t, rows.Len()+1) // the weight from each row to the end of the stratum
	kernel.SumFrom(followed[:rows.Len()], weights, nil, 0)
	// The stratum's own times end at the horizon. They include any time at which G falls to 0, so that it is
	// positive throughout every quadrature.
	own := append(work.Alloc[float64](t, p.mostOwnTimes(k))[:0], exits...)
	own = append(append(own, p.Times...), p.Horizon)
	if last := len(g.times) - 1; last >= 0 && g.values[last] == 0 {
		own = append(own, g.times[last])
	}
	slices.Sort(own)
	own = slices.Compact(own[:kernel.CountUpTo(own, p.Horizon)])
	before := work.Alloc[int32](t, len(own))
	countBefore(before, g.times, own)

	row, first, failed := 0, 0, 0.0 // first is the first step that begins after the previous time
	for j, end := range own {
		next := int(before[j]) // the first step that does not begin before end
		switch {
		case failed == 0:
		case next-first < 3:
			s.times = append(s.times, g.times[first:next]...)
		default:
			q := quadrature{start: own[j-1], end: end, first: first, last: next - 1, followed: followed[row], failed: failed}
			firstEnd, secondEnd := q.solve(g)
			s.times = append(s.times, firstEnd, secondEnd)
			s.quadratures = append(s.quadratures, q)
		}
		s.times = append(s.times, end)
		for ; row < len(exits) && exits[row] == end; row++ {
			if status[row] == riskset.Competing {
				failed += weights[row] / g.valueBefore(next)
			}
		}
		first = next + kernel.OneIf(next < len(g.times) && g.times[next] == end)
	}
}

// solve finds the rule for the interval, and returns the times at which the first two of its three slots end.
//
// If G hardly changes in the interval, rounding can spoil the higher moments of y. They then matter equally little, so
// it is enough to keep each within the limits that make the rule's weights positive.
func (q *quadrature) solve(g *stepFunction) (firstEnd, secondEnd float64) {
	const leastFall, margin = 1e-8, 1e-9 // these keep y finite, and the nodes apart
	q.inFirstStep, q.inLastStep = g.times[q.first]-q.start, q.end-g.times[q.last]
	q.initial = g.valueBefore(q.first)
	final := g.values[q.last]
	q.scale = q.total(final) / max(q.initial-final, leastFall*q.initial)

	// These are the integrals of 1 - y, y, y (1 - y) and y² (1 - y) against S dt.
	lower, upper := q.inFirstStep*q.total(q.initial), q.inLastStep*q.total(final)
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

// placeQuadratures finds the slots of the class's quadratures, given the times of all its slots. It gives the first two
// slots of each their values of G, and counts them as part of the step in which the interval starts. The third slot
// is right as it stands. It also lists each quadrature in its cells of g, under the class's number.
func (c *class) placeQuadratures(g *stepFunction, number int, times []float64) {
	slot := 0
	for k := range c.quadratures {
		q := &c.quadratures[k]
		for times[slot] <= q.start {
			slot++
		}
		q.slot = int32(slot)
		c.values[slot], c.values[slot+1] = q.initial, q.middleValue()
		latest := int32(-1)
		if q.first > 0 {
			latest = g.censoring[q.first-1]
		}
		c.latestCensoring[slot], c.latestCensoring[slot+1] = latest, latest
		g.eachCell(q.first, q.last-1, func(in *cell, _, _ int) {
			in.quadratures = append(in.quadratures, classQuadrature{int32(number), int32(k)})
		})
	}
}

// keepEndsOfQuadratures takes what setMasses gives, and the time that each of the class's slots stands for.
// In the three slots of each quadrature, it leaves only the mass that falls in the interval's first and last steps,
// which includes any jump at its end. The steps between are left to spreadQuadratures.
func (c *class) keepEndsOfQuadratures(mass, density, exposure []float64) {
	for k := range c.quadratures {
		q := &c.quadratures[k]
		first, last := q.slot, q.slot+2
		mass[first], mass[first+1] = density[first]*c.values[first]*q.inFirstStep, 0
		mass[last] += density[last] * c.values[last] * (q.inLastStep - exposure[last])
	}
}

// share is the part of a quadrature that lies in one cell.
type share struct {
	class, slot int32   // the quadrature's class, and its first slot in that
	first, last int32   // the steps that both the cell and the interval wholly contain
	middle      float64 // as in the quadrature
	y           byNode  // y at each of the cell's nodes
}

// setShares sets each cell's shares, once all the classes have placed their quadratures.
func (g *stepFunction) setShares(t *work.Task, classes []class) {
	for number, c := range g.cells {
		g.cells[number].shares = work.Alloc[share](t, len(c.quadratures))
	}
	t.EachColumn(len(g.cells), len(g.times), func(_ *work.Task, number int) {
		c := &g.cells[number]
		for k, listed := range c.quadratures {
			q, s := &classes[listed.class].quadratures[listed.position], &c.shares[k]
			*s = share{
				class: listed.class, slot: q.slot, first: int32(max(q.first, c.first)), last: int32(min(q.last-1, c.last)), middle: q.middle,
			}
			for j, node := range &c.nodes {
				s.y[j] = q.y(node)
			}
		}
	})
}

// spreadQuadratures divides ∫ G(t-) f(y) dt among the steps of G that lie wholly inside each quadrature's interval.
// For a quadrature of class k, f is the quadratic that has the values densities[k] in the quadrature's slots. Each step's
// total is added to the element of dst for the censoring with which it begins.
func (g *stepFunction) spreadQuadratures(t *work.Task, dst []float64, densities [][]float64) {
	t.EachColumn(len(g.cells), len(g.times), func(t *work.Task, number int) {
		c := &g.cells[number]
		if len(c.shares) == 0 {
			return
		}
		s := g.newSpread(t, c)
		for k := range c.shares {
			const ahead = 8 // each share reads two places that are far from the last one's, so they are fetched early
			q, soon := &c.shares[k], &c.shares[min(k+ahead, len(c.shares)-1)]
			kernel.Prefetch(&densities[soon.class][soon.slot])
			s.prefetch(int(soon.first))
			density := densities[q.class][q.slot:][:3]
			// In Newton's form, f(y) = initial + y (slope + (y - 1) curvature).
			initial, slope := density[0], density[2]-density[0]
			curvature := (slope*q.middle - (density[1] - initial)) / (q.middle * (1 - q.middle))
			var values byNode
			for j, y := range &q.y {
				values[j] = c.nodes[j] * (initial + y*(slope+(y-1)*curvature))
			}
			s.add(int(q.first), int(q.last), &values)
		}
		s.addIntegrals(dst)
	})
}
