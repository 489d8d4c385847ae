package additive

// This file has the two scans of package riskset, for the time after competing events: a sum over rows for each slot
// (addSums), and a sum over slots for each row (accumulate). A slot is one of the grid's times. A row whose competing
// event is at T has the weight Y(t) = G(t-) / G(T-) for t > T, and a class is a set of such rows that share G, the
// probability of not being censored; see subdistribution.go. Slots are taken in blocks of work.BlockRows, and a
// block is named by its slots lo to hi-1, numbered within the class.

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// addSums adds Σ_i w_i Y_i(t) x_i to sums[j] in each slot t, where x is columns[j] and the sum is over the rows
// whose competing event came before t.
func (set *subdistributionRiskSet) addSums(t *work.Task, sums [][]float64, columns linalg.Columns, w []float64) {
	t.InTurn(len(set.classes), func(t *work.Task, k int) {
		c := &set.classes[k]
		survival := c.survival(t)
		t.InTurn(len(columns), func(t *work.Task, j int) {
			dst := sums[j][c.first:c.end]
			failed := c.newRunningSum(t, w, columns[j], nil)
			t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
				if c.rowsByBlock.in(lo).Len() == 0 {
					kernel.AddScaled(dst[lo:hi], survival[lo:], failed.beforeBlock[lo/work.BlockRows])
				} else {
					kernel.MulAdd(dst[lo:hi], survival[lo:], failed.before(t, lo, hi))
				}
			})
		})
	})
}

// overG returns x_i y_i / G(T_i-) for the rows at some positions in c.rows. The columns x and y cover all the model's
// rows, and a nil y stands for ones. The result must not be changed.
func (c *class) overG(t *work.Task, positions riskset.Span, x linalg.Column, y []float64) []float64 {
	rows := c.rows[positions.Lo:positions.Hi]
	return linalg.Product(t, linalg.Product(t, positions.Of(c.inverseG), x.At(t, rows)), linalg.Column{Values: y}.At(t, rows))
}

// runningSum gives Σ w_i x_i y_i / G(T_i-) over the rows of a class whose competing events come before a slot.
type runningSum struct {
	*class
	terms       []float64 // the term of each row of the class
	beforeBlock []float64 // the sum over the rows before each block of slots, and last the sum over all
}

// newRunningSum returns the runningSum of w, x and y, which cover all the model's rows. A nil y stands for ones.
func (c *class) newRunningSum(t *work.Task, w []float64, x linalg.Column, y []float64) runningSum {
	r := runningSum{class: c, terms: work.Alloc[float64](t, len(c.rows)), beforeBlock: work.Zeros[float64](t, len(c.rowsByBlock))}
	t.Blocks(len(c.rows), func(t *work.Task, lo, hi int) {
		kernel.Pick(r.terms[lo:hi], w, c.rows[lo:hi], 0)
		kernel.Mul(r.terms[lo:hi], r.terms[lo:], c.overG(t, riskset.SpanOf(lo, hi), x, y))
	})
	for block := range r.beforeBlock[1:] {
		r.beforeBlock[block+1] = r.beforeBlock[block] + kernel.Sum(c.rowsByBlock.in(block*work.BlockRows).Of(r.terms))
	}
	return r
}

// before returns hi-lo+1 sums for a block. Element k is the sum over the rows whose slot is before lo+k.
func (r runningSum) before(t *work.Task, lo, hi int) []float64 {
	sums := work.Zeros[float64](t, hi-lo+1)
	inBlock := r.rowsByBlock.in(lo)
	for k := inBlock.Lo; k < inBlock.Hi; k++ {
		sums[int(r.slots[k])-lo+1] += r.terms[k]
	}
	kernel.SumTo(sums, sums, r.beforeBlock[lo/work.BlockRows])
	return sums
}

// tail holds sums Σ G(t-) φ(t) h(t) for two functions of time, φ and h. Each is over the slots t that come after one
// of a class's competing events (byRow) or after one of its censorings (byCensoring).
type tail struct{ byRow, byCensoring []float64 }

// in takes the tail of the whole class c, and returns the part for the block that starts at slot lo, without copying.
func (all tail) in(c *class, lo int) tail {
	return tail{c.rowsByBlock.in(lo).Of(all.byRow), c.censoringsByBlock.in(lo).Of(all.byCensoring)}
}

// eachTail calls visit, in parallel, for each block of slots that holds a competing event or a censoring, with the
// tail of those in the block. The tail lasts only until visit returns. Both phi and h cover all the grid's slots,
// and a nil phi stands for ones.
func (c *class) eachTail(t *work.Task, phi, h []float64, visit func(t *work.Task, lo, hi int, own tail)) {
	defer t.Release(t.Mark())
	survival := c.survival(t)
	mass := func(t *work.Task, lo, hi int) []float64 {
		slots := riskset.SpanOf(int(c.first)+lo, int(c.first)+hi)
		return linalg.Product(t, slots.Of(phi), slots.Of(h))
	}
	// fromBlock[b] becomes the sum over block b and all later ones, and fromSlot is the same for a block's slots.
	fromBlock := work.Zeros[float64](t, len(c.rowsByBlock))
	t.Blocks(len(survival), func(t *work.Task, lo, hi int) {
		fromBlock[lo/work.BlockRows] = kernel.Dot(survival[lo:hi], mass(t, lo, hi))
	})
	kernel.SumFrom(fromBlock, fromBlock, nil, 0)
	c.eachOccupiedBlock(t, func(t *work.Task, lo, hi int) {
		fromSlot := work.Alloc[float64](t, hi-lo+1)
		later := fromBlock[lo/work.BlockRows+1]
		fromSlot[hi-lo] = later
		kernel.SumFrom(fromSlot[:hi-lo], survival[lo:], mass(t, lo, hi), later)
		visit(t, lo, hi, tail{
			byRow:       c.rowsByBlock.pick(t, fromSlot[1:], c.slots, lo),
			byCensoring: c.censoringsByBlock.pick(t, fromSlot[1:], c.censorings.slots, lo),
		})
	})
}

// eachOccupiedBlock calls body, in parallel, for each block of slots that holds a competing event or a censoring.
func (c *class) eachOccupiedBlock(t *work.Task, body func(t *work.Task, lo, hi int)) {
	t.Blocks(len(c.values), func(t *work.Task, lo, hi int) {
		if c.rowsByBlock.in(lo).Len()+c.censoringsByBlock.in(lo).Len() > 0 {
			body(t, lo, hi)
		}
	})
}

// tails returns the whole tail of each class, for φ = 1 and a function h that covers all the grid's slots.
func (set *subdistributionRiskSet) tails(t *work.Task, h []float64) (tails []tail) {
	for k := range set.classes {
		c := &set.classes[k]
		all := tail{work.Alloc[float64](t, len(c.rows)), work.Alloc[float64](t, len(c.censorings.slots))}
		c.eachTail(t, nil, h, func(_ *work.Task, lo, _ int, own tail) {
			copy(all.in(c, lo).byRow, own.byRow)
			copy(all.in(c, lo).byCensoring, own.byCensoring)
		})
		tails = append(tails, all)
	}
	return tails
}

// accumulate is the share of Model.accumulate for the time after competing events. For each row i that has one, it
// adds to dst[i] the integral
//
//	I_i = ∫ Y_i(t) x_i φ(t) dμ_i(t)  over t > T_i,
//
// where μ is the measure, and a nil phi stands for ones. To byCensoring it adds the derivative of Σ w_i I_i with
// respect to the log of each censoring's factor in the Kaplan-Meier product. Either of dst and byCensoring may be nil.
func (set *subdistributionRiskSet) accumulate(
	t *work.Task, dst, phi []float64, x linalg.Column, against measure, w, byCensoring []float64,
) {
	if dst == nil && byCensoring == nil {
		return
	}
	t.InTurn(len(set.classes), func(t *work.Task, k int) {
		c := &set.classes[k]
		var failed runningSum
		if byCensoring != nil {
			failed = c.newRunningSum(t, w, x, against.row)
		}
		add := func(t *work.Task, lo, hi int, after tail) {
			if own := c.rowsByBlock.in(lo); dst != nil && own.Len() > 0 {
				for k, sum := range linalg.Product(t, after.byRow, c.overG(t, own, x, against.row)) {
					dst[c.rows[int(own.Lo)+k]] += against.factor * sum
				}
			}
			if byCensoring != nil {
				// The factor of a censoring at u multiplies Y_i(t) whenever T_i ≤ u < t. So the derivative is
				// the sum over the rows that have failed by u, times the tail after u.
				scaled := c.censoringsByBlock.pick(t, failed.before(t, lo, hi)[1:], c.censorings.slots, lo)
				kernel.Mul(scaled, scaled, after.byCensoring)
				kernel.AddScaled(c.censoringsByBlock.in(lo).Of(c.censorings.numbers.Of(byCensoring)), scaled, against.factor)
			}
		}
		if phi != nil || against.tails == nil {
			c.eachTail(t, phi, against.slot, add)
			return
		}
		c.eachOccupiedBlock(t, func(t *work.Task, lo, hi int) { add(t, lo, hi, against.tails[k].in(c, lo)) })
	})
}
