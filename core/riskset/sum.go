package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// This file is the scan from rows to times. A slot is one time of a Grid, and a segment is a
// block of rows with the slots whose risk sets begin among them; doc.go has a picture.

// Series holds the columns that [Grid.Weigh] sums, in the orders in which it reads them:
// by row and, with start-stop data, again in order of entry. It also has a copy of any
// rows that the grid retains. The zero value has no columns, which is enough to sum the weights alone.
type Series [3]linalg.Design

// Series prepares columns, which are by row, for any number of calls to Weigh. It keeps
// the columns themselves and, with start-stop data, makes a copy in order of entry.
func (g *Grid) Series(t *work.Task, columns linalg.Columns) (series Series) {
	series[exit] = linalg.NewDesign(columns)
	if g.Entry != nil {
		series[entry] = linalg.NewDesign(columns.Gather(t, g.Rows.byEntry))
	}
	if g.retention != nil {
		series[retained].Columns = columns.Gather(t, g.retention.order)
	}
	return series
}

// Weighted gives Σ w_i x_i over the rows i at risk in each slot, for each of some columns x.
//
// That is the sum over the rows that have yet to exit, less the sum over the rows that have
// yet to enter. Each of the two is a running sum from the end of the stratum. A Weighted stores
// only the value with which those running sums reach each segment, called its carry, and
// forms the sums in a segment's slots when they are asked for.
type Weighted struct {
	*Grid
	// Weights holds w, by row.
	Weights []float64

	// weights[exit] is Weights, and weights[entry] is a copy in order of entry.
	weights [2][]float64
	columns Series
	// carries[end][segment*width()+j] is Σ w x_j over the rows that later segments have of the
	// stratum in which that segment ends. The last j is for the column of ones.
	carries [2][]float64
	// exact holds the sums that the subtraction would lose to rounding. It is nil without delayed entry.
	exact *exactSums
	// If the grid has runs, byRun holds the sums that sumsOfRun returns, and carries is not used.
	byRun []float64
	// If the grid has a discount, discounted[j] holds the sums of column j in every slot, and
	// weights, carries, exact and byRun are not used.
	discounted [][]float64
	// If the grid retains rows after competing events, retained[j] holds what they add to column j's sum in every slot.
	retained [][]float64
	// retainedWeights holds w / G(T−) for those rows, by position in the retention's order.
	retainedWeights []float64
}

// Weigh makes one pass over the rows, and returns the Weighted that gives the risk-set sums of
// the columns under the weights, which are by row. It keeps the weights and the columns without
// copying them, so they must not change while the result is in use.
//
// If fill is not nil, Weigh calls it in parallel on each segment's rows, to set their weights
// before they are read. Weights that depend on the columns are thus computed while the
// columns are in the cache anyway.
func (g *Grid) Weigh(t *work.Task, weights []float64, columns Series, fill func(t *work.Task, rows Span)) *Weighted {
	w := g.weighUntilExit(t, weights, columns, fill)
	if g.retention != nil {
		w.sumRetained(t)
	}
	return w
}

// weighUntilExit is Weigh for risk sets that every row leaves at its exit.
func (g *Grid) weighUntilExit(t *work.Task, weights []float64, columns Series, fill func(t *work.Task, rows Span)) *Weighted {
	if g.discount != nil {
		return g.weighDiscounted(t, weights, columns, fill)
	}
	w := &Weighted{Grid: g, Weights: weights, columns: columns}
	w.weights[exit] = weights
	if g.runs != nil {
		w.sumRuns(t, fill)
		return w
	}
	w.setCarries(t, exit, fill)
	if g.Entry != nil {
		w.weights[entry] = work.Alloc[float64](t, len(weights))
		work.GatherInto(t, w.weights[entry], weights, g.Rows.byEntry)
		w.setCarries(t, entry, nil)
		w.exact = newExactSums(t, w)
	}
	return w
}

// setCarries computes w.carries[end], where end is exit or entry. The argument fill is as in Weigh.
func (w *Weighted) setCarries(t *work.Task, end int, fill func(t *work.Task, rows Span)) {
	width := w.width()
	carries := work.Zeros[float64](t, len(w.segments)*width)
	w.carries[end] = carries
	// If a segment begins within a stratum, its rows of that stratum go to the carry of the segment before.
	w.Each(t, func(t *work.Task, s *Segment) {
		if fill != nil {
			fill(t, s.Rows)
		}
		if p := w.pieces[s.pieces.Lo]; !p.startsStratum {
			w.addRows(t, carries[(s.number-1)*width:], end, p.rows[end])
		}
	})
	// If the stratum also goes on after the segment, the segment's own carry is passed back too.
	for number := len(w.segments) - 2; number > 0; number-- {
		if w.passesThrough(number) {
			kernel.AddScaled(carries[(number-1)*width:][:width], carries[number*width:], 1)
		}
	}
}

// addRows adds Σ w x over some rows, in the order of the given end, to sums, which has an element for each column of a carry.
func (w *Weighted) addRows(t *work.Task, sums []float64, end int, rows Span) {
	if rows.Len() > 0 {
		w.columns[end].AddDots(t, sums, int(rows.Lo), rows.Of(w.weights[end]))
		sums[w.width()-1] += kernel.Sum(rows.Of(w.weights[end]))
	}
}

// width returns the number of sums in a carry: one for each column, and a last one for the weights alone.
func (w *Weighted) width() int { return len(w.columns[exit].Columns) + 1 }

// column returns column j in the order of the given end. The last j, width()-1, is the column of ones.
func (w *Weighted) column(end, j int) linalg.Column {
	if j == w.width()-1 {
		return linalg.Column{}
	}
	return w.columns[end].Columns[j]
}

// Sum sets dst[s] = Σ w_i x_i over the rows at risk in slot s, for every slot. The argument
// column is the index of x in the Series, or [Constant] for the sum of the weights alone.
func (w *Weighted) Sum(t *work.Task, dst []float64, column int) {
	w.Each(t, func(t *work.Task, s *Segment) { w.SumIn(t, s, s.Slots.Of(dst), column) })
}

// SumIn is Sum for one segment. The slice dst has an element for each of the segment's slots.
func (w *Weighted) SumIn(t *work.Task, s *Segment, dst []float64, column int) {
	j := column
	if column == Constant {
		j = w.width() - 1
	}
	w.sumUntilExit(t, s, dst, j)
	if w.retained != nil {
		kernel.AddScaled(dst, s.Slots.Of(w.retained[j]), 1)
	}
}

// sumUntilExit is SumIn for column j, without the rows that are retained after their exits.
func (w *Weighted) sumUntilExit(t *work.Task, s *Segment, dst []float64, j int) {
	if w.discounted != nil {
		copy(dst, s.Slots.Of(w.discounted[j]))
		return
	}
	if w.byRun != nil {
		w.sumByRun(s, dst, j)
		return
	}
	defer t.Release(t.Mark())
	x := w.scan(t, s, dst, exit, j)
	if w.Entry != nil {
		waiting := work.Alloc[float64](t, len(dst))
		w.scan(t, s, waiting, entry, j)
		kernel.AddScaled(dst, waiting, -1)
		w.exact.replace(s, dst, j)
	}
	// Efron's rule takes from each slot of a tie the departed fraction of the tied rows' Σ w x.
	for _, e := range w.efronTies(s) {
		row, slot := e.row-s.Rows.Lo, e.slot-s.Slots.Lo
		if e.size == 2 && x != nil { // In continuous time, most ties are pairs.
			tied := w.Weights[e.row]*x[row] + w.Weights[e.row+1]*x[row+1]
			dst[slot] -= w.departed[e.offset] * tied
			dst[slot+1] -= w.departed[e.offset+1] * tied
			continue
		}
		tied := dotShort(e.rows().Of(w.Weights), e.rows().relativeTo(s.Rows).Of(x))
		addShort(dst[slot:][:e.size], e.amongTied().Of(w.departed), -tied)
	}
}

// scan sets dst, for each of a segment's slots, to Σ w x_j over the stratum's rows that have yet
// to reach the given end, which is exit or entry. It returns the segment's values of x_j in the
// order of that end, or nil for the column of ones.
func (w *Weighted) scan(t *work.Task, s *Segment, dst []float64, end, j int) []float64 {
	pieces := w.piecesOf(s) // one for each stratum in the segment
	all := Span{pieces[0].rows[end].Lo, pieces[len(pieces)-1].rows[end].Hi}
	// running[i] will be the sum from the segment's ith row to the end of that row's stratum.
	running := work.Alloc[float64](t, all.Len()+1)
	x := all.In(t, w.column(end, j))
	weights := all.Of(w.weights[end])
	first := w.first[end]
	carry := 0.0
	if !pieces[len(pieces)-1].endsStratum {
		carry = w.carries[end][s.number*w.width()+j]
	}
	running[all.Len()] = carry
	if len(pieces) == 1 {
		kernel.SumFrom(running[:all.Len()], weights, x, carry)
	} else {
		ends := work.Zeros[bool](t, all.Len()+1)
		for k := range pieces[1:] {
			ends[pieces[k].rows[end].Hi-all.Lo] = true
		}
		kernel.SumFromWithin(running[:all.Len()], linalg.Product(t, weights, x), ends[1:], carry)
	}
	// Each slot takes the running sum at the first row that has yet to reach the end.
	skip := min(kernel.OneIf(pieces[0].startsStratum), len(dst)) // 1 if the first slot is an origin
	kernel.Pick(dst[skip:], running, first[int(s.Slots.Lo)+skip:], all.Lo)
	// The sum is zero at an origin, and at a slot by which all the stratum's rows have reached the end.
	for k := range pieces {
		p := &pieces[k]
		if p.startsStratum {
			dst[p.slots.Lo-s.Slots.Lo] = 0
		}
		for slot := p.slots.Hi - 1; p.endsStratum && slot >= p.slots.Lo && first[slot] == p.rows[end].Hi; slot-- {
			dst[slot-s.Slots.Lo] = 0
		}
	}
	return x
}
