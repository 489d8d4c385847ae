package additive

import (
	"cmp"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// subdistributionRiskSet is the part of the subdistribution hazard's risk set that an ordinary risk set lacks. A row
// with a competing event at T stays at risk for t > T with the weight
//
//	Y(t) = G(t-) / G(T-),
//
// where G is the probability of not being censored. Among rows that share G, that is a function of time multiplied
// by a function of the row, so one running sum serves them all. The sums are in subdistribution_sums.go.
type subdistributionRiskSet struct {
	distribution *distribution
	classes      []class
}

// class holds the rows with competing events that share a stratum of the hazard model and a curve G. Its slots, which
// are the grid's times, are numbered from 0 at its first competing event, and run to the end of the stratum.
type class struct {
	rows       []int32   // in order of time
	slots      []int32   // the slot of each row's competing event
	inverseG   []float64 // 1 / G(T-) for each row, with G scaled as by the method survival
	first, end int32     // the class's slots are the grid's slots first to end-1
	// values holds G(t-) in each slot or, under a Cox model, the cumulative baseline hazard of censoring, Λ(t-).
	values []float64
	// risk is the rows' relative hazard of censoring under a Cox model, and otherwise 0.
	risk float64
	// censorings holds those that change the rows' weights. It is empty under a Cox model.
	censorings censorings
	// These find the rows and the censorings that fall in each block of slots.
	rowsByBlock, censoringsByBlock blockIndex
}

// newSubdistributionRiskSet divides into classes the grid's rows that have a competing event by the horizon.
// The censoring distribution d gives their weights.
func newSubdistributionRiskSet(t *work.Task, g *riskset.Grid, d *distribution, horizon float64) *subdistributionRiskSet {
	set := &subdistributionRiskSet{distribution: d}
	r := g.Rows
	competing := r.UpTo(r.With(t, riskset.Competing), horizon)
	curveOf := func(i int32) int32 {
		if d.strata.Of == nil {
			return 0
		}
		return d.strata.Of[i]
	}
	for k := range r.Strata() {
		inStratum := kernel.CountUpTo(competing, r.Bounds[k+1]-1)
		for _, rows := range split(competing[:inStratum], d.strata.Of != nil, curveOf) {
			first := g.Last[rows[0]]
			values, changes := d.valuesBefore(t, int(curveOf(rows[0])), g.Time[first:g.Bounds[k+1]])
			for _, rows := range split(rows, d.risk != nil, func(i int32) float64 { return d.risk[i] }) {
				set.classes = append(set.classes, set.newClass(t, g, rows, values[g.Last[rows[0]]-first:], changes))
			}
		}
		competing = competing[inStratum:]
	}
	return set
}

// split sorts the rows in place by a key, and returns the groups that share one. Each group keeps its rows in their
// former order. If mayDiffer is false, the key is not looked at and all the rows form one group.
func split[K cmp.Ordered](rows []int32, mayDiffer bool, key func(int32) K) (groups [][]int32) {
	if mayDiffer {
		slices.SortStableFunc(rows, func(a, b int32) int { return cmp.Compare(key(a), key(b)) })
	}
	for len(rows) > 0 {
		size := len(rows)
		if mayDiffer {
			size = 1
			for size < len(rows) && key(rows[size]) == key(rows[0]) {
				size++
			}
		}
		groups = append(groups, rows[:size])
		rows = rows[size:]
	}
	return groups
}

// newClass returns the class of some rows, which are in order of time. The values and the changes become its
// fields values and censorings, so they must start at the slot of the first row.
func (set *subdistributionRiskSet) newClass(
	t *work.Task, g *riskset.Grid, rows []int32, values []float64, changes censorings,
) class {
	first := g.Last[rows[0]]
	c := class{
		rows: rows, slots: work.Alloc[int32](t, len(rows)), inverseG: work.Alloc[float64](t, len(rows)),
		first: first, end: first + int32(len(values)), values: values, censorings: changes,
	}
	if set.distribution.risk != nil {
		c.risk = set.distribution.risk[rows[0]]
	}
	for k, i := range rows {
		c.slots[k] = g.Last[i] - first
	}
	c.rowsByBlock = newBlockIndex(t, c.slots, len(values))
	c.censoringsByBlock = newBlockIndex(t, c.censorings.slots, len(values))
	defer t.Release(t.Mark())
	survival := c.survival(t)
	for k, slot := range c.slots {
		c.inverseG[k] = 1 / survival[slot]
	}
	return c
}

// survival returns G(t-) in each of the class's slots, up to a constant factor that cancels in the weights. The result
// must not be changed. Under a Cox model every row may be a class, so it is computed on each call and not stored.
func (c *class) survival(t *work.Task) []float64 {
	if c.risk == 0 {
		return c.values
	}
	survival := work.Alloc[float64](t, len(c.values))
	kernel.Affine(survival, c.values, c.values[0], -c.risk)
	kernel.Exp(survival, survival)
	return survival
}

// blockIndex divides a sorted list of slots among the blocks of work.BlockRows slots that threads work on. Element b
// is the number of listed slots that come before block b, and the last element is the length of the list.
type blockIndex []int32

// newBlockIndex returns the index of a sorted list whose slots all lie from 0 to count-1.
func newBlockIndex(t *work.Task, sorted []int32, count int) blockIndex {
	index := work.Alloc[int32](t, (count+work.BlockRows-1)/work.BlockRows+1)
	for block := range index {
		index[block] = int32(kernel.CountUpTo(sorted, int32(block*work.BlockRows)-1))
	}
	return index
}

// in returns the positions in the list of the slots that fall in the block that starts at slot lo.
func (index blockIndex) in(lo int) riskset.Span {
	return riskset.Span{Lo: index[lo/work.BlockRows], Hi: index[lo/work.BlockRows+1]}
}

// pick returns block[s-lo] for each slot s of the sorted list that falls in the block that starts at slot lo.
func (index blockIndex) pick(t *work.Task, block []float64, sorted []int32, lo int) []float64 {
	picked := work.Alloc[float64](t, index.in(lo).Len())
	kernel.Pick(picked, block, sorted[index.in(lo).Lo:], int32(lo))
	return picked
}
