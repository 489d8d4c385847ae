package riskset

// This file computes the sums over each risk set, and over each row's time at risk, for a coarse grid. That is one with far
// fewer distinct times than rows, as with times in whole days or with rare events. A running sum through every row is then
// wasteful, since the rows between each two times can be taken together. That also lets a factor's columns be summed by
// level. doc.go defines the words slot, segment and tie.

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// coarseRows is the mean number of rows for each distinct time from which a grid counts as coarse.
const coarseRows = 32

// run is a range of consecutive rows, in one stratum and one segment, that are at risk at the same times.
type run struct {
	rows Span
	// slots are those whose risk set begins with the run's first row. They share one time, and there may be none.
	slots Span
	// If the slots belong to a tie, tied is the number of its events, which are the run's first rows, and offset is where
	// the tie's values begin in Grid.departed. Otherwise tied is 0.
	tied, offset int32
	endsStratum  bool
}

// cutRuns sets g.runs and each segment's part of them, if the grid is coarse and has no delayed entry.
func (g *Grid) cutRuns(t *work.Task) {
	times := g.Len() - int(g.tiedSlots()) + len(g.ties)
	if g.Entry != nil || times*coarseRows > g.Rows.Len() {
		return
	}
	g.runs = work.Alloc[run](t, times+len(g.pieces))[:0]
	ties := g.ties
	for number := range g.segments {
		s := &g.segments[number]
		s.runs.Lo = int32(len(g.runs))
		for _, p := range g.piecesOf(s) {
			slot := p.slots.Lo + int32(kernel.OneIf(p.startsStratum)) // nobody is at risk at the origin
			current := run{rows: p.rows[exit], slots: Span{slot, slot}}
			for ; slot < p.slots.Hi; slot = current.slots.Hi {
				current.rows.Hi = g.first[exit][slot]
				if current.rows.Len() > 0 || current.slots.Len() > 0 {
					g.runs = append(g.runs, current)
				}
				current = run{rows: Span{current.rows.Hi, p.rows[exit].Hi}, slots: Span{slot, slot + 1}}
				if len(ties) > 0 && ties[0].slot == slot {
					current.slots, current.tied, current.offset = ties[0].slots(), ties[0].size, ties[0].offset
					ties = ties[1:]
				}
			}
			current.endsStratum = p.endsStratum
			g.runs = append(g.runs, current)
		}
		s.runs.Hi = int32(len(g.runs))
	}
}

// departedIn returns the fraction of a run's tied rows that has left the risk set by each of its slots, or nil for zeros.
func (g *Grid) departedIn(r run) []float64 {
	if r.tied == 0 {
		return nil
	}
	return Span{r.offset, r.offset + r.tied}.Of(g.departed)
}

// sumRuns computes the sums that sumsOfRun returns, and stores them in w.byRun. If fill is not nil, it is called with each
// segment's rows before they are read.
func (w *Weighted) sumRuns(t *work.Task, fill func(t *work.Task, rows Span)) {
	w.byRun = work.Zeros[float64](t, 2*len(w.runs)*w.width())
	w.Each(t, func(t *work.Task, s *Segment) {
		if fill != nil {
			fill(t, s.Rows)
		}
		for k := s.runs.Lo; k < s.runs.Hi; k++ {
			r := w.runs[k]
			tied, others := w.sumsOfRun(k)
			w.addRows(t, tied, exit, Span{r.rows.Lo, r.rows.Lo + r.tied})
			w.addRows(t, others, exit, Span{r.rows.Lo + r.tied, r.rows.Hi})
		}
	})
	for k, r := range slices.Backward(w.runs) {
		if !r.endsStratum {
			_, others := w.sumsOfRun(int32(k))
			laterTied, laterOthers := w.sumsOfRun(int32(k + 1))
			kernel.AddScaled(others, laterTied, 1)
			kernel.AddScaled(others, laterOthers, 1)
		}
	}
}

// sumsOfRun returns Σ w x for each column, over run k's tied rows and over all the other rows that are at risk in its slots.
func (w *Weighted) sumsOfRun(k int32) (tied, others []float64) {
	width := w.width()
	both := w.byRun[2*int(k)*width:]
	return both[:width], both[width : 2*width]
}

// sumByRun sets dst, for each of a segment's slots, to Σ w x over the risk set for column j. SumIn calls it on a coarse grid.
func (w *Weighted) sumByRun(s *Segment, dst []float64, j int) {
	clear(dst)
	for k := s.runs.Lo; k < s.runs.Hi; k++ {
		tied, others := w.sumsOfRun(k)
		sums := w.runs[k].slots.relativeTo(s.Slots).Of(dst)
		kernel.Fill(sums, tied[j]+others[j])
		if departed := w.departedIn(w.runs[k]); departed != nil {
			kernel.AddScaled(sums, departed, -tied[j])
		}
	}
}

// integrateByRun sets dst, for each of a segment's rows, to the sum of h over the slots in which the row is at risk. The
// carry is the sum over the slots that earlier segments have of the first row's stratum.
func (g *Grid) integrateByRun(s *Segment, dst, h []float64, carry float64) {
	for _, r := range g.runs[s.runs.Lo:s.runs.Hi] {
		own, sums := r.slots.relativeTo(s.Slots).Of(h), r.rows.relativeTo(s.Rows).Of(dst)
		carry += kernel.Sum(own)
		if departed := g.departedIn(r); departed != nil {
			kernel.Fill(sums[:r.tied], carry-kernel.Dot(departed, own))
			sums = sums[r.tied:]
		}
		kernel.Fill(sums, carry)
		if r.endsStratum {
			carry = 0
		}
	}
}

// Means stands for the risk sets' means x̄ of some columns in the slots of a segment, when only their moments under
// some masses m are wanted. It is a list of points p, which need not be the means themselves, such that
//
//	Σ m x̄ = Σ First p,  Σ m x̄ x̄ᵀ = Σ Second p pᵀ.
type Means struct {
	Points        [][]float64 // by column and then by point
	First, Second []float64   // by point
}

// MeansIn returns the Means of all the columns in a segment. A mean is the risk set's sum times inverse. The slices
// inverse and mass hold only the segment's slots.
func (w *Weighted) MeansIn(t *work.Task, s *Segment, inverse, mass []float64) Means {
	if w.byRun != nil && w.retained == nil {
		return w.meansByRun(t, s, inverse, mass)
	}
	m := Means{t.Columns(w.width()-1, s.Slots.Len()), mass, mass}
	for j, mean := range m.Points {
		w.SumIn(t, s, mean, j)
		kernel.Mul(mean, mean, inverse)
	}
	return m
}

// meansByRun returns a segment's Means on a coarse grid. They have two points for each run, however many slots it has.
//
// With v the sums over the run's tied rows and u those over the others at risk, the mean in a slot is ρ (u + h v), where ρ is
// the slot's inverse, and h is the fraction of the tied rows that stays. So the means lie in a plane. The two points are v
// and u + h̄ v, where h̄ is the mean of h under the weights m ρ², since that choice leaves no product of one with the other.
func (w *Weighted) meansByRun(t *work.Task, s *Segment, inverse, mass []float64) Means {
	count := 2 * s.runs.Len()
	m := Means{t.ZeroColumns(w.width()-1, count), work.Zeros[float64](t, count), work.Zeros[float64](t, count)}
	for k := s.runs.Lo; k < s.runs.Hi; k++ {
		slots := w.runs[k].slots.relativeTo(s.Slots)
		scale := 0.0 // ρ is divided by this, and u and v multiplied, so that ρ² cannot overflow
		for _, value := range slots.Of(inverse) {
			scale = max(scale, math.Abs(value))
		}
		if scale == 0 {
			continue
		}
		departed := w.departedIn(w.runs[k])
		var first, firstH, second, secondH, secondHH float64 // Σ m ρ and Σ m ρ², times powers of h
		for at, value := range slots.Of(inverse) {
			rho, h := value/scale, 1.0
			if departed != nil {
				h -= departed[at]
			}
			term := mass[int(slots.Lo)+at] * rho
			first, firstH = first+term, firstH+term*h
			term *= rho
			second, secondH, secondHH = second+term, secondH+term*h, secondHH+term*h*h
		}
		meanH := 0.0
		if second != 0 {
			meanH = secondH / second
		}
		point := 2 * int(k-s.runs.Lo)
		m.First[point], m.First[point+1] = first, firstH-meanH*first
		m.Second[point], m.Second[point+1] = second, secondHH-meanH*secondH
		tied, others := w.sumsOfRun(k)
		for j, column := range m.Points {
			column[point], column[point+1] = (others[j]+meanH*tied[j])*scale, tied[j]*scale
		}
	}
	return m
}
