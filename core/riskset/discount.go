package riskset

// This file makes the two scans allow for a Discount. If each row kept throughout the level that its group has at its
// exit, they would be ordinary scans. What that misses is added at the slots in which a group's level changes:
//
//	a risk set's sum gains   (old level − new level) × Σ w x over the group's rows at risk there, for each later change;
//	a row's integral gains   (old level − new level) × Σ h over the earlier slots, for each change before its exit.
//
// So the cost follows the number of changes, and not the number of groups times the number of slots.

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Steps holds a step function of time for each group of rows. The zero Groups stands for one group of all the rows.
type Steps struct {
	Groups Groups
	// Group k has the levels Bounds[k] to Bounds[k+1]-1. Levels[l] holds at the times after Since[l], until a later level
	// replaces it. Within a group, Since must begin at −∞ and never decrease.
	Bounds        []int32
	Since, Levels []float64
}

// Len returns the number of step functions.
func (s Steps) Len() int { return len(s.Bounds) - 1 }

// levelsOf returns the positions of the levels of a row's group.
func (s Steps) levelsOf(row int32) Span {
	group := int32(0)
	if s.Groups.Of != nil {
		group = s.Groups.Of[row]
	}
	return Span{s.Bounds[group], s.Bounds[group+1]}
}

// Discount makes the rows' weights depend on time, as weights for censoring do. In slot s (one time of a Grid), a row's
// weight is multiplied by Common[s] and by the level that its group's step function has at that time.
type Discount struct {
	Steps
	// Common is by slot, and must be the same in all the slots of a tie.
	Common []float64
}

// discount is a Discount that has been laid out on a grid.
type discount struct {
	Discount
	// order lists the rows by group, then by stratum, and then by exit. The spells are in the same order.
	order  []int32
	spells []spell
	// exitLevel[i] is row i's level in the last slot in which it is at risk, and atExit[i] is its whole factor there.
	exitLevel, atExit []float64
}

// spell is a run of slots in one stratum in which one group's level stays the same. A group's spells in a stratum run from
// the origin to the last exit of its rows there.
type spell struct {
	level int32 // the position in Discount.Levels
	first int32 // its first slot
	exits Span  // the positions in discount.order of the rows whose last slot is in the spell
	// continues says that the spell before it is of the same group and stratum.
	continues bool
}

// Discount applies a discount to an event grid whose rows have no entry times. That affects all later calls of Weigh,
// Integrate, ShareTies and AtEventsIn. The grid keeps the discount's slices without copying them.
func (g *Grid) Discount(t *work.Task, given Discount) {
	d := &discount{Discount: given}
	bounds, order := given.Groups.Members(t)
	d.order = order
	// eachCell visits the rows that each group has in each stratum, with the stratum's slots up to the last of their exits.
	eachCell := func(visit func(levels, positions, slots Span)) {
		for group := range given.Groups.Count {
			t.Check()
			for lo, end := bounds[group], bounds[group+1]; lo < end; {
				stratum := kernel.CountUpTo(g.Bounds, g.Last[order[lo]]) - 1
				hi := lo + int32(kernel.CountUpTo(order[lo:end], g.Rows.Bounds[stratum+1]-1))
				visit(Span{d.Bounds[group], d.Bounds[group+1]}, Span{lo, hi}, Span{g.Bounds[stratum], g.Last[order[hi-1]] + 1})
				lo = hi
			}
		}
	}
	most := 0
	eachCell(func(levels, _, slots Span) { most += min(levels.Len(), slots.Len()) })
	d.spells = work.Alloc[spell](t, most)[:0]
	eachCell(func(levels, positions, slots Span) { d.addSpells(g, levels, positions, slots) })
	g.discount = d
	d.setExits(t, g)
}

// addSpells appends the spells of one group in one stratum, given the group's levels, the positions in d.order of its rows
// there, and the slots that the spells must cover.
func (d *discount) addSpells(g *Grid, levels, positions, slots Span) {
	p := spell{level: levels.Lo, first: slots.Lo, exits: Span{positions.Lo, positions.Lo}}
	for {
		next := slots.Hi // the first slot of the next spell
		if p.level+1 < levels.Hi {
			next = p.first + countNear(g.Time[p.first:slots.Hi], d.Since[p.level+1])
		}
		for p.exits.Hi < positions.Hi && g.Last[d.order[p.exits.Hi]] < next {
			p.exits.Hi++
		}
		d.spells = append(d.spells, p)
		if next == slots.Hi {
			return
		}
		passed := countNear(d.Since[p.level+1:levels.Hi], math.Nextafter(g.Time[next], math.Inf(-1)))
		p = spell{level: p.level + passed, first: next, exits: Span{p.exits.Hi, p.exits.Hi}, continues: true}
	}
}

// countNear returns how many of some increasing values are at most x. It is quickest if those are few.
func countNear(increasing []float64, x float64) int32 {
	limit := 4
	for limit < len(increasing) && increasing[limit] <= x {
		limit *= 4
	}
	return int32(kernel.CountUpTo(increasing[:min(limit, len(increasing))], x))
}

// rowsOf returns the rows whose last slot is in a spell.
func (d *discount) rowsOf(p spell) []int32 { return d.order[p.exits.Lo:p.exits.Hi] }

// drop returns the level of the spell before spell k, less its own.
func (d *discount) drop(k int) float64 {
	return d.Levels[d.spells[k-1].level] - d.Levels[d.spells[k].level]
}

// setExits sets d.exitLevel and d.atExit.
func (d *discount) setExits(t *work.Task, g *Grid) {
	d.exitLevel = work.Alloc[float64](t, len(d.order))
	for _, p := range d.spells {
		for _, i := range d.rowsOf(p) {
			d.exitLevel[i] = d.Levels[p.level]
		}
	}
	d.atExit = work.Pick(t, d.Common, g.Last)
	linalg.Multiply(t, d.atExit, d.atExit, d.exitLevel)
}

// WithSquaredDiscounts returns a shallow copy of the grid in which every factor is squared, as a
// sum of squared weights needs. The grid itself is not changed, and need not have a discount.
func (g *Grid) WithSquaredDiscounts(t *work.Task) *Grid {
	squared := *g
	if g.discount != nil {
		d := *g.discount
		d.Common, d.Levels = linalg.Product(t, d.Common, d.Common), linalg.Product(t, d.Levels, d.Levels)
		d.setExits(t, g)
		squared.discount = &d
	}
	if g.retention != nil {
		squared.retention = g.retention.squared(t)
	}
	return &squared
}

// discountAtExit returns each row's factor in its last slot, or nil if the grid has no discount.
func (g *Grid) discountAtExit() []float64 {
	if g.discount == nil {
		return nil
	}
	return g.discount.atExit
}

// undiscounted returns a shallow copy of the grid that has no discount, and retains no rows.
func (g *Grid) undiscounted() *Grid {
	plain := *g
	plain.discount, plain.retention = nil, nil
	return &plain
}

// weighDiscounted is [Grid.Weigh] for a grid with a discount. It forms and stores the sums in every slot.
func (g *Grid) weighDiscounted(t *work.Task, weights []float64, columns Series, fill func(t *work.Task, rows Span)) *Weighted {
	d := g.discount
	w := &Weighted{Grid: g, Weights: weights, columns: columns}
	w.discounted = t.Columns(w.width(), g.Len())
	if fill != nil {
		g.Each(t, func(t *work.Task, s *Segment) { fill(t, s.Rows) })
	}
	defer t.Release(t.Mark())
	atExitLevels := g.undiscounted().Weigh(t, linalg.Product(t, weights, d.exitLevel), columns, nil)
	t.EachColumn(w.width(), len(weights), func(t *work.Task, j int) {
		sums := w.discounted[j]
		atExitLevels.Sum(t, sums, j)
		// total is Σ w x over the rows of a group and stratum that are at risk at the start of a spell.
		terms := work.Gather(t, linalg.Product(t, weights, w.column(exit, j).Whole(t)), d.order)
		changes := work.Zeros[float64](t, g.Len())
		total, position := 0.0, int32(len(terms))
		for k, p := range slices.Backward(d.spells) {
			for ; position > p.exits.Lo; position-- {
				total += terms[position-1]
			}
			if p.continues {
				changes[p.first-1] += d.drop(k) * total
			} else {
				total = 0
			}
		}
		g.CumulateBack(changes)
		for _, origin := range g.Bounds[:len(g.Bounds)-1] {
			changes[origin] = 0
		}
		kernel.AddScaled(sums, changes, 1)
		kernel.Mul(sums, sums, d.Common)
	})
	return w
}

// integrateDiscounted is [Grid.Integrate] for a grid with a discount. It forms and stores every row's integrals.
func (g *Grid) integrateDiscounted(t *work.Task, count int, h func(t *work.Task, s *Segment, k int) []float64) *Integrals {
	d := g.discount
	in := &Integrals{grid: g, count: count, discounted: t.Columns(count, g.Rows.Len())}
	t.EachColumn(count, g.Rows.Len(), func(t *work.Task, k int) {
		values := work.Alloc[float64](t, g.Len())
		g.Each(t, func(t *work.Task, s *Segment) { copy(s.Slots.Of(values), h(t, s, k)) })
		cumulative, byRow := g.integrateCommon(t, values)
		sums := in.discounted[k]
		changes := 0.0
		for number, p := range d.spells {
			if p.continues {
				changes += d.drop(number) * cumulative[p.first-1]
			} else {
				changes = 0
			}
			for _, i := range d.rowsOf(p) {
				sums[i] = d.Levels[p.level]*byRow[i] + changes
			}
		}
	})
	return in
}

// integrateCommon sums h times the discount's common factor, as if every level were 1. It returns the running sum by slot,
// and each row's sum over the slots in which it is at risk.
func (g *Grid) integrateCommon(t *work.Task, h []float64) (cumulative, byRow []float64) {
	h = linalg.Product(t, h, g.discount.Common)
	byRow = work.Zeros[float64](t, g.Rows.Len())
	g.undiscounted().Accumulate(t, byRow, nil, h, linalg.Column{}, nil, 1)
	return g.Cumulate(t, h), byRow
}

// AddByLevel splits a discounted sum among the levels of the grid's discount. The sum is
//
//	Σ_i events[i] − Σ_i y_i Σ_s Y_i(s) f_i(s) h_s,
//
// where f is the row's factor, and events[i] belongs to the row's last slot. To dst[l] it adds the terms in which level l
// holds. If events includes the factor too, those are the sum's derivative with respect to the log of that level.
func (g *Grid) AddByLevel(t *work.Task, dst, events, y, h []float64) {
	defer t.Release(t.Mark())
	d := g.discount
	cumulative, byRow := g.integrateCommon(t, h)
	// staying is Σ y over the rows that outlast a spell, and end is the running sum in the spell's last slot.
	var staying, end float64
	for _, p := range slices.Backward(d.spells) {
		start := 0.0
		if p.continues {
			start = cumulative[p.first-1]
		}
		atRisk := staying * (end - start)
		for _, i := range d.rowsOf(p) {
			dst[p.level] += events[i]
			atRisk += y[i] * (byRow[i] - start)
			staying += y[i]
		}
		dst[p.level] -= d.Levels[p.level] * atRisk
		end = start
		if !p.continues {
			staying = 0
		}
	}
}
