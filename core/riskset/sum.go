package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Series is a column as the scans want it: by row and, with start-stop data,
// again in order of entry. The zero value is a column of ones.
type Series [2][]float64

// Series prepares columns for Weigh.
func (g *Grid) Series(t *work.Task, columns ...[]float64) []Series {
	series := make([]Series, len(columns))
	for j, column := range columns {
		if series[j][exit] = column; column != nil && g.Entry != nil {
			series[j][entry] = work.Alloc[float64](t, len(column))
		}
	}
	if g.Entry != nil {
		t.EachColumn(len(columns), g.Rows.Len(), func(t *work.Task, j int) {
			work.GatherInto(t, series[j][entry], columns[j], g.Rows.byEntry)
		})
	}
	return series
}

// Weighted gives Σ w_i x_i over the rows at risk in each slot, for some columns.
// That is the sum over the rows that have yet to exit, less that over those that
// have yet to enter: each a running sum from the end of the stratum.
type Weighted struct {
	*Grid
	Weights []float64

	weights Series
	columns []Series // the last is the constant
	// carries holds, by end, segment and column, the sum over the stratum's rows
	// in later segments.
	carries [2][]float64
	exact   *exactSums
	groups  []*Weighted // in place of all those, if the grid is discounted
}

// Weigh keeps the weights and the columns. If fill is not nil, it is first called
// to set each segment's weights, while the columns are in the cache anyway.
func (g *Grid) Weigh(t *work.Task, weights []float64, columns []Series, fill func(t *work.Task, rows Span)) *Weighted {
	if g.discount != nil {
		return g.weighGroups(t, weights, columns, fill)
	}
	w := &Weighted{Grid: g, Weights: weights, columns: append(columns[:len(columns):len(columns)], Series{})}
	w.weights[exit] = weights
	w.carry(t, exit, fill)
	if g.Entry != nil {
		w.weights = g.Series(t, weights)[0]
		w.carry(t, entry, nil)
		w.exact = newExactSums(t, w)
	}
	return w
}

func (w *Weighted) carry(t *work.Task, end int, fill func(t *work.Task, rows Span)) {
	k := len(w.columns)
	carries := work.Zeros[float64](t, len(w.segments)*k)
	w.carries[end] = carries
	// A segment's first piece adds to the carry of the segment before.
	w.Each(t, func(t *work.Task, s *Segment) {
		if fill != nil {
			fill(t, s.Rows)
		}
		if p := w.pieces[s.pieces.Lo]; !p.opens {
			rows := p.rows[end]
			for j, column := range w.columns {
				carries[(s.number-1)*k+j] = dot(rows.Of(w.weights[end]), rows.Of(column[end]))
			}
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

// dotShort is dot for ties, most of which are too short to be worth a call.
func dotShort(w, x []float64) (sum float64) {
	for k, weight := range w {
		if x != nil {
			weight *= x[k]
		}
		sum += weight
	}
	return sum
}

func (w *Weighted) index(column int) int {
	if column == Constant {
		return len(w.columns) - 1
	}
	return column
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
	j, mark := w.index(column), t.Mark()
	w.scan(t, s, dst, exit, j)
	if w.Entry != nil {
		waiting := work.Alloc[float64](t, len(dst))
		w.scan(t, s, waiting, entry, j)
		kernel.AddScaled(dst, waiting, -1)
		w.exact.replace(s, dst, j)
	}
	for _, e := range w.splitTies(s) {
		tied, sums := dotShort(e.rows().Of(w.Weights), e.rows().Of(w.columns[j][exit])), e.slots().from(s.Slots).Of(dst)
		for k, departed := range e.own().Of(w.departed) {
			sums[k] -= departed * tied
		}
	}
	t.Release(mark)
}

// scan sets dst to the sums over the rows that have yet to reach one end.
func (w *Weighted) scan(t *work.Task, s *Segment, dst []float64, end, j int) {
	pieces := w.piecesOf(s)
	running := work.Alloc[float64](t, int(pieces[len(pieces)-1].rows[end].Hi-pieces[0].rows[end].Lo)+1)
	for k := range pieces {
		p := &pieces[k]
		rows, slots, carry := p.rows[end], p.slots, 0.0
		if p.opens {
			dst[slots.Lo-s.Slots.Lo] = 0
			slots.Lo++
		}
		if slots.Len() == 0 {
			continue
		}
		if !p.closes {
			carry = w.carries[end][s.number*len(w.columns)+j]
		}
		running[rows.Len()] = carry
		kernel.SumFrom(running[:rows.Len()], rows.Of(w.weights[end]), rows.Of(w.columns[j][end]), carry)
		kernel.Pick(slots.from(s.Slots).Of(dst), running, w.first[end][slots.Lo:slots.Hi], rows.Lo)
	}
}

// from returns the span counted from the start of another.
func (s Span) from(outer Span) Span { return Span{s.Lo - outer.Lo, s.Hi - outer.Lo} }
