package additive

// This file has the two scans of package riskset, for the time after competing events: a sum over rows for each slot
// (addSums), and a sum over slots for each row (integrate). A slot is one of the grid's times. A row whose competing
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
	set.eachClass(t, func(t *work.Task, k int) {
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

// tail returns, for each of the class's rows, Σ G(t-) φ(t) h(t) over the slots t after its competing event. Both phi
// and h cover all the grid's slots, and a nil phi stands for ones.
func (c *class) tail(t *work.Task, phi, h []float64) []float64 {
	byRow := work.Alloc[float64](t, len(c.rows))
	defer t.Release(t.Mark())
	survival := c.survival(t)
	// Each row first gets the sum over the rest of its block, and then that over the later blocks.
	fromBlock := work.Zeros[float64](t, len(c.rowsByBlock))
	t.Blocks(len(survival), func(t *work.Task, lo, hi int) {
		mass := linalg.Product(t, c.span(lo, hi).Of(phi), c.span(lo, hi).Of(h))
		own := c.rowsByBlock.in(lo)
		if own.Len() == 0 {
			fromBlock[lo/work.BlockRows] = kernel.Dot(survival[lo:hi], mass)
			return
		}
		fromSlot := work.Alloc[float64](t, hi-lo+1)
		fromSlot[hi-lo] = 0
		kernel.SumFrom(fromSlot[:hi-lo], survival[lo:], mass, 0)
		kernel.Pick(own.Of(byRow), fromSlot[1:], c.slots[own.Lo:], int32(lo))
		fromBlock[lo/work.BlockRows] = fromSlot[0]
	})
	kernel.SumFrom(fromBlock, fromBlock, nil, 0)
	for block, later := range fromBlock[1:] {
		own := c.rowsByBlock.in(block * work.BlockRows).Of(byRow)
		kernel.Affine(own, own, -later, 1)
	}
	return byRow
}

// span returns the grid's numbers for the class's slots lo to hi-1.
func (c *class) span(lo, hi int) riskset.Span {
	return riskset.SpanOf(int(c.first)+lo, int(c.first)+hi)
}

// tails returns the tail of each class, for φ = 1 and a function h that covers all the grid's slots.
func (set *subdistributionRiskSet) tails(t *work.Task, h []float64) [][]float64 {
	tails := make([][]float64, len(set.classes))
	for k := range tails {
		tails[k] = set.classes[k].tail(t, nil, h)
	}
	return tails
}

// product is one term x_i φ(t) of an integrand, with one measure to integrate it against. A nil phi stands for ones.
type product struct {
	x   linalg.Column
	phi []float64
	measure
}

// integrate adds to dst[i], for each row i that has a competing event at a time T_i, the sum over the products of
//
//	I_i = ∫ Y_i(t) x_i φ(t) dμ_i(t)  over t > T_i,
//
// where μ is the product's measure. If throughCensoring is true, it also adds to every row the derivative of Σ w_i I_i
// with respect to that row's weight through the Kaplan-Meier estimate of G. The slice exposure holds the time that each
// slot stands for.
//
// The factor that a censoring at u gives to G multiplies Y_i(t) whenever T_i ≤ u < t. So the derivative with respect to
// the log of that factor is the part of Σ w_i I_i that falls after u, less the whole w_i I_i of each row with T_i > u.
func (set *subdistributionRiskSet) integrate(
	t *work.Task, dst []float64, products []product, w, exposure []float64, throughCensoring bool,
) {
	kaplanMeier := set.distribution.kaplanMeier
	if !throughCensoring || kaplanMeier == nil {
		set.eachClass(t, func(t *work.Task, k int) { set.addIntegrals(t, k, dst, products) })
		return
	}
	defer t.Release(t.Mark())
	masses, densities := make([][]float64, len(set.classes)), make([][]float64, len(set.classes))
	for k := range set.classes {
		c := &set.classes[k]
		masses[k] = work.Alloc[float64](t, len(c.values))
		if len(c.quadratures) > 0 {
			densities[k] = work.Alloc[float64](t, len(c.values))
		}
	}
	set.eachClass(t, func(t *work.Task, k int) {
		c, mass := &set.classes[k], masses[k]
		c.setMasses(t, mass, densities[k], products, w)
		c.keepEndsOfQuadratures(mass, densities[k], exposure[c.first:])
		for position, integral := range set.addIntegrals(t, k, dst, products) {
			mass[c.slots[position]] -= w[c.rows[position]] * integral
		}
	})
	// byCensoring first gathers what falls between each censoring and the next, and is then summed from the end.
	byCensoring := t.ZeroColumns(1, kaplanMeier.Len())[0]
	t.InTurn(len(set.classes), func(_ *work.Task, k int) {
		c := &set.classes[k]
		first := kernel.CountUpTo(c.latestCensoring, -1) // No censoring affects the slots before this one.
		kernel.AddByCode(kaplanMeier.Censorings(int(c.curve)).Of(byCensoring), masses[k][first:], c.latestCensoring[first:])
	})
	for curve, g := range set.stepFunctions {
		own := kaplanMeier.Censorings(curve).Of(byCensoring)
		if g != nil {
			g.spreadQuadratures(t, own, densities)
		}
		kernel.SumFrom(own, own, nil, 0)
	}
	kaplanMeier.AddByWeight(t, dst, byCensoring)
}

// addIntegrals adds I_i, as integrate defines it, to dst[i] for the rows of class k. It also returns those integrals,
// in the order of the class's rows.
func (set *subdistributionRiskSet) addIntegrals(t *work.Task, k int, dst []float64, products []product) []float64 {
	c := &set.classes[k]
	integrals := work.Zeros[float64](t, len(c.rows))
	t.InTurn(len(products), func(t *work.Task, j int) {
		p := products[j]
		var tail []float64
		if p.phi == nil && p.tails != nil {
			tail = p.tails[k]
		} else {
			tail = c.tail(t, p.phi, p.slot)
		}
		t.Blocks(len(c.rows), func(t *work.Task, lo, hi int) {
			overG := c.overG(t, riskset.SpanOf(lo, hi), p.x, p.row)
			kernel.AddScaled(integrals[lo:hi], linalg.Product(t, tail[lo:hi], overG), p.factor)
		})
	})
	t.Blocks(len(c.rows), func(_ *work.Task, lo, hi int) { kernel.AddByCode(dst, integrals[lo:hi], c.rows[lo:]) })
	return integrals
}

// setMasses sets mass to the part of Σ w_i I_i, as integrate defines it, that falls in each of the class's slots. Unless
// density is nil, it is set to the part that accrues in continuous time, divided by G(t-) dt.
func (c *class) setMasses(t *work.Task, mass, density []float64, products []product, w []float64) {
	defer t.Release(t.Mark())
	failed := make([]runningSum, len(products))
	for j, p := range products {
		failed[j] = c.newRunningSum(t, w, p.x, p.row)
	}
	t.Blocks(len(mass), func(t *work.Task, lo, hi int) {
		slots := c.span(lo, hi)
		clear(mass[lo:hi])
		clear(linalg.Part(density, lo, hi))
		for j, p := range products {
			sums := failed[j].before(t, lo, hi)[:hi-lo]
			kernel.Affine(sums, sums, 0, p.factor)
			sums = linalg.Product(t, sums, slots.Of(p.phi))
			kernel.MulAdd(mass[lo:hi], sums, slots.Of(p.slot))
			if density != nil {
				linalg.AddProduct(density[lo:hi], sums, slots.Of(p.rate))
			}
		}
		kernel.Mul(mass[lo:hi], mass[lo:], c.values[lo:])
	})
}
