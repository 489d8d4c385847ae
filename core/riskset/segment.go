package riskset

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Span is the positions Lo to Hi-1.
type Span struct{ Lo, Hi int32 }

// SpanOf is that of a block.
func SpanOf(lo, hi int) Span { return Span{int32(lo), int32(hi)} }

// Len is the number of positions.
func (s Span) Len() int { return int(s.Hi - s.Lo) }

// Of returns the values in the span, or nil for nil.
func (s Span) Of(values []float64) []float64 {
	if values == nil {
		return nil
	}
	return values[s.Lo:s.Hi]
}

// Among returns where some increasing positions fall in the span.
func (s Span) Among(increasing []int32) Span {
	return Span{int32(kernel.CountUpTo(increasing, s.Lo-1)), int32(kernel.CountUpTo(increasing, s.Hi-1))}
}

// In is Of for a Column.
func (s Span) In(t *work.Task, c linalg.Column) []float64 { return c.In(t, int(s.Lo), int(s.Hi)) }

// Segment is about a block of rows, and the slots whose risk sets begin among
// them. Given what the later rows sum to, all its work can be done in the cache,
// and apart from any other segment's.
type Segment struct {
	Rows, Slots Span

	number       int
	pieces       Span
	events, ties Span
}

// piece is the part of a segment in one stratum. Its spans of rows are for the
// two ends of their intervals; those for entry are of Rows.byEntry.
type piece struct {
	rows          [2]Span
	slots         Span
	opens, closes bool // whether it is the first of its stratum, and the last
}

// The ends of an interval.
const (
	exit = iota
	entry
)

// cutSegments makes one segment for each block of rows, but never cuts a tie.
func (g *Grid) cutSegments(t *work.Task) {
	r := g.Rows
	g.segments = work.Alloc[Segment](t, (r.Len()+work.BlockRows-1)/work.BlockRows)
	g.pieces = work.Alloc[piece](t, len(g.segments)+r.Strata())[:0]
	var row, slot, tie int32
	stratum := 0
	for number := range g.segments {
		s := Segment{number: number}
		s.Rows.Lo, s.Slots.Lo, s.pieces.Lo, s.ties.Lo = row, slot, int32(len(g.pieces)), tie
		end := max(row, int32(min((number+1)*work.BlockRows, r.Len())))
		for ; int(tie) < len(g.ties) && g.ties[tie].row < end; tie++ {
			end = max(end, g.ties[tie].row+g.ties[tie].size)
		}
		for stratum < r.Strata() && (row < end || r.Bounds[stratum+1] == end) {
			p := g.newPiece(stratum, Span{row, min(end, r.Bounds[stratum+1])}, slot)
			g.pieces, row, slot = append(g.pieces, p), p.rows[exit].Hi, p.slots.Hi
			stratum += kernel.OneIf(p.closes)
		}
		s.Rows.Hi, s.Slots.Hi, s.pieces.Hi, s.ties.Hi = row, slot, int32(len(g.pieces)), tie
		g.segments[number] = s
	}
	g.indexEvents()
}

func (g *Grid) newPiece(stratum int, rows Span, slot int32) piece {
	origin, endSlot, endRow := g.Bounds[stratum], g.Bounds[stratum+1], g.Rows.Bounds[stratum+1]
	p := piece{slots: Span{slot, endSlot}, opens: slot == origin, closes: rows.Hi == endRow}
	p.rows[exit] = rows
	if !p.closes {
		p.slots.Hi = advance(g.first[exit][:endSlot], slot, rows.Hi)
	}
	if g.Entry != nil {
		waitingFrom := func(s int32) int32 {
			if s = max(s, origin+1); s < endSlot {
				return g.first[entry][s]
			}
			return endRow
		}
		p.rows[entry] = Span{waitingFrom(p.slots.Lo), waitingFrom(p.slots.Hi)}
	}
	return p
}

// advance returns the first position from one on whose value is at least a target.
func advance(increasing []int32, from, target int32) int32 {
	reach := min(int(from)+work.BlockRows, len(increasing)) // most often enough, and in the cache
	if reach < len(increasing) && increasing[reach] < target {
		reach = len(increasing)
	}
	found, _ := slices.BinarySearch(increasing[from:reach], target)
	return from + int32(found)
}

func (g *Grid) indexEvents() {
	next := int32(0)
	for k := range g.segments {
		s := &g.segments[k]
		s.events = Span{next, advance(g.Events, next, s.Rows.Hi)}
		next = s.events.Hi
	}
}

// DropEvents stops some events from counting. Their rows stay at risk.
func (g *Grid) DropEvents(drop func(row int32) bool) {
	g.Events = slices.DeleteFunc(g.Events, drop)
	g.indexEvents()
}

// Each calls body on every segment, in parallel.
func (g *Grid) Each(t *work.Task, body func(t *work.Task, s *Segment)) {
	g.Reduce(t, 0, func(t *work.Task, s *Segment, _ []float64) { body(t, s) })
}

// Reduce is Each for a body that adds to a vector of sums, which it returns.
func (g *Grid) Reduce(t *work.Task, size int, body func(t *work.Task, s *Segment, sums []float64)) []float64 {
	return t.Sum(g.Rows.Len(), size, func(t *work.Task, lo, _ int, sums []float64) {
		if s := &g.segments[lo/work.BlockRows]; s.pieces.Len() > 0 {
			body(t, s, sums)
		}
	})
}

func (g *Grid) piecesOf(s *Segment) []piece { return g.pieces[s.pieces.Lo:s.pieces.Hi] }

// passesThrough reports whether one stratum runs from before a segment to after it.
func (g *Grid) passesThrough(number int) bool {
	pieces := g.piecesOf(&g.segments[number])
	return len(pieces) == 0 || !pieces[0].opens && !pieces[0].closes
}

// splitTies returns a segment's ties if Efron's rule applies to them.
func (g *Grid) splitTies(s *Segment) []tie {
	if g.departed == nil {
		return nil
	}
	return g.ties[s.ties.Lo:s.ties.Hi]
}
