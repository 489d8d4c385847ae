package riskset

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Segment is the unit of work of a scan over a [Grid]. It holds about one block of
// consecutive rows (work.BlockRows), and the slots (the grid's times) whose risk sets
// begin among those rows. Given the sum over the later rows, all of a segment's work can
// be done in the cache, and independently of every other segment.
type Segment struct {
	Rows, Slots Span

	number int // the segment's index in Grid.segments
	// These are the segment's parts of Grid.pieces, Grid.Events, Grid.ties and Grid.runs.
	pieces, events, ties, runs Span
}

// piece is the part of a segment that lies in one stratum.
type piece struct {
	// rows[exit] is the piece's rows. With delayed entry, rows[entry] is the positions in
	// Rows.byEntry of the rows that enter from the time of its first slot (or, in a stratum's
	// first piece, the slot after the origin) until just before that of the next piece's.
	rows  [2]Span
	slots Span
	// startsStratum says that the piece begins at its stratum's origin, and endsStratum
	// that it is the stratum's last piece.
	startsStratum, endsStratum bool
}

// cutSegments sets g.segments and g.pieces. It makes one segment for each block of rows,
// but extends a segment to the end of a tie rather than cut the tie. A long tie can thus
// leave the following segments empty.
func (g *Grid) cutSegments(t *work.Task) {
	r := g.Rows
	g.segments = work.Alloc[Segment](t, (r.Len()+work.BlockRows-1)/work.BlockRows)
	g.pieces = work.Alloc[piece](t, len(g.segments)+r.Strata())[:0]
	var row, slot, tie int32 // the first of each that no segment has taken yet
	stratum := 0
	for number := range g.segments {
		s := Segment{number: number}
		s.Rows.Lo, s.Slots.Lo, s.pieces.Lo, s.ties.Lo = row, slot, int32(len(g.pieces)), tie
		end := max(row, int32(min((number+1)*work.BlockRows, r.Len())))
		for ; int(tie) < len(g.ties) && g.ties[tie].row < end; tie++ {
			end = max(end, g.ties[tie].row+g.ties[tie].size)
		}
		// The last condition takes in any empty strata at the segment's end, since they have slots too.
		for stratum < r.Strata() && (row < end || r.Bounds[stratum+1] == end) {
			p := g.newPiece(stratum, Span{row, min(end, r.Bounds[stratum+1])}, slot)
			g.pieces = append(g.pieces, p)
			row, slot = p.rows[exit].Hi, p.slots.Hi
			stratum += kernel.OneIf(p.endsStratum)
		}
		s.Rows.Hi, s.Slots.Hi, s.pieces.Hi, s.ties.Hi = row, slot, int32(len(g.pieces)), tie
		g.segments[number] = s
	}
	g.indexEvents()
}

// newPiece returns the piece that has the given rows of a stratum, and whose first slot
// is slot. It takes the slots whose risk sets begin among those rows or, if it is the
// stratum's last piece, all the slots that remain.
func (g *Grid) newPiece(stratum int, rows Span, slot int32) piece {
	origin, endSlot := g.Bounds[stratum], g.Bounds[stratum+1]
	endRow := g.Rows.Bounds[stratum+1]
	p := piece{slots: Span{slot, endSlot}, startsStratum: slot == origin, endsStratum: rows.Hi == endRow}
	p.rows[exit] = rows
	if !p.endsStratum {
		p.slots.Hi = searchFrom(g.first[exit][:endSlot], slot, rows.Hi)
	}
	if g.Entry != nil {
		// firstWaiting returns the first position in Rows.byEntry whose row has yet to enter at slot s.
		firstWaiting := func(s int32) int32 {
			if s = max(s, origin+1); s < endSlot {
				return g.first[entry][s]
			}
			return endRow
		}
		p.rows[entry] = Span{firstWaiting(p.slots.Lo), firstWaiting(p.slots.Hi)}
	}
	return p
}

// indexEvents tells each segment which part of g.Events lies among its rows.
func (g *Grid) indexEvents() {
	next := int32(0)
	for k := range g.segments {
		s := &g.segments[k]
		s.events = Span{next, searchFrom(g.Events, next, s.Rows.Hi)}
		next = s.events.Hi
	}
}

// DropEvents changes the grid by removing from g.Events the rows for which drop is true,
// so that their events no longer count. Those rows stay at risk, and keep their slots.
// It calls drop once for each event, in order.
func (g *Grid) DropEvents(drop func(row int32) bool) {
	g.Events = slices.DeleteFunc(g.Events, drop)
	g.indexEvents()
}

// Each calls body on every segment that is not empty, in parallel. What body allocates
// from its Task is released when it returns.
func (g *Grid) Each(t *work.Task, body func(t *work.Task, s *Segment)) {
	g.Reduce(t, 0, func(t *work.Task, s *Segment, _ []float64) { body(t, s) })
}

// Reduce is like Each, but body also adds to a vector of size sums, and Reduce returns
// their totals over all segments. The totals do not depend on the number of threads.
func (g *Grid) Reduce(t *work.Task, size int, body func(t *work.Task, s *Segment, sums []float64)) []float64 {
	return t.Sum(g.Rows.Len(), size, func(t *work.Task, lo, _ int, sums []float64) {
		if s := &g.segments[lo/work.BlockRows]; s.pieces.Len() > 0 {
			body(t, s, sums)
		}
	})
}

// piecesOf returns a segment's pieces, in order of stratum.
func (g *Grid) piecesOf(s *Segment) []piece { return g.pieces[s.pieces.Lo:s.pieces.Hi] }

// passesThrough reports whether a running sum continues across the numbered segment: either
// one stratum runs from before the segment to after it, or the segment is empty.
func (g *Grid) passesThrough(number int) bool {
	pieces := g.piecesOf(&g.segments[number])
	return len(pieces) == 0 || !pieces[0].startsStratum && !pieces[0].endsStratum
}
