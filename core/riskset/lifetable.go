package riskset

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Table is a life table. For each stratum, it has a line for each distinct time at which a
// row of nonzero weight exits.
type Table struct {
	// Stratum k is the lines Bounds[k] to Bounds[k+1]-1.
	Bounds []int32
	// Rows[k] is the number of rows in stratum k whose weight is not zero.
	Rows []int32
	// These hold each line's time, and the total weights of the rows that are then at risk,
	// that then have the event, and that then leave for any other reason.
	Time, AtRisk, Events, Other []float64
}

// Tabulate returns the life table of the rows, given a weight for each. Competing events are
// counted in Other, together with the censored rows.
func (r *Rows) Tabulate(t *work.Task, weights []float64) Table {
	columns := t.Columns(4, r.Len())
	time, atRisk, events, other := columns[0], columns[1], columns[2], columns[3]
	bounds := work.Zeros[int32](t, len(r.Bounds))
	rows := work.Zeros[int32](t, r.Strata())
	defer t.Release(t.Mark())
	g := TimeGrid(t, r, math.Inf(1), func(int) []float64 { return nil })
	totals := work.Alloc[float64](t, g.Len())
	g.Weigh(t, weights, Series{}, nil).Sum(t, totals, Constant)
	line, slot := -1, int32(-1) // the line being filled, and the slot of its time in the grid
	for k := range r.Strata() {
		for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
			if weights[i] == 0 {
				continue
			}
			rows[k]++
			if g.Last[i] != slot {
				line++
				slot = g.Last[i]
				time[line], atRisk[line] = r.Time[i], totals[slot]
				events[line], other[line] = 0, 0
			}
			failing := weights[i] * kernel.Indicator(r.Status[i] == Event)
			events[line] += failing
			other[line] += weights[i] - failing
		}
		bounds[k+1] = int32(line + 1)
	}
	lines := line + 1
	return Table{
		Bounds: bounds, Rows: rows,
		Time: time[:lines], AtRisk: atRisk[:lines], Events: events[:lines], Other: other[:lines],
	}
}

// TableSlots returns, for each line of a life table of the grid's rows, the last of the grid's
// times (its slots) that is in the line's stratum and at or before the line's time.
func (g *Grid) TableSlots(t *work.Task, life Table) []int32 {
	slots := work.Alloc[int32](t, len(life.Time))
	for k := range life.Rows {
		slot := g.Bounds[k]
		for line := life.Bounds[k]; line < life.Bounds[k+1]; line++ {
			for slot+1 < g.Bounds[k+1] && g.Time[slot+1] <= life.Time[line] {
				slot++
			}
			slots[line] = slot
		}
	}
	return slots
}
