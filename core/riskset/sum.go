package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Series is some columns as the scans want them: by row and, with start-stop data,
// again in order of entry.
type Series [2]linalg.Design

// Series prepares columns for Weigh.
func (g *Grid) Series(t *work.Task, columns linalg.Columns) (series Series) {
	if series[exit] = linalg.NewDesign(columns); g.Entry != nil {
		series[entry] = linalg.NewDesign(columns.Gather(t, g.Rows.byEntry))
	}
	return series
}

// Weighted gives Σ w_i x_i over the rows at risk in each slot, for some columns.
// That is the sum over the rows that have yet to exit, less that over those that
// have yet to enter: each a running sum from the end of the stratum.
type Weighted struct {
	*Grid
	Weights []float64

	weights [2][]float64
	columns Series
	// carries holds, by end, segment and column (the constant last), the sum over the stratum's rows
	// in later segments.
	carries [2][]float64
	exact   *exactSums
	groups  []*Weighted // in place of all those, if the grid is discounted
}

// Weigh keeps the weights and the columns. If fill is not nil, it is first called
// to set each segment's weights, while the columns are in the cache anyway.
func (g *Grid) Weigh(t *work.Task, weights []float64, columns Series, fill func(t *work.Task, rows Span)) *Weighted {
	if g.discount != nil {
		return g.weighGroups(t, weights, columns, fill)
	}
	w := &Weighted{Grid: g, Weights: weights, columns: columns}
	w.weights[exit] = weights
	w.carry(t, exit, fill)
	if g.Entry != nil {
		w.weights[entry] = work.Alloc[float64](t, len(weights))
		work.GatherInto(t, w.weights[entry], weights, g.Rows.byEntry)
		w.carry(t, entry, nil)
		w.exact = newExactSums(t, w)
	}
	return w
}

func (w *Weighted) carry(t *work.Task, end int, fill func(t *work.Task, rows Span)) {
	k := w.width()
	carries := work.Zeros[float64](t, len(w.segments)*k)
	w.carries[end] = carries
	// A segment's first piece adds to the carry of the segment before.
	w.Each(t, func(t *work.Task, s *Segment) {
		if fill != nil {
			fill(t, s.Rows)
		}
		if p := w.pieces[s.pieces.Lo]; !p.opens {
			rows, carry := p.rows[end], carries[(s.number-1)*k:][:k]
			w.columns[end].AddDots(t, carry, int(rows.Lo), rows.Of(w.weights[end]))
			carry[k-1] = kernel.Sum(rows.Of(w.weights[end]))
		}
	})
	for number := len(w.segments) - 2; number > 0; number-- {
		if w.passesThrough(number) {
			kernel.AddScaled(carries[(number-1)*k:][:k], carries[number*k:], 1)
		}
	}
}

func dot(w, x []float64) float64 {
	if x == nil {
		return kernel.Sum(w)
	}
	return kernel.Dot(w, x)
}

// Most ties are too short to be worth a call to a kernel.
const longTie = 12

// dotShort is dot for ties.
func dotShort(w, x []float64) (sum float64) {
	if len(w) >= longTie {
		return dot(w, x)
	}
	for k, weight := range w {
		if x != nil {
			weight *= x[k]
		}
		sum += weight
	}
	return sum
}

// addShort adds factor x to dst, over a tie.
func addShort(dst, x []float64, factor float64) {
	if len(dst) >= longTie {
		kernel.AddScaled(dst, x, factor)
		return
	}
	for k := range dst {
		dst[k] += factor * x[k]
	}
}

func (w *Weighted) width() int { return len(w.columns[exit].Columns) + 1 }

// column returns one by its place among the carries.
func (w *Weighted) column(end, j int) linalg.Column {
	if j == w.width()-1 {
		return linalg.Column{}
	}
	return w.columns[end].Columns[j]
}

// Sum sets dst to a column's sums in all slots.
func (w *Weighted) Sum(t *work.Task, dst []float64, column int) {
	w.Each(t, func(t *work.Task, s *Segment) { w.SumIn(t, s, s.Slots.Of(dst), column) })
}

// SumIn sets dst to a column's sums in a segment's slots.
func (w *Weighted) SumIn(t *work.Task, s *Segment, dst []float64, column int) {
	if w.groups != nil {
		clear(dst)
		for group := range w.groups {
			w.AddGroupIn(t, s, dst, column, group)
		}
		return
	}
	defer t.Release(t.Mark())
	j := column
	if column == Constant {
		j = w.width() - 1
	}
	x := w.scan(t, s, dst, exit, j)
	if w.Entry != nil {
		waiting := work.Alloc[float64](t, len(dst))
		w.scan(t, s, waiting, entry, j)
		kernel.AddScaled(dst, waiting, -1)
		w.exact.replace(s, dst, j)
	}
	for _, e := range w.splitTies(s) {
		row, slot := e.row-s.Rows.Lo, e.slot-s.Slots.Lo
		if e.size == 2 && x != nil { // most are, in continuous time
			dst[slot+1] -= w.departed[e.at+1] * (w.Weights[e.row]*x[row] + w.Weights[e.row+1]*x[row+1])
			continue
		}
		tied := dotShort(e.rows().Of(w.Weights), e.rows().from(s.Rows).Of(x))
		addShort(dst[slot:][:e.size], e.own().Of(w.departed), -tied)
	}
}

// scan sets dst to the sums over the rows that have yet to reach one end, and returns the block that it read.
func (w *Weighted) scan(t *work.Task, s *Segment, dst []float64, end, j int) []float64 {
	pieces := w.piecesOf(s)
	all := Span{pieces[0].rows[end].Lo, pieces[len(pieces)-1].rows[end].Hi}
	running, x := work.Alloc[float64](t, all.Len()+1), all.In(t, w.column(end, j))
	weights, first, carry := all.Of(w.weights[end]), w.first[end], 0.0
	if !pieces[len(pieces)-1].closes {
		carry = w.carries[end][s.number*w.width()+j]
	}
	if running[all.Len()] = carry; len(pieces) == 1 {
		kernel.SumFrom(running[:all.Len()], weights, x, carry)
	} else {
		ends := work.Zeros[bool](t, all.Len()+1)
		for k := range pieces[1:] {
			ends[pieces[k].rows[end].Hi-all.Lo] = true
		}
		kernel.SumFromWithin(running[:all.Len()], linalg.Product(t, weights, x), ends[1:], carry)
	}
	origin := min(kernel.OneIf(pieces[0].opens), len(dst))
	kernel.Pick(dst[origin:], running, first[int(s.Slots.Lo)+origin:], all.Lo)
	// No row is at risk in an origin, or after its stratum's last.
	for k := range pieces {
		p := &pieces[k]
		if p.opens {
			dst[p.slots.Lo-s.Slots.Lo] = 0
		}
		for slot := p.slots.Hi - 1; p.closes && slot >= p.slots.Lo && first[slot] == p.rows[end].Hi; slot-- {
			dst[slot-s.Slots.Lo] = 0
		}
	}
	return x
}

// from returns the span counted from the start of another.
func (s Span) from(outer Span) Span { return Span{s.Lo - outer.Lo, s.Hi - outer.Lo} }
