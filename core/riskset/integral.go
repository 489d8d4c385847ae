package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Integrals gives Σ h_s over the slots in which each row is at risk, for several h.
type Integrals struct {
	grid  *Grid
	count int
	// carries holds, by segment and h, the sum over the stratum's earlier slots.
	carries []float64
	entered *entered     // for start-stop data
	groups  []*Integrals // in place of all those, if the grid is discounted
}

// Integrate takes function number k a segment at a time. Origins must be zero.
func (g *Grid) Integrate(t *work.Task, count int, h func(t *work.Task, s *Segment, k int) []float64) *Integrals {
	if g.discount != nil {
		return g.integrateGroups(t, count, h)
	}
	in := &Integrals{grid: g, count: count}
	in.carries = work.Zeros[float64](t, (len(g.segments)+1)*count)
	if g.Entry != nil {
		in.entered = newEntered(t, g, count)
	}
	g.Each(t, func(t *work.Task, s *Segment) {
		p := g.pieces[s.pieces.Hi-1]
		for k := 0; k < count && !p.closes; k++ {
			mark := t.Mark()
			own := p.slots.from(s.Slots).Of(h(t, s, k))
			if in.carries[(s.number+1)*count+k] = kernel.Sum(own); g.Entry != nil {
				in.entered.keep(t, s.number, p.slots, k, own)
			}
			t.Release(mark)
		}
	})
	for number := range g.segments {
		if g.passesThrough(number) {
			kernel.AddScaled(in.carries[(number+1)*count:][:count], in.carries[number*count:], 1)
		}
	}
	if g.Entry != nil {
		in.entered.finish()
	}
	return in
}

// IntegrateOne is Integrate for one function that is at hand.
func (g *Grid) IntegrateOne(t *work.Task, h []float64) *Integrals {
	return g.Integrate(t, 1, func(_ *work.Task, s *Segment, _ int) []float64 { return s.Slots.Of(h) })
}

// In returns the sums of function k for a segment's rows, given its values there.
func (in *Integrals) In(t *work.Task, s *Segment, k int, h []float64) []float64 {
	if in.groups != nil {
		return in.inGroups(t, s, k, h)
	}
	g := in.grid
	sums, last := work.Alloc[float64](t, s.Rows.Len()), g.Last[s.Rows.Lo:s.Rows.Hi]
	mark := t.Mark()
	// The first rows may end in the slot before the segment's own.
	running := work.Alloc[float64](t, len(h)+1)
	if running[0] = 0; g.Entry == nil {
		running[0] = in.carries[s.number*in.count+k]
	}
	for _, p := range g.piecesOf(s) {
		slots, carry := p.slots.from(s.Slots), running[0]
		if p.opens {
			carry = 0
		}
		kernel.SumTo(slots.Of(running[1:]), slots.Of(h), carry)
	}
	if kernel.Pick(sums, running, last, s.Slots.Lo-1); g.Entry != nil {
		in.sinceEntry(t, s, k, sums, running[1:], h)
	}
	t.Release(mark)
	for _, e := range g.splitTies(s) {
		departed := dotShort(e.own().Of(g.departed), e.slots().from(s.Slots).Of(h))
		for i := e.row; i < e.row+e.size; i++ {
			sums[i-s.Rows.Lo] -= departed
		}
	}
	return sums
}

// Accumulate adds factor x_i y_i times the sum of φ h to dst[i]. Nil φ, x or y is ones.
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

// Cumulate returns the running sum of h in each stratum.
func (g *Grid) Cumulate(t *work.Task, h []float64) []float64 {
	cumulative := work.Alloc[float64](t, g.Len())
	g.CumulateInto(cumulative, h)
	return cumulative
}

// CumulateInto is Cumulate with a place for the result, which may be h.
func (g *Grid) CumulateInto(dst, h []float64) {
	for k, origin := range g.Bounds[:len(g.Bounds)-1] {
		slots := Span{origin, g.Bounds[k+1]}
		kernel.SumTo(slots.Of(dst), slots.Of(h), 0)
	}
}

// CumulateBack replaces h by its sum from each slot to the end of the stratum.
func (g *Grid) CumulateBack(h []float64) {
	for k, origin := range g.Bounds[:len(g.Bounds)-1] {
		slots := Span{origin, g.Bounds[k+1]}
		kernel.SumFrom(slots.Of(h), slots.Of(h), nil, 0)
	}
}

// AtEvents sets dst[i] to c_i(T_i) for an event, under Efron's rule to its mean
// over the tie, and to 0 for any other row.
func (g *Grid) AtEvents(t *work.Task, dst []float64, c Integrand, columns linalg.Columns) {
	g.Each(t, func(t *work.Task, s *Segment) {
		clear(s.Rows.Of(dst))
		for _, term := range c {
			g.addEvents(s, s.Rows.Of(dst), s.Rows.In(t, term.Of(columns)), term.Time, 0)
		}
	})
}

// AtEventsIn adds the term x φ to dst, all three within one segment of an event
// grid, where every event has its slot. Nil is ones.
func (g *Grid) AtEventsIn(t *work.Task, s *Segment, dst, x, phi []float64) {
	g.addEvents(s, dst, linalg.Product(t, x, s.Rows.Of(g.AtExit())), phi, s.Slots.Lo)
}

func (g *Grid) addEvents(s *Segment, dst, x, phi []float64, firstSlot int32) {
	last, firstRow := g.Last, s.Rows.Lo
	for _, i := range g.Events[s.events.Lo:s.events.Hi] {
		value := 1.0
		if x != nil {
			value = x[i-firstRow]
		}
		if phi != nil {
			value *= phi[last[i]-firstSlot]
		}
		dst[i-firstRow] += value
	}
	if phi == nil {
		return
	}
	for _, e := range g.splitTies(s) {
		tied, rows := e.slots().from(Span{Lo: firstSlot}).Of(phi), e.rows().from(s.Rows)
		change := dotShort(e.own().Of(g.share), tied) - tied[e.size-1]
		for i := rows.Lo; i < rows.Hi; i++ {
			if x == nil {
				dst[i] += change
			} else {
				dst[i] += change * x[i]
			}
		}
	}
}
