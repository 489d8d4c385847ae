package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// discount multiplies each row's weight by its group's function of time. Every sum
// is then one scan for each group, and no row need be split.
type discount struct {
	Groups
	factors [][]float64 // by group and slot
	atExit  []float64   // by row
}

// Discount applies such factors to all of an event grid's sums, integrals and events.
// They must not change within a tie.
func (g *Grid) Discount(t *work.Task, groups Groups, factors [][]float64) {
	g.discount = &discount{groups, factors, work.Alloc[float64](t, len(groups.Of))}
	for i, group := range groups.Of {
		g.discount.atExit[i] = factors[group][g.Last[i]]
	}
}

// WithSquaredDiscounts returns the grid with the squares of its discounts, for sums of squared weights.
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

// AtExit is each row's discount as it ends; nil if there are none.
func (g *Grid) AtExit() []float64 {
	if g.discount == nil {
		return nil
	}
	return g.discount.atExit
}

func (g *Grid) undiscounted() *Grid {
	plain := *g
	plain.discount = nil
	return &plain
}

func (g *Grid) weighGroups(t *work.Task, weights []float64, columns Series, fill func(t *work.Task, rows Span)) *Weighted {
	w, own := &Weighted{Grid: g, Weights: weights}, t.ZeroColumns(g.discount.Count, len(weights))
	g.Each(t, func(t *work.Task, s *Segment) {
		if fill != nil {
			fill(t, s.Rows)
		}
		for i := s.Rows.Lo; i < s.Rows.Hi; i++ {
			own[g.discount.Of[i]][i] = weights[i]
		}
	})
	for _, weights := range own {
		w.groups = append(w.groups, g.undiscounted().Weigh(t, weights, columns, nil))
	}
	return w
}

// AddGroupIn adds one group's part of SumIn to dst.
func (w *Weighted) AddGroupIn(t *work.Task, s *Segment, dst []float64, column, group int) {
	defer t.Release(t.Mark())
	own := work.Alloc[float64](t, len(dst))
	w.groups[group].SumIn(t, s, own, column)
	kernel.MulAdd(dst, own, s.Slots.Of(w.discount.factors[group]))
}

func (g *Grid) integrateGroups(t *work.Task, count int, h func(t *work.Task, s *Segment, k int) []float64) *Integrals {
	in := &Integrals{grid: g}
	for _, factor := range g.discount.factors {
		in.groups = append(in.groups, g.undiscounted().Integrate(t, count, func(t *work.Task, s *Segment, k int) []float64 {
			return linalg.Product(t, h(t, s, k), s.Slots.Of(factor))
		}))
	}
	return in
}

func (in *Integrals) inGroups(t *work.Task, s *Segment, k int, h []float64) []float64 {
	sums, d := work.Alloc[float64](t, s.Rows.Len()), in.grid.discount
	defer t.Release(t.Mark())
	own := t.Views(d.Count)
	for group, part := range in.groups {
		own[group] = part.In(t, s, k, linalg.Product(t, h, s.Slots.Of(d.factors[group])))
	}
	for i, group := range d.Of[s.Rows.Lo:s.Rows.Hi] {
		sums[i] = own[group][i]
	}
	return sums
}
