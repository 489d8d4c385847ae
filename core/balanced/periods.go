package balanced

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// intervals is the number of intervals into which time is cut, for weights that change with it.
const intervals = 20

// periods divides the rows into periods, within each of which every row's weight is constant. A period is a stratum's
// part of an interval of time. Its rows run from its first event to just before the next period's first event, and a
// stratum's first period also has the rows that end earlier.
type periods struct {
	// Grid has a slot for each event that counts, and takes each period as a stratum of its own. So its risk sets hold
	// only the period's own rows.
	*riskset.Grid
	counted *riskset.Rows // the rows in their true strata, with the events that do not count made censored
	// limits holds, by stratum, the last time at which both arms are followed. Later events do not count.
	limits []float64
	// firstOf holds the first period of each stratum, and stratumOf the stratum of each period.
	firstOf, stratumOf []int32
	// These are by slot. A period's origin, which has no event, is given the period's first row.
	periodOf, rowOf []int32
	isEvent         []float64 // 0 at an origin, and otherwise 1
}

// newPeriods cuts time into count intervals that hold equal numbers of events.
func newPeriods(t *work.Task, d Data, count int) *periods {
	p := &periods{}
	p.limitFollowUp(t, d)
	events := p.counted.With(t, riskset.Event)
	cuts := p.cuts(t, count)
	var bounds []int32
	for stratum := range d.Rows.Strata() {
		rows := d.Rows.Span(stratum)
		p.firstOf = append(p.firstOf, int32(len(bounds)))
		bounds, p.stratumOf = append(bounds, rows.Lo), append(p.stratumOf, int32(stratum))
		own := rows.Among(events)
		interval := -1 // that of the latest event
		for _, i := range events[own.Lo:own.Hi] {
			if interval >= 0 && d.Rows.Time[i] <= cuts[interval] {
				continue
			}
			if interval >= 0 {
				bounds, p.stratumOf = append(bounds, i), append(p.stratumOf, int32(stratum))
			}
			interval, _ = slices.BinarySearch(cuts, d.Rows.Time[i])
		}
	}
	bounds = append(bounds, int32(d.Rows.Len()))
	p.Grid = riskset.EventGrid(t, &riskset.Rows{Time: d.Rows.Time, Status: p.counted.Status, Bounds: bounds})
	p.AverageTies(t)
	p.indexSlots(t)
	return p
}

// limitFollowUp sets p.limits and p.counted.
func (p *periods) limitFollowUp(t *work.Task, d Data) {
	status := work.Alloc[riskset.Status](t, d.Rows.Len())
	copy(status, d.Rows.Status)
	p.counted = &riskset.Rows{Time: d.Rows.Time, Status: status, Bounds: d.Rows.Bounds}
	p.limits = work.Filled(t, d.Rows.Strata(), math.Inf(-1))
	for stratum := range p.limits {
		rows := d.Rows.Span(stratum)
		other := rows.Hi - 1 // the last row of the arm that the stratum's last row is not in
		for other >= rows.Lo && d.Encouraged[other] == d.Encouraged[rows.Hi-1] {
			other--
		}
		if other >= rows.Lo {
			p.limits[stratum] = d.Rows.Time[other]
		}
		for i := rows.Hi - 1; i >= rows.Lo && d.Rows.Time[i] > p.limits[stratum]; i-- {
			status[i] = riskset.Censored
		}
	}
}

// cuts returns the distinct right ends of count intervals. Of the m events that count, the kth interval ends at the
// ⌈m k / count⌉-th. It returns nil if no event counts.
func (p *periods) cuts(t *work.Task, count int) []float64 {
	defer t.Release(t.Mark())
	times := work.Pick(t, p.counted.Time, p.counted.With(t, riskset.Event))
	if len(times) == 0 {
		return nil
	}
	if p.counted.Strata() > 1 {
		times = riskset.Sorted(t, times)
	}
	return riskset.EvenCuts(times, count)
}

// indexSlots sets p.periodOf, p.rowOf and p.isEvent.
func (p *periods) indexSlots(t *work.Task) {
	p.periodOf, p.rowOf, p.isEvent = work.Alloc[int32](t, p.Len()), work.Alloc[int32](t, p.Len()), work.Filled(t, p.Len(), 1.0)
	for period := range int32(p.count()) {
		origin, end := p.Bounds[period], p.Bounds[period+1]
		p.rowOf[origin], p.isEvent[origin] = min(p.Rows.Bounds[period], int32(p.Rows.Len()-1)), 0
		copy(p.rowOf[origin+1:end], p.Events[origin-period:])
		for slot := origin; slot < end; slot++ {
			p.periodOf[slot] = period
		}
	}
}

// count returns the number of periods.
func (p *periods) count() int { return len(p.stratumOf) }

// slotsOf returns a period's slots, of which the first is its origin.
func (p *periods) slotsOf(period int) riskset.Span {
	return riskset.Span{Lo: p.Bounds[period], Hi: p.Bounds[period+1]}
}

// sumByPeriod sets dst to each period's sum of some values, which are by slot.
func (p *periods) sumByPeriod(dst, values []float64) {
	for period := range dst {
		dst[period] = kernel.Sum(p.slotsOf(period).Of(values))
	}
}

// riskSum returns a column's sum over the whole risk set, in each of a segment's slots. That is its sum over the period's
// own rows, from own, plus its total over the rows that outlive the period, which is outliving[period × stride].
func (p *periods) riskSum(
	t *work.Task, s *riskset.Segment, own *riskset.Weighted, column int, outliving []float64, stride int,
) []float64 {
	sums := work.Alloc[float64](t, s.Slots.Len())
	own.SumIn(t, s, sums, column)
	for slot := s.Slots.Lo; slot < s.Slots.Hi; {
		period := p.periodOf[slot]
		end := min(p.Bounds[period+1], s.Slots.Hi)
		part := sums[slot-s.Slots.Lo : end-s.Slots.Lo]
		kernel.Affine(part, part, -outliving[int(period)*stride], 1)
		slot = end
	}
	return sums
}

// block is at most work.BlockRows rows of one period. They outlive the periods first to period − 1.
type block struct {
	riskset.Span
	first, period int
}

// outlived returns the number of periods that the block's rows outlive.
func (b block) outlived() int { return b.period - b.first }

// sweep calls visit on every block, in parallel, and returns the totals of the sums to which it adds. There are width
// sums for each period, which visit is given from the period b.first on, and shared further ones. The totals do not depend
// on the number of threads.
func (p *periods) sweep(
	t *work.Task, width, shared int, visit func(t *work.Task, b block, byPeriod, sums []float64),
) (byPeriod, sums []float64) {
	const chunkRows = 32 * work.BlockRows // the rows of one parallel job, which has partial sums of its own
	byPeriod, sums = work.Zeros[float64](t, p.count()*width), work.Heap(shared)
	defer t.Release(t.Mark())
	n, bounds := p.Rows.Len(), p.Rows.Bounds
	periodOf := func(row int) int { return kernel.CountUpTo(bounds, int32(row)) - 1 }
	firstOf := func(period int) int { return int(p.firstOf[p.stratumOf[period]]) }
	type chunk struct {
		lo, hi, first  int
		byPeriod, sums []float64 // byPeriod begins at the period first
	}
	var chunks []chunk
	for lo := 0; lo < n; lo += chunkRows {
		c := chunk{lo: lo, hi: min(lo+chunkRows, n), first: firstOf(periodOf(lo)), sums: work.Zeros[float64](t, shared)}
		c.byPeriod = work.Zeros[float64](t, (periodOf(c.hi-1)+1-c.first)*width)
		chunks = append(chunks, c)
	}
	t.EachColumn(len(chunks), n, func(t *work.Task, k int) {
		c := chunks[k]
		for lo := c.lo; lo < c.hi; {
			t.Check()
			mark, period := t.Mark(), periodOf(lo)
			b := block{riskset.SpanOf(lo, min(lo+work.BlockRows, c.hi, int(bounds[period+1]))), firstOf(period), period}
			visit(t, b, c.byPeriod[(b.first-c.first)*width:], c.sums)
			lo = int(b.Hi)
			t.Release(mark)
		}
	})
	for _, c := range chunks {
		kernel.AddScaled(byPeriod[c.first*width:][:len(c.byPeriod)], c.byPeriod, 1)
		kernel.AddScaled(sums, c.sums, 1)
	}
	return byPeriod, sums
}
