package riskset

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Table is a life table: for each stratum and each time at which a row of some
// weight ends, the weight at risk, failing and otherwise leaving.
type Table struct {
	Bounds                      []int32 // stratum k is lines Bounds[k] to Bounds[k+1]-1
	Rows                        []int32 // how many of each stratum's have a weight
	Time, AtRisk, Events, Other []float64
}

// Tabulate counts competing events with the censored.
func (r *Rows) Tabulate(t *work.Task, weights []float64) Table {
	columns := t.Columns(4, r.Len())
	bounds, time, atRisk, events, other := work.Zeros[int32](t, len(r.Bounds)), columns[0], columns[1], columns[2], columns[3]
	rows := work.Zeros[int32](t, r.Strata())
	defer t.Release(t.Mark())
	g := TimeGrid(t, r, math.Inf(1), func(int) []float64 { return nil })
	totals := work.Alloc[float64](t, g.Len())
	g.Weigh(t, weights, Series{}, nil).Sum(t, totals, Constant)
	line, slot := -1, int32(-1)
	for k := range r.Strata() {
		for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
			if weights[i] == 0 {
				continue
			}
			if rows[k]++; g.Last[i] != slot {
				line, slot = line+1, g.Last[i]
				time[line], atRisk[line], events[line], other[line] = r.Time[i], totals[slot], 0, 0
			}
			failing := weights[i] * kernel.Indicator(r.Status[i] == Event)
			events[line] += failing
			other[line] += weights[i] - failing
		}
		bounds[k+1] = int32(line + 1)
	}
	return Table{bounds, rows, time[:line+1], atRisk[:line+1], events[:line+1], other[:line+1]}
}

// TableSlots returns the slot of each line of a table of the same rows.
func (g *Grid) TableSlots(t *work.Task, life Table) []int32 {
	slots := work.Alloc[int32](t, len(life.Time))
	for k := range life.Rows {
		for line, slot := life.Bounds[k], g.Bounds[k]; line < life.Bounds[k+1]; line++ {
			for slot+1 < g.Bounds[k+1] && g.Time[slot+1] <= life.Time[line] {
				slot++
			}
			slots[line] = slot
		}
	}
	return slots
}
