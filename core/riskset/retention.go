package riskset

// This file makes the two scans allow for the subdistribution risk set of Fine and Gray, which retains a row after its
// competing event. The retained rows that share a stratum and a censoring curve G form a cell, and in slot s they add
//
//	G(t_s−) × Σ w x / G(T−), over the cell's rows whose competing events came before t_s,
//
// to the risk set's sum. That changes only when a row joins or G falls, so the cost follows the number of those changes.

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// retention lays out on a grid the rows that stay at risk after competing events.
type retention struct {
	// rows lists them in increasing order. The list order has them by group and then in increasing order, so that each cell's
	// are together, and rows[k] is at position[k] in it.
	rows, order, position []int32
	cells                 []cell

	// These are by position in order.
	ownLevel  []int32   // the level of G just before the row's competing event
	inverse   []float64 // 1 over that value of G
	joinsFrom []int32   // the first stretch in which the row is retained

	// These are by stretch, which is a run of slots in which a cell gains no row and its G stays the same.
	preceding []int32   // the slot before its first
	newest    []int32   // the position in order of the last row to have joined
	level     []int32   // the level of G
	survival  []float64 // that value of G
}

// cell is the retained rows of one group in one stratum.
type cell struct {
	positions, stretches Span
	end                  int32 // the slot after the stratum's last
}

// Retain changes a grid so that a row with a competing event at T stays at risk for t > T, with the factor
// G(t−) / G(T−). Here G is the step function of the row's group, which takes a new level at each of the group's
// censored rows, and before[i] is its level just before row i exits. That affects all later calls of Series, Weigh and
// Integrate.
//
// If the grid is to have a discount too, that must be applied first, and its levels must be 1 / G. A retained row then
// has the product of the two factors, which is the discount's common factor over G(T−).
func (g *Grid) Retain(t *work.Task, survival Steps, before []int32) {
	r := &retention{rows: g.Rows.With(t, Competing)}
	ends := work.Alloc[int32](t, len(r.rows))[:0] // the end of each row's stratum
	kept, stratum := r.rows[:0], 0
	for _, i := range r.rows {
		for i >= g.Rows.Bounds[stratum+1] {
			stratum++
		}
		if end := g.Bounds[stratum+1]; g.Last[i]+1 < end { // otherwise no event follows
			kept, ends = append(kept, i), append(ends, end)
		}
	}
	r.rows = kept
	bounds := r.arrange(t, survival.Groups)
	r.ownLevel = work.Gather(t, before, r.order)
	r.inverse = work.Gather(t, survival.Levels, r.ownLevel)
	r.joinsFrom = work.Alloc[int32](t, len(r.order))
	// By position, these hold the first slot in which a row is retained, and the end of its stratum.
	joins, endAt := work.Alloc[int32](t, len(r.order)), work.Alloc[int32](t, len(r.order))
	for k, p := range r.position {
		joins[p], endAt[p] = g.Last[r.rows[k]]+1, ends[k]
	}
	for p, value := range r.inverse {
		r.inverse[p] = 1 / value
	}

	r.cells = work.Alloc[cell](t, min(len(r.order), survival.Len()*g.Rows.Strata()))[:0]
	most := 0 // a bound on the number of stretches
	for group := range survival.Len() {
		for lo, hi := bounds[group], bounds[group]; lo < bounds[group+1]; lo = hi {
			for hi < bounds[group+1] && endAt[hi] == endAt[lo] {
				hi++
			}
			r.cells = append(r.cells, cell{positions: Span{lo, hi}, end: endAt[lo]})
			most += int(min(hi-lo+survival.Bounds[group+1]-r.ownLevel[lo], endAt[lo]-joins[lo]))
		}
	}
	for _, list := range []*[]int32{&r.preceding, &r.newest, &r.level} {
		*list = work.Alloc[int32](t, most)[:0]
	}
	mark := t.Mark()
	curves := placedCurves{survival, before, work.Zeros[int32](t, len(survival.Levels))}
	for _, i := range g.Rows.With(t, Censored) {
		curves.begins[before[i]+1] = g.Last[i] + 1
	}
	for k := range r.cells {
		t.Check()
		r.addStretches(g, &r.cells[k], curves, joins)
	}
	t.Release(mark)
	if g.discount == nil {
		r.survival = work.Gather(t, survival.Levels, r.level)
	} else {
		r.survival = work.Filled(t, len(r.level), 1.0)
	}
	g.retention = r
}

// arrange sets r.order and r.position. Group k has the positions bounds[k] to bounds[k+1]-1.
func (r *retention) arrange(t *work.Task, groups Groups) (bounds []int32) {
	if groups.Of == nil {
		r.order, r.position = r.rows, work.Range(t, 0, len(r.rows))
		return []int32{0, int32(len(r.rows))}
	}
	bounds, r.order = Groups{work.Gather(t, groups.Of, r.rows), groups.Count}.Members(t)
	r.position = work.Alloc[int32](t, len(r.rows))
	for p, k := range r.order {
		r.position[k], r.order[p] = int32(p), r.rows[k]
	}
	return bounds
}

// placedCurves is the curves G, with what the grid's own rows tell of their levels. That spares most searches by time.
type placedCurves struct {
	Steps
	before []int32 // by row, the level just before it exits
	begins []int32 // by level, the slot after its censoring, in the censored row's own stratum
}

// addStretches appends the stretches of a cell, and records in which of them each of its rows joins. The slot in
// which each does so is given in joins, by position in order.
func (r *retention) addStretches(g *Grid, c *cell, curves placedCurves, joins []int32) {
	p := c.positions.Lo
	levels, level := curves.levelsOf(r.order[p]), r.ownLevel[p]
	start := joins[p]
	// placed reports whether a level's censoring is in the cell's stratum, so that its first slot there is known.
	placed := func(level int32) bool { return start <= curves.begins[level] && curves.begins[level] <= c.end }
	c.stretches.Lo = int32(len(r.preceding))
	for slot := start; slot < c.end; {
		for ; p < c.positions.Hi && joins[p] <= slot; p++ {
			r.joinsFrom[p] = int32(len(r.preceding))
		}
		for level+1 < levels.Hi && placed(level+1) && curves.begins[level+1] <= slot {
			level++
		}
		if level+1 < levels.Hi && !placed(level+1) {
			// If a row of the same group fails at the slot's time then the level is known.
			if row := g.first[exit][slot]; g.failsAt(row, slot) && curves.levelsOf(row) == levels {
				level = curves.before[row]
			} else {
				level += countNear(curves.Since[level+1:levels.Hi], math.Nextafter(g.Time[slot], math.Inf(-1)))
			}
		}
		r.preceding, r.newest, r.level = append(r.preceding, slot-1), append(r.newest, p-1), append(r.level, level)
		next := c.end
		if p < c.positions.Hi {
			next = joins[p]
		}
		switch {
		case next == slot+1 || level+1 == levels.Hi || g.discount != nil:
		case placed(level + 1):
			next = min(next, curves.begins[level+1])
		default:
			next = slot + countNear(g.Time[slot:next], curves.Since[level+1])
		}
		slot = next
	}
	c.stretches.Hi = int32(len(r.preceding))
}

// failsAt reports whether a row, which may be one past the last, has an event of any cause at the time of a slot.
func (g *Grid) failsAt(row, slot int32) bool {
	return int(row) < g.Rows.Len() && g.Rows.Status[row] != Censored && g.Rows.Time[row] == g.Time[slot]
}

// squared returns a shallow copy in which every factor is squared.
func (r *retention) squared(t *work.Task) *retention {
	squared := *r
	squared.inverse, squared.survival = linalg.Product(t, r.inverse, r.inverse), linalg.Product(t, r.survival, r.survival)
	return &squared
}

// scaled returns y / G(T−) by position in order, given y by row.
func (r *retention) scaled(t *work.Task, y []float64) []float64 {
	scaled := work.Alloc[float64](t, len(r.order))
	work.GatherInto(t, scaled, y, r.order)
	kernel.Mul(scaled, scaled, r.inverse)
	return scaled
}

// accumulate returns the running sums of y x within each cell. Both are by position in order, and a nil x stands for ones.
func (r *retention) accumulate(t *work.Task, y, x []float64) []float64 {
	running := work.Alloc[float64](t, len(y))
	if x != nil {
		kernel.Mul(running, y, x)
		y = running
	}
	for _, c := range r.cells {
		kernel.SumTo(c.positions.Of(running), c.positions.Of(y), 0)
	}
	return running
}

// sumRetained sets w.retained, the retained rows' part of each risk set's sums, and w.retainedWeights.
func (w *Weighted) sumRetained(t *work.Task) {
	r := w.retention
	w.retained = t.Columns(w.width(), w.Len())
	w.retainedWeights = r.scaled(t, w.Weights)
	t.EachColumn(w.width(), len(w.Weights), func(t *work.Task, j int) {
		running := r.accumulate(t, w.retainedWeights, w.column(retained, j).Whole(t))
		// At first, sums holds how much each slot's sum exceeds that of the next. It is summed from the end, so that it is
		// exactly 0 once every curve has fallen to 0.
		sums := w.retained[j]
		clear(sums)
		for _, c := range r.cells {
			preceding, newest := r.preceding[c.stretches.Lo:c.stretches.Hi], r.newest[c.stretches.Lo:c.stretches.Hi]
			previous := 0.0
			for k, survival := range c.stretches.Of(r.survival) {
				sum := survival * running[newest[k]]
				sums[preceding[k]] += previous - sum
				previous = sum
			}
			sums[c.end-1] += previous
		}
		w.CumulateBack(sums)
		for _, origin := range w.Bounds[:len(w.Bounds)-1] {
			sums[origin] = 0
		}
		if w.discount != nil {
			kernel.Mul(sums, sums, w.discount.Common)
		}
	})
}

// remaining returns, for each stretch, Σ G(t_s−) h_s over the slots s from its first to the end of the stratum. The function
// h is by slot, and is overwritten.
func (g *Grid) remaining(t *work.Task, h []float64) []float64 {
	r := g.retention
	if g.discount != nil {
		kernel.Mul(h, h, g.discount.Common)
	}
	g.CumulateInto(h, h)
	sums := work.Alloc[float64](t, len(r.preceding))
	kernel.Gather(sums, h, r.preceding)
	for _, c := range r.cells {
		own, survival := c.stretches.Of(sums), c.stretches.Of(r.survival)
		sum, end := 0.0, h[c.end-1]
		for k, start := range slices.Backward(own) {
			sum += survival[k] * (end - start)
			own[k], end = sum, start
		}
	}
	return sums
}

// integrateRetained returns the integral of each of count functions over the time for which each row is retained, by
// position in order. The function h is as in [Grid.Integrate].
func (g *Grid) integrateRetained(t *work.Task, count int, h func(t *work.Task, s *Segment, k int) []float64) [][]float64 {
	r := g.retention
	integrals := t.Columns(count, len(r.order))
	t.EachColumn(count, g.Rows.Len(), func(t *work.Task, k int) {
		values := work.Alloc[float64](t, g.Len())
		g.Each(t, func(t *work.Task, s *Segment) { copy(s.Slots.Of(values), h(t, s, k)) })
		kernel.Pick(integrals[k], g.remaining(t, values), r.joinsFrom, 0)
		kernel.Mul(integrals[k], integrals[k], r.inverse)
	})
	return integrals
}

// addIn adds to sums, which holds only a segment's rows, the values of those that are retained. The values are by
// position in order.
func (r *retention) addIn(s *Segment, sums, values []float64) {
	among := s.Rows.Among(r.rows)
	for k := among.Lo; k < among.Hi; k++ {
		sums[r.rows[k]-s.Rows.Lo] += values[r.position[k]]
	}
}

// AddByRetention differentiates the retained rows' part of a sum with respect to the censoring curves. The sum is
//
//	−Σ_i w_i x_i Σ_s f_i(s) h_s,
//
// where f_i(s) is row i's factor in a slot s after its competing event, and x is a column as in [Weighted.Sum]. To dst[l]
// it adds the derivative with respect to the log of level l of G, with any discount's common factor held fixed. It
// overwrites h.
func (w *Weighted) AddByRetention(t *work.Task, dst []float64, column int, h []float64) {
	defer t.Release(t.Mark())
	r := w.retention
	if column == Constant {
		column = w.width() - 1
	}
	weights := linalg.Product(t, w.retainedWeights, w.column(retained, column).Whole(t))
	remaining := w.remaining(t, h)
	// A row's factor has G(T−) below the line, in all the stretches for which it is retained.
	for p, y := range weights {
		dst[r.ownLevel[p]] += y * remaining[r.joinsFrom[p]]
	}
	if w.discount != nil { // the G(t−) above the line has cancelled
		return
	}
	running := r.accumulate(t, weights, nil)
	for _, c := range r.cells {
		later := 0.0
		for k := c.stretches.Hi - 1; k >= c.stretches.Lo; k-- {
			dst[r.level[k]] -= running[r.newest[k]] * (remaining[k] - later)
			later = remaining[k]
		}
	}
}
