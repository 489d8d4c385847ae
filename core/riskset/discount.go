package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// discount makes the rows' weights depend on time, as weights for censoring do. In slot s (one
// time of a Grid), the weight of a row of group k is multiplied by factors[k][s]. Every sum then
// takes one ordinary scan for each group, and no row has to be split where its weight changes.
type discount struct {
	Groups
	factors [][]float64
	// atExit[i] is row i's factor in the last slot in which it is at risk.
	atExit []float64
}

// Discount changes an event grid so that, in slot s, row i counts with the factor
// factors[groups.Of[i]][s]. That applies to all later calls of Weigh, Integrate, ShareTies and
// AtEventsIn. A group's factor must be the same in all the slots of a tie. The grid keeps groups
// and factors without copying them.
func (g *Grid) Discount(t *work.Task, groups Groups, factors [][]float64) {
	g.discount = &discount{groups, factors, work.Alloc[float64](t, len(groups.Of))}
	for i, group := range groups.Of {
		g.discount.atExit[i] = factors[group][g.Last[i]]
	}
}

// WithSquaredDiscounts returns a shallow copy of the grid in which every factor is squared, as a
// sum of squared weights needs. The grid itself is not changed, and need not have a discount.
func (g *Grid) WithSquaredDiscounts(t *work.Task) *Grid {
	squared := *g
	if d := g.discount; d != nil {
		factors := make([][]float64, d.Count)
		for group, factor := range d.factors {
			factors[group] = linalg.Product(t, factor, factor)
		}
		squared.Discount(t, d.Groups, factors)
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

// undiscounted returns a shallow copy of the grid that has no discount.
func (g *Grid) undiscounted() *Grid {
	plain := *g
	plain.discount = nil
	return &plain
}

// weighGroups is [Grid.Weigh] for a grid with a discount. It prepares undiscounted risk-set sums
// for each group, under a copy of the weights that is zero outside the group.
func (g *Grid) weighGroups(t *work.Task, weights []float64, columns Series, fill func(t *work.Task, rows Span)) *Weighted {
	w := &Weighted{Grid: g, Weights: weights}
	byGroup := t.ZeroColumns(g.discount.Count, len(weights))
	g.Each(t, func(t *work.Task, s *Segment) {
		if fill != nil {
			fill(t, s.Rows)
		}
		for i := s.Rows.Lo; i < s.Rows.Hi; i++ {
			byGroup[g.discount.Of[i]][i] = weights[i]
		}
	})
	for _, weights := range byGroup {
		w.groups = append(w.groups, g.undiscounted().Weigh(t, weights, columns, nil))
	}
	return w
}

// AddGroupIn adds one group's part of [Weighted.SumIn] to dst: in each slot of segment s, the
// group's factor times Σ w x over the group's rows at risk. The grid must have a discount.
func (w *Weighted) AddGroupIn(t *work.Task, s *Segment, dst []float64, column, group int) {
	defer t.Release(t.Mark())
	sums := work.Alloc[float64](t, len(dst))
	w.groups[group].SumIn(t, s, sums, column)
	kernel.MulAdd(dst, sums, s.Slots.Of(w.discount.factors[group]))
}

// integrateGroups is [Grid.Integrate] for a grid with a discount. For each group it prepares the
// undiscounted integrals of h times that group's factor.
func (g *Grid) integrateGroups(t *work.Task, count int, h func(t *work.Task, s *Segment, k int) []float64) *Integrals {
	in := &Integrals{grid: g}
	for _, factor := range g.discount.factors {
		in.groups = append(in.groups, g.undiscounted().Integrate(t, count, func(t *work.Task, s *Segment, k int) []float64 {
			return linalg.Product(t, h(t, s, k), s.Slots.Of(factor))
		}))
	}
	return in
}

// inGroups is [Integrals.In] for a grid with a discount. It integrates the segment's rows under
// every group's factor, and gives each row the result for its own group.
func (in *Integrals) inGroups(t *work.Task, s *Segment, k int, h []float64) []float64 {
	sums := work.Alloc[float64](t, s.Rows.Len())
	d := in.grid.discount
	defer t.Release(t.Mark())
	byGroup := t.Views(d.Count)
	for group, part := range in.groups {
		byGroup[group] = part.In(t, s, k, linalg.Product(t, h, s.Slots.Of(d.factors[group])))
	}
	for i, group := range d.Of[s.Rows.Lo:s.Rows.Hi] {
		sums[i] = byGroup[group][i]
	}
	return sums
}
