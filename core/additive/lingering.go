package additive

import (
	"cmp"
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// lingering keeps a row at risk after its competing event at T, with the weight
// Y(t) = G(t-) / G(T-). Among rows that share G, that is a function of time
// times a function of the row, so one scan serves them all.
type lingering struct {
	distribution *distribution
	classes      []class
}

// class is the competing events of one stratum that share a censoring curve.
// Its slots are counted from that of its first event.
type class struct {
	rows       []int32
	slots      []int32   // of each row's event
	boost      []float64 // 1 / G(T-) for each row
	first, end int32     // its span in the grid
	values     []float64 // of the curve, just before each slot
	risk       float64   // under a Cox model; else 0
	censorings
	rowsByBlock, censoringsByBlock blockIndex
}

// blockIndex holds how many of some increasing slots come before each block of slots, and before the end.
type blockIndex []int32

func newBlockIndex(t *work.Task, increasing []int32, slots int) blockIndex {
	index := work.Alloc[int32](t, (slots+work.BlockRows-1)/work.BlockRows+1)
	for block := range index {
		index[block] = int32(kernel.CountUpTo(increasing, int32(block*work.BlockRows)-1))
	}
	return index
}

// in returns those in the block that starts at a slot.
func (index blockIndex) in(lo int) riskset.Span {
	return riskset.Span{Lo: index[lo/work.BlockRows], Hi: index[lo/work.BlockRows+1]}
}

// pick returns a block's values at those of the slots that are in it.
func (index blockIndex) pick(t *work.Task, block []float64, increasing []int32, lo int) []float64 {
	picked := work.Alloc[float64](t, index.in(lo).Len())
	kernel.Pick(picked, block, increasing[index.in(lo).Lo:], int32(lo))
	return picked
}

// censorings are those of a Kaplan-Meier curve that change a class's weights.
type censorings struct {
	numbers riskset.Span
	at      []int32 // the slot of each
}

func newLingering(t *work.Task, g *riskset.Grid, d *distribution, horizon float64) *lingering {
	l, r := &lingering{distribution: d}, g.Rows
	competing := r.UpTo(r.With(t, riskset.Competing), horizon)
	curveOf := func(i int32) int32 {
		if d.strata.Of == nil {
			return 0
		}
		return d.strata.Of[i]
	}
	for k := range r.Strata() {
		count := kernel.CountUpTo(competing, r.Bounds[k+1]-1)
		for _, rows := range split(competing[:count], d.strata.Of != nil, curveOf) {
			first, curve := g.Last[rows[0]], int(curveOf(rows[0]))
			values, changes := d.sample(t, curve, g.Time[first:g.Bounds[k+1]])
			for _, rows := range split(rows, d.risk != nil, func(i int32) float64 { return d.risk[i] }) {
				l.classes = append(l.classes, l.newClass(t, g, rows, values[g.Last[rows[0]]-first:], changes))
			}
		}
		competing = competing[count:]
	}
	return l
}

// split groups the rows by a key, if they differ in it, keeping their order.
func split[K cmp.Ordered](rows []int32, differ bool, key func(int32) K) (groups [][]int32) {
	if differ {
		slices.SortStableFunc(rows, func(a, b int32) int { return cmp.Compare(key(a), key(b)) })
	}
	for len(rows) > 0 {
		size := len(rows)
		if differ {
			for size = 1; size < len(rows) && key(rows[size]) == key(rows[0]); {
				size++
			}
		}
		groups, rows = append(groups, rows[:size]), rows[size:]
	}
	return groups
}

// sample returns a curve's values just before some increasing times, and its censorings among them.
func (d *distribution) sample(t *work.Task, curve int, times []float64) (values []float64, among censorings) {
	values = work.Alloc[float64](t, len(times))
	if d.product != nil {
		among.numbers = d.product.Censorings(curve)
	}
	at := work.Alloc[int32](t, among.numbers.Len())
	defer t.Release(t.Mark())
	c := d.curve(t, curve)
	earlier := func(time float64) int { return kernel.CountUpTo(c.Times, math.Nextafter(time, math.Inf(-1))) }
	t.Blocks(len(times), func(_ *work.Task, lo, hi int) {
		next := earlier(times[max(lo-1, 0)])
		for s := lo; s < hi; s++ {
			for ; next < len(c.Times) && c.Times[next] < times[s]; next++ {
				if d.product != nil {
					at[next] = int32(s - 1)
				}
			}
			if values[s] = kernel.Indicator(d.product != nil); next > 0 {
				values[s] = c.Values[next-1]
			}
		}
	})
	if d.product != nil {
		lo, hi := int32(earlier(times[0])), int32(earlier(times[len(times)-1]))
		among.at, among.numbers = at[lo:hi], riskset.Span{Lo: among.numbers.Lo + lo, Hi: among.numbers.Lo + hi}
	}
	return values, among
}

func (l *lingering) newClass(t *work.Task, g *riskset.Grid, rows []int32, values []float64, changes censorings) class {
	first := g.Last[rows[0]]
	c := class{
		rows: rows, slots: work.Alloc[int32](t, len(rows)), boost: work.Alloc[float64](t, len(rows)),
		first: first, end: first + int32(len(values)), values: values, censorings: changes,
	}
	if l.distribution.risk != nil {
		c.risk = l.distribution.risk[rows[0]]
	}
	for k, i := range rows {
		c.slots[k] = g.Last[i] - first
	}
	c.rowsByBlock, c.censoringsByBlock = newBlockIndex(t, c.slots, len(values)), newBlockIndex(t, c.at, len(values))
	defer t.Release(t.Mark())
	survival := c.survival(t)
	for k, slot := range c.slots {
		c.boost[k] = 1 / survival[slot]
	}
	return c
}

// survival returns G(t-) by slot, up to a constant factor. Under a Cox model
// there may be a class for every row, so it is not kept.
func (c *class) survival(t *work.Task) []float64 {
	if c.risk == 0 {
		return c.values
	}
	survival := work.Alloc[float64](t, len(c.values))
	kernel.Affine(survival, c.values, c.values[0], -c.risk)
	kernel.Exp(survival, survival)
	return survival
}
