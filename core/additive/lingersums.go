package additive

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// The two scans of riskset, for the time after competing events.

// addSums adds Σ w Y x over the lingering rows to each slot, for each column.
func (l *lingering) addSums(t *work.Task, sums [][]float64, columns linalg.Columns, w []float64) {
	t.InTurn(len(l.classes), func(t *work.Task, k int) {
		c := &l.classes[k]
		survival := c.survival(t)
		t.InTurn(len(columns), func(t *work.Task, j int) {
			dst, gone := sums[j][c.first:c.end], c.depart(t, w, columns[j], nil)
			t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
				if c.rowsByBlock.in(lo).Len() == 0 {
					kernel.AddScaled(dst[lo:hi], survival[lo:], gone.beforeBlock[lo/work.BlockRows])
				} else {
					kernel.MulAdd(dst[lo:hi], survival[lo:], gone.before(t, lo, hi))
				}
			})
		})
	})
}

// boosted returns x y / G(T-) for some of its rows. Nil y is ones.
func (c *class) boosted(t *work.Task, some riskset.Span, x linalg.Column, y []float64) []float64 {
	rows := c.rows[some.Lo:some.Hi]
	return linalg.Product(t, linalg.Product(t, some.Of(c.boost), x.At(t, rows)), linalg.Column{Values: y}.At(t, rows))
}

// departures is w x y / G(T-) for each row of a class, and its sum before each block of slots.
type departures struct {
	*class
	terms, beforeBlock []float64
}

func (c *class) depart(t *work.Task, w []float64, x linalg.Column, y []float64) departures {
	d := departures{c, work.Alloc[float64](t, len(c.rows)), work.Zeros[float64](t, len(c.rowsByBlock))}
	t.Blocks(len(c.rows), func(t *work.Task, lo, hi int) {
		kernel.Pick(d.terms[lo:hi], w, c.rows[lo:hi], 0)
		kernel.Mul(d.terms[lo:hi], d.terms[lo:], c.boosted(t, riskset.SpanOf(lo, hi), x, y))
	})
	for block := range d.beforeBlock[1:] {
		d.beforeBlock[block+1] = d.beforeBlock[block] + kernel.Sum(c.rowsByBlock.in(block*work.BlockRows).Of(d.terms))
	}
	return d
}

// before sums the terms of the rows that have gone before each slot of a block, and before the next.
func (d departures) before(t *work.Task, lo, hi int) []float64 {
	sums, own := work.Zeros[float64](t, hi-lo+1), d.rowsByBlock.in(lo)
	for k := own.Lo; k < own.Hi; k++ {
		sums[int(d.slots[k])-lo+1] += d.terms[k]
	}
	kernel.SumTo(sums, sums, d.beforeBlock[lo/work.BlockRows])
	return sums
}

// tail is Σ G(t-) φ h over the slots after each of a class's rows, and after each of its censorings.
type tail struct{ byRow, byCensoring []float64 }

// in returns the part in the block that starts at a slot.
func (all tail) in(c *class, lo int) tail {
	return tail{c.rowsByBlock.in(lo).Of(all.byRow), c.censoringsByBlock.in(lo).Of(all.byCensoring)}
}

// eachTail shows it for each block of slots that has some. Nil φ is ones.
func (c *class) eachTail(t *work.Task, phi, h []float64, visit func(t *work.Task, lo, hi int, own tail)) {
	defer t.Release(t.Mark())
	survival := c.survival(t)
	mass := func(t *work.Task, lo, hi int) []float64 {
		slots := riskset.SpanOf(int(c.first)+lo, int(c.first)+hi)
		return linalg.Product(t, slots.Of(phi), slots.Of(h))
	}
	fromBlock := work.Zeros[float64](t, len(c.rowsByBlock))
	t.Blocks(len(survival), func(t *work.Task, lo, hi int) {
		fromBlock[lo/work.BlockRows] = kernel.Dot(survival[lo:hi], mass(t, lo, hi))
	})
	kernel.SumFrom(fromBlock, fromBlock, nil, 0)
	c.eachBusyBlock(t, func(t *work.Task, lo, hi int) {
		fromSlot, later := work.Alloc[float64](t, hi-lo+1), fromBlock[lo/work.BlockRows+1]
		fromSlot[hi-lo] = later
		kernel.SumFrom(fromSlot[:hi-lo], survival[lo:], mass(t, lo, hi), later)
		visit(t, lo, hi, tail{c.rowsByBlock.pick(t, fromSlot[1:], c.slots, lo), c.censoringsByBlock.pick(t, fromSlot[1:], c.at, lo)})
	})
}

// eachBusyBlock skips the blocks of slots with no row and no censoring.
func (c *class) eachBusyBlock(t *work.Task, body func(t *work.Task, lo, hi int)) {
	t.Blocks(len(c.values), func(t *work.Task, lo, hi int) {
		if c.rowsByBlock.in(lo).Len()+c.censoringsByBlock.in(lo).Len() > 0 {
			body(t, lo, hi)
		}
	})
}

// tails returns every class's, with no φ.
func (l *lingering) tails(t *work.Task, h []float64) (tails []tail) {
	for k := range l.classes {
		c := &l.classes[k]
		all := tail{work.Alloc[float64](t, len(c.rows)), work.Alloc[float64](t, len(c.at))}
		c.eachTail(t, nil, h, func(_ *work.Task, lo, _ int, own tail) {
			copy(all.in(c, lo).byRow, own.byRow)
			copy(all.in(c, lo).byCensoring, own.byCensoring)
		})
		tails = append(tails, all)
	}
	return tails
}

// accumulate is Model.accumulate for the time after competing events. Either of dst and byCensoring may be nil.
func (l *lingering) accumulate(t *work.Task, dst, phi []float64, x linalg.Column, against measure, w, byCensoring []float64) {
	if dst == nil && byCensoring == nil {
		return
	}
	t.InTurn(len(l.classes), func(t *work.Task, k int) {
		c := &l.classes[k]
		var gone departures
		if byCensoring != nil {
			gone = c.depart(t, w, x, against.row)
		}
		add := func(t *work.Task, lo, hi int, after tail) {
			if own := c.rowsByBlock.in(lo); dst != nil && own.Len() > 0 {
				for k, sum := range linalg.Product(t, after.byRow, c.boosted(t, own, x, against.row)) {
					dst[c.rows[int(own.Lo)+k]] += against.factor * sum
				}
			}
			if byCensoring != nil { // one at u scales Y_i(t) for all T_i ≤ u < t
				scaled := c.censoringsByBlock.pick(t, gone.before(t, lo, hi)[1:], c.at, lo)
				kernel.Mul(scaled, scaled, after.byCensoring)
				kernel.AddScaled(c.censoringsByBlock.in(lo).Of(c.numbers.Of(byCensoring)), scaled, against.factor)
			}
		}
		if phi != nil || against.tails == nil {
			c.eachTail(t, phi, against.slot, add)
			return
		}
		c.eachBusyBlock(t, func(t *work.Task, lo, hi int) { add(t, lo, hi, against.tails[k].in(c, lo)) })
	})
}
