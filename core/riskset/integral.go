package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// This file is the scan from times to rows. A slot is one time of a Grid, and a segment is a
// block of rows with the slots whose risk sets begin among them; doc.go has a picture.

// Integrals gives, for each row, Σ h_s over the slots s in which the row is at risk, for several
// functions h. If h holds the increments of a cumulative hazard Λ, that is ∫ Y_i dΛ.
//
// It stores neither h nor the rows' sums, but the value with which each running sum of h reaches
// each segment, called its carry. [Integrals.In] forms the sums for one segment's rows.
type Integrals struct {
	grid  *Grid
	count int // the number of functions
	// carries[segment*count+k] is the sum of function k over the slots that earlier segments
	// have of the stratum in which that segment begins.
	carries []float64
	// entrySums is nil unless the rows have entry times.
	entrySums *entrySums
	// If the grid has a discount, discounted[k] holds every row's sum of function k, and the two
	// fields above are not used.
	discounted [][]float64
	// If the grid retains rows after competing events, retained[k] holds what that adds to their sums of function k.
	retained [][]float64
}

// Integrate makes one pass over the slots, and returns the Integrals of count functions. The
// call h(t, s, k) must return the values of function k in the slots of segment s, and they must
// be zero at the origin of each stratum. The calls are made in parallel, and not for every segment.
func (g *Grid) Integrate(t *work.Task, count int, h func(t *work.Task, s *Segment, k int) []float64) *Integrals {
	in := g.integrateUntilExit(t, count, h)
	in.IncludeRetained(t, h)
	return in
}

// IncludeRetained adds the slots in which the grid retains rows after competing events, if it does, to the result of
// IntegrateTogether. The function h is as in [Grid.Integrate].
func (in *Integrals) IncludeRetained(t *work.Task, h func(t *work.Task, s *Segment, k int) []float64) {
	if g := in.grid; g.retention != nil {
		in.retained = g.integrateRetained(t, in.count, h)
	}
}

// integrateUntilExit is Integrate for risk sets that every row leaves at its exit.
func (g *Grid) integrateUntilExit(t *work.Task, count int, h func(t *work.Task, s *Segment, k int) []float64) *Integrals {
	if g.discount != nil {
		return g.integrateDiscounted(t, count, h)
	}
	return g.IntegrateTogether(t, count, func(t *work.Task, s *Segment, in *Integrals) {
		for k := 0; k < count && !g.pieces[s.pieces.Hi-1].endsStratum; k++ {
			mark := t.Mark()
			in.Record(t, s, k, h(t, s, k), nil)
			t.Release(mark)
		}
	})
}

// IntegrateTogether is Integrate for functions that share some of their work, on a grid with no discount. It calls
// body on every segment in parallel, and body must call [Integrals.Record] once for each function.
func (g *Grid) IntegrateTogether(t *work.Task, count int, body func(t *work.Task, s *Segment, in *Integrals)) *Integrals {
	in := &Integrals{grid: g, count: count}
	in.carries = work.Zeros[float64](t, (len(g.segments)+1)*count)
	if g.Entry != nil {
		in.entrySums = newEntrySums(t, g, count)
	}
	g.Each(t, func(t *work.Task, s *Segment) { body(t, s, in) })
	// If the stratum also began before the segment, the segment's own carry is passed on too.
	for number := range g.segments {
		if g.passesThrough(number) {
			kernel.AddScaled(in.carries[(number+1)*count:][:count], in.carries[number*count:], 1)
		}
	}
	if g.Entry != nil {
		in.entrySums.finish()
	}
	return in
}

// Record takes the values of function k in the slots of segment s, as the products of h and phi. A nil phi stands for
// ones. If the segment ends within a stratum, its slots of that stratum go to the carry of the next segment.
func (in *Integrals) Record(t *work.Task, s *Segment, k int, h, phi []float64) {
	p := in.grid.pieces[s.pieces.Hi-1]
	if p.endsStratum {
		return
	}
	slots := p.slots.relativeTo(s.Slots)
	h, phi = slots.Of(h), slots.Of(phi)
	if carry := &in.carries[(s.number+1)*in.count+k]; phi == nil {
		*carry = kernel.Sum(h)
	} else {
		*carry = kernel.Dot(h, phi)
	}
	if in.entrySums != nil {
		in.entrySums.record(t, s.number, p.slots, k, linalg.Product(t, h, phi))
	}
}

// IntegrateOne is Integrate for a single function, whose value in every slot is given in h.
func (g *Grid) IntegrateOne(t *work.Task, h []float64) *Integrals {
	return g.Integrate(t, 1, func(_ *work.Task, s *Segment, _ int) []float64 { return s.Slots.Of(h) })
}

// In returns a new slice that holds, for each row of segment s, the sum of function k over the
// slots in which the row is at risk. The slice h must hold the function's values in the segment's
// slots, the same that Integrate was given.
func (in *Integrals) In(t *work.Task, s *Segment, k int, h []float64) []float64 {
	sums := in.untilExit(t, s, k, h)
	if in.retained != nil {
		in.grid.retention.addIn(s, sums, in.retained[k])
	}
	return sums
}

// untilExit is In, without the slots in which a row is retained after its exit.
func (in *Integrals) untilExit(t *work.Task, s *Segment, k int, h []float64) []float64 {
	g := in.grid
	sums := work.Alloc[float64](t, s.Rows.Len())
	if in.discounted != nil {
		copy(sums, s.Rows.Of(in.discounted[k]))
		return sums
	}
	if g.runs != nil {
		g.integrateByRun(s, sums, h, in.carries[s.number*in.count+k])
		return sums
	}
	last := g.Last[s.Rows.Lo:s.Rows.Hi]
	mark := t.Mark()
	// running[1+j] is the running sum at the segment's jth slot, and running[0] is that at the slot
	// before, in which the first rows may end. With delayed entry, sinceEntry adds the earlier segments.
	running := work.Alloc[float64](t, len(h)+1)
	running[0] = 0
	if g.Entry == nil {
		running[0] = in.carries[s.number*in.count+k]
	}
	for _, p := range g.piecesOf(s) {
		slots := p.slots.relativeTo(s.Slots)
		carry := running[0]
		if p.startsStratum {
			carry = 0
		}
		kernel.SumTo(slots.Of(running[1:]), slots.Of(h), carry)
	}
	kernel.Pick(sums, running, last, s.Slots.Lo-1)
	if g.Entry != nil {
		in.sinceEntry(t, s, k, sums, running[1:], h)
	}
	t.Release(mark)
	// Under Efron's rule a tied row is only partly at risk in the slots of its tie.
	for _, e := range g.efronTies(s) {
		departed := dotShort(e.amongTied().Of(g.departed), e.slots().relativeTo(s.Slots).Of(h))
		addShort(e.rows().relativeTo(s.Rows).Of(sums), nil, -departed)
	}
	return sums
}

// Accumulate runs a whole scan. For every row i it adds to dst[i]
//
//	factor x_i y_i Σ_s φ_s h_s,
//
// where the sum is over the slots in which the row is at risk. The slices phi and h are by slot, and
// their product must be zero at the origins. A nil phi or y, or a zero Column x, stands for ones.
func (g *Grid) Accumulate(t *work.Task, dst, phi, h []float64, x linalg.Column, y []float64, factor float64) {
	defer t.Release(t.Mark())
	product := func(t *work.Task, s *Segment, _ int) []float64 {
		return linalg.Product(t, s.Slots.Of(phi), s.Slots.Of(h))
	}
	integral := g.Integrate(t, 1, product)
	g.Each(t, func(t *work.Task, s *Segment) {
		sums := integral.In(t, s, 0, product(t, s, 0))
		kernel.Affine(sums, sums, 0, factor)
		linalg.AddProduct(s.Rows.Of(dst), sums, linalg.Product(t, s.Rows.In(t, x), s.Rows.Of(y)))
	})
}

// Cumulate returns, for each slot, the sum of h over the stratum's slots up to and including that one.
func (g *Grid) Cumulate(t *work.Task, h []float64) []float64 {
	cumulative := work.Alloc[float64](t, g.Len())
	g.CumulateInto(cumulative, h)
	return cumulative
}

// CumulateInto writes the result of Cumulate to dst, which may be h itself.
func (g *Grid) CumulateInto(dst, h []float64) {
	for k, origin := range g.Bounds[:len(g.Bounds)-1] {
		slots := Span{origin, g.Bounds[k+1]}
		kernel.SumTo(slots.Of(dst), slots.Of(h), 0)
	}
}

// CumulateBack overwrites each h[s] with the sum of h from slot s to the end of its stratum.
func (g *Grid) CumulateBack(h []float64) {
	for k, origin := range g.Bounds[:len(g.Bounds)-1] {
		slots := Span{origin, g.Bounds[k+1]}
		kernel.SumFrom(slots.Of(h), slots.Of(h), nil, 0)
	}
}

// AtEvents sets dst[i] = ∫ c_i dN_i for every row. That is c_i(T_i) for an event at time T_i, and
// 0 for any other row. Under Efron's rule a tied event gets the mean of c_i over the slots of its
// tie. The terms of c refer to the given columns, and their Centred fields are ignored.
// Unlike AtEventsIn, it does not apply the grid's discount.
func (g *Grid) AtEvents(t *work.Task, dst []float64, c Integrand, columns linalg.Columns) {
	g.Each(t, func(t *work.Task, s *Segment) {
		clear(s.Rows.Of(dst))
		for _, term := range c {
			g.addEvents(s, s.Rows.Of(dst), s.Rows.In(t, term.Of(columns)), term.Time, 0)
		}
	})
}

// AtEventsIn adds x_i φ(T_i) to dst[i] for each event i of one segment, times the row's discount
// if the grid has one. Ties are treated as in AtEvents. The slices dst and x hold only the segment's
// rows, and phi only its slots. A nil x or phi stands for ones. Unless phi is nil the grid must be an
// event grid, since only there does an event's slot always lie in the event's own segment.
func (g *Grid) AtEventsIn(t *work.Task, s *Segment, dst, x, phi []float64) {
	g.addEvents(s, dst, linalg.Product(t, x, s.Rows.Of(g.discountAtExit())), phi, s.Slots.Lo)
}

// addEvents adds x_i φ(T_i) to dst[i] for each event i of a segment. The slices dst and x begin at
// the segment's first row, and phi begins at slot firstSlot. A nil x or phi stands for ones.
func (g *Grid) addEvents(s *Segment, dst, x, phi []float64, firstSlot int32) {
	addAtEvents(dst, x, phi, g.Events[s.events.Lo:s.events.Hi], g.Last[s.Rows.Lo:s.Rows.Hi], s.Rows.Lo, firstSlot)
	if phi == nil {
		return
	}
	// A tied event has been given φ in the last slot of its tie, and Efron's rule changes that to the mean
	// over the tie. A tie whose events were dropped is corrected too, so there φ must be constant or x zero.
	for _, e := range g.efronTies(s) {
		tied := e.slots().relativeTo(Span{Lo: firstSlot}).Of(phi)
		rows := e.rows().relativeTo(s.Rows)
		change := dotShort(e.amongTied().Of(g.share), tied) - tied[e.size-1]
		addShort(rows.Of(dst), rows.Of(x), change)
	}
}

// addAtEvents is the loop of addEvents, without the correction for ties. The slices dst, x and last begin at row firstRow.
// Each case has a loop of its own, since a variance runs through here once for every column.
func addAtEvents(dst, x, phi []float64, events, last []int32, firstRow, firstSlot int32) {
	switch {
	case x == nil && phi == nil:
		for _, i := range events {
			dst[i-firstRow]++
		}
	case phi == nil:
		for _, i := range events {
			dst[i-firstRow] += x[i-firstRow]
		}
	case x == nil:
		for _, i := range events {
			dst[i-firstRow] += phi[last[i-firstRow]-firstSlot]
		}
	default:
		for _, i := range events {
			dst[i-firstRow] += x[i-firstRow] * phi[last[i-firstRow]-firstSlot]
		}
	}
}
