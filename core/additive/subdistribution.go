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
	// The classes of stratum k of the hazard model are bounds[k] to bounds[k+1]-1.
	bounds []int
	rows   int // the number of rows in the model
	// stepFunctions[k] is curve k of the distribution. It is nil unless there are strata, and one has no other curve.
	stepFunctions []*stepFunction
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
	// curve is the number of the class's curve. Among that curve's censorings, latestCensoring[s] is the number of the
	// last one before slot s, or -1.
	curve           int32
	latestCensoring []int32
	// quadratures lists, in order, the intervals in which three slots stand for many censorings. See quadrature.go.
	quadratures []quadrature
	// rowsByBlock finds the rows that fall in each block of slots.
	rowsByBlock blockIndex
}

// newSubdistributionRiskSet divides into classes the rows that groupCompeting has put in strata. The censoring
// distribution d gives their weights. It also returns the problem's grid, which has the slots that those weights need.
func newSubdistributionRiskSet(
	t *work.Task, p *Problem, d *distribution, strata []stratum,
) (*subdistributionRiskSet, *riskset.Grid) {
	set := &subdistributionRiskSet{
		distribution: d, bounds: []int{0}, rows: p.Rows.Len(), stepFunctions: make([]*stepFunction, len(d.curves)),
	}
	for k := range strata {
		t.Check()
		set.prepareStratum(t, p, k, &strata[k])
	}
	t.EachColumn(len(strata), set.rows, func(t *work.Task, k int) {
		if strata[k].steps != nil {
			strata[k].divide(t, p, k)
		}
	})
	g := riskset.TimeGrid(t, p.Rows, p.Horizon, func(k int) []float64 { return strata[k].times })
	d.readCurves(t, g, strata)
	for _, s := range strata {
		for curve, rows := range s.byCurve {
			first := g.Last[rows[0]]
			values, latest := s.before[curve].values, s.before[curve].latest
			for _, rows := range split(rows, d.risk != nil, func(i int32) float64 { return d.risk[i] }) {
				later := g.Last[rows[0]] - first
				c := set.newClass(t, g, rows, values[later:])
				c.latestCensoring, c.quadratures = latest[later:], s.quadratures
				c.placeQuadratures(s.steps, len(set.classes), g.Time[c.first:c.end])
				set.classes = append(set.classes, c)
			}
		}
		set.bounds = append(set.bounds, len(set.classes))
	}
	for _, steps := range set.stepFunctions {
		if steps != nil {
			steps.setShares(t, set.classes)
		}
	}
	return set, g
}

// readCurves looks up each stratum's censoring curves just before each of its slots, and stores them in stratum.before.
// The strata are taken in parallel, because with thousands of them the searches are a large part of a fit.
func (d *distribution) readCurves(t *work.Task, g *riskset.Grid, strata []stratum) {
	for k, s := range strata {
		for _, rows := range s.byCurve {
			slots := int(g.Bounds[k+1] - g.Last[rows[0]])
			strata[k].before = append(strata[k].before, curveValues{work.Alloc[float64](t, slots), work.Alloc[int32](t, slots)})
		}
	}
	t.EachColumn(len(strata), g.Len(), func(t *work.Task, k int) {
		for curve, rows := range strata[k].byCurve {
			d.setValuesBefore(t, strata[k].before[curve], d.curveOf(rows[0]), g.Time[g.Last[rows[0]]:g.Bounds[k+1]])
		}
	})
}

// eachClass calls job with the number of every class. The strata are taken in parallel, and the classes of one
// stratum, which share its slots, in turn.
func (set *subdistributionRiskSet) eachClass(t *work.Task, job func(t *work.Task, k int)) {
	t.EachColumn(len(set.bounds)-1, set.rows, func(t *work.Task, stratum int) {
		first := set.bounds[stratum]
		t.InTurn(set.bounds[stratum+1]-first, func(t *work.Task, k int) { job(t, first+k) })
	})
}

// stratum holds what one stratum of the hazard model needs for the time after its competing events.
type stratum struct {
	byCurve [][]int32 // the rows with competing events, in a group for each curve G
	// before holds each of those curves just before each slot, from that of the group's first row to the stratum's last.
	before []curveValues
	// times lists, in increasing order, the times at which the stratum needs slots besides those of its own rows.
	times []float64
	// steps is the one curve of a stratum that can use quadratures, and is otherwise nil.
	steps       *stepFunction
	quadratures []quadrature
}

// groupCompeting returns each stratum, with its rows that have a competing event by the horizon grouped by their curves.
func (d *distribution) groupCompeting(t *work.Task, p *Problem) []stratum {
	strata := make([]stratum, p.Rows.Strata())
	competing := p.Rows.UpTo(p.Rows.With(t, riskset.Competing), p.Horizon)
	for k := range strata {
		t.Check()
		count := kernel.CountUpTo(competing, p.Rows.Bounds[k+1]-1)
		strata[k] = stratum{byCurve: split(competing[:count], d.strata.Of != nil, d.curveOf), times: p.Times}
		competing = competing[count:]
	}
	return strata
}

// prepareStratum gives stratum k the times that it needs or, if it can use quadratures, leaves those for divide to fill in.
func (set *subdistributionRiskSet) prepareStratum(t *work.Task, p *Problem, k int, s *stratum) {
	d := set.distribution
	if len(s.byCurve) != 1 || d.kaplanMeier == nil || p.Rows.Strata() == 1 {
		s.followCensorings(t, p, d)
		return
	}
	curve := d.curveOf(s.byCurve[0][0])
	if set.stepFunctions[curve] == nil {
		set.stepFunctions[curve] = newStepFunction(t, d.curves[curve])
	}
	s.steps = set.stepFunctions[curve]
	s.times = work.Alloc[float64](t, 3*p.mostOwnTimes(k))[:0]
	s.quadratures = work.Alloc[quadrature](t, min(p.mostOwnTimes(k), len(s.steps.times)/3))[:0]
}

// followCensorings adds to s.times the horizon and every censoring of the stratum's curves. Its rows with competing events
// stay at risk until the horizon, and their weights change whenever a row of their curve is censored, in any stratum.
func (s *stratum) followCensorings(t *work.Task, p *Problem, d *distribution) {
	if len(s.byCurve) == 0 || p.Rows.Strata() == 1 { // A lone stratum has all the censorings among its own rows.
		return
	}
	count := len(p.Times) + 1
	for _, rows := range s.byCurve {
		count += len(d.curves[d.curveOf(rows[0])].Times)
	}
	s.times = append(work.Alloc[float64](t, count)[:0], p.Times...)
	for _, rows := range s.byCurve {
		s.times = append(s.times, d.curves[d.curveOf(rows[0])].Times...)
	}
	s.times = append(s.times, p.Horizon)
	slices.Sort(s.times)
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

// newClass returns the class of some rows, which are in order of time. The values become its field of that name, so
// they must start at the slot of the first row.
func (set *subdistributionRiskSet) newClass(t *work.Task, g *riskset.Grid, rows []int32, values []float64) class {
	first := g.Last[rows[0]]
	c := class{
		rows: rows, slots: work.Alloc[int32](t, len(rows)), inverseG: work.Alloc[float64](t, len(rows)),
		first: first, end: first + int32(len(values)), values: values, curve: set.distribution.curveOf(rows[0]),
	}
	if set.distribution.risk != nil {
		c.risk = set.distribution.risk[rows[0]]
	}
	for k, i := range rows {
		c.slots[k] = g.Last[i] - first
	}
	c.rowsByBlock = newBlockIndex(t, c.slots, len(values))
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
