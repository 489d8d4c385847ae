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
			c.addSum(t, sums[j][c.first:c.end], survival, c.totals(t, w, columns[j], nil))
		})
	})
}

// boosted returns x y / G(T-) for its rows from lo to hi. Nil y is ones.
func (c *class) boosted(t *work.Task, lo, hi int, x linalg.Column, y []float64) []float64 {
	rows := c.rows[lo:hi]
	return linalg.Product(t, linalg.Product(t, c.boost[lo:hi], x.At(t, rows)), linalg.Column{Values: y}.At(t, rows))
}

// totals returns Σ w x y / G(T-) over its first 0, 1, 2, ... rows.
func (c *class) totals(t *work.Task, w []float64, x linalg.Column, y []float64) []float64 {
	totals := work.Alloc[float64](t, len(c.rows)+1)
	t.Blocks(len(c.rows), func(t *work.Task, lo, hi int) {
		terms := totals[1+lo : 1+hi]
		kernel.Pick(terms, w, c.rows[lo:hi], 0)
		kernel.Mul(terms, terms, c.boosted(t, lo, hi, x, y))
	})
	totals[0] = 0
	kernel.SumTo(totals, totals, 0)
	return totals
}

func (c *class) addSum(t *work.Task, dst, survival, totals []float64) {
	t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
		own := c.rowsByBlock.in(lo)
		if own.Len() == 0 {
			kernel.AddScaled(dst[lo:hi], survival[lo:], totals[own.Lo])
			return
		}
		// Each slot looks up how many rows have gone before it.
		before, gone := work.Zeros[int32](t, hi-lo+1), work.Alloc[float64](t, hi-lo)
		for k := own.Lo; k < own.Hi; k++ {
			before[int(c.slots[k])-lo+1] = k + 1
		}
		count := own.Lo
		for s, latest := range before {
			count = max(count, latest)
			before[s] = count
		}
		kernel.Pick(gone, totals, before, 0)
		kernel.MulAdd(dst[lo:hi], survival[lo:], gone)
	})
}

// tail is Σ G(t-) φ h over the slots after each of a class's rows, and after each of its censorings.
type tail struct{ byRow, byCensoring []float64 }

// tail takes nil φ as ones.
func (c *class) tail(t *work.Task, phi, h []float64) tail {
	sums := tail{work.Alloc[float64](t, len(c.rows)), work.Alloc[float64](t, len(c.at))}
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
	t.Blocks(len(survival), func(t *work.Task, lo, hi int) {
		rows, censorings := c.rowsByBlock.in(lo), c.censoringsByBlock.in(lo)
		if rows.Len()+censorings.Len() == 0 {
			return
		}
		fromSlot, later := work.Alloc[float64](t, hi-lo+1), fromBlock[lo/work.BlockRows+1]
		fromSlot[hi-lo] = later
		kernel.SumFrom(fromSlot[:hi-lo], survival[lo:], mass(t, lo, hi), later)
		kernel.Pick(rows.Of(sums.byRow), fromSlot[1:], c.slots[rows.Lo:], int32(lo))
		kernel.Pick(censorings.Of(sums.byCensoring), fromSlot[1:], c.at[censorings.Lo:], int32(lo))
	})
	return sums
}

// tails returns every class's, with no φ.
func (l *lingering) tails(t *work.Task, h []float64) (tails []tail) {
	for k := range l.classes {
		tails = append(tails, l.classes[k].tail(t, nil, h))
	}
	return tails
}

// accumulate is Model.accumulate for the time after competing events. Either of dst and byCensoring may be nil.
func (l *lingering) accumulate(t *work.Task, dst, phi []float64, x linalg.Column, against measure, w, byCensoring []float64) {
	t.InTurn(len(l.classes), func(t *work.Task, k int) {
		c := &l.classes[k]
		var after tail
		if phi == nil && against.tails != nil {
			after = against.tails[k]
		} else {
			after = c.tail(t, phi, against.slot)
		}
		if dst != nil {
			t.Blocks(len(c.rows), func(t *work.Task, lo, hi int) {
				for k, sum := range linalg.Product(t, after.byRow[lo:hi], c.boosted(t, lo, hi, x, against.row)) {
					dst[c.rows[lo+k]] += against.factor * sum
				}
			})
		}
		if byCensoring != nil {
			c.differentiate(t, c.numbers.Of(byCensoring), after, c.totals(t, w, x, against.row), against.factor)
		}
	})
}

// differentiate uses that a censoring at u scales Y_i(t) for all T_i ≤ u < t.
func (c *class) differentiate(t *work.Task, byCensoring []float64, after tail, totals []float64, factor float64) {
	t.Blocks(len(c.at), func(t *work.Task, lo, hi int) {
		gone := linalg.Column{Values: totals}.At(t, c.preceding[lo:hi])
		kernel.Mul(gone, gone, after.byCensoring[lo:])
		kernel.AddScaled(byCensoring[lo:hi], gone, factor)
	})
}
