package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// LastValues gives each row the value of a function of time in the row's last slot, for functions that are formed
// a [Segment] at a time and never stored. In a [TimeGrid], tied rows can fill several segments although their slot is
// in the first of them. So one pass records each function's value in the last slot of every segment, and a later pass
// can then read the values of all rows.
type LastValues struct {
	grid  *Grid
	count int // the number of functions
	// values[segment*count+k] is function k in the segment's last slot, if the segment has any.
	values []float64
	// previous[segment] is the latest earlier segment that has a slot, or -1.
	previous []int32
}

// NewLastValues returns a LastValues for count functions, of which nothing has been recorded.
func (g *Grid) NewLastValues(t *work.Task, count int) LastValues {
	v := LastValues{g, count, work.Alloc[float64](t, len(g.segments)*count), work.Alloc[int32](t, len(g.segments))}
	latest := int32(-1)
	for number := range g.segments {
		v.previous[number] = latest
		if g.segments[number].Slots.Len() > 0 {
			latest = int32(number)
		}
	}
	return v
}

// Record takes the values phi of function k in the slots of a segment. Different segments may be recorded in parallel.
func (v LastValues) Record(s *Segment, k int, phi []float64) {
	if len(phi) > 0 {
		v.values[s.number*v.count+k] = phi[len(phi)-1]
	}
}

// AtExits returns a new slice with the value of function k in the last slot of each of a segment's rows, given its
// values phi in the segment's slots. Every earlier segment must have been recorded.
func (v LastValues) AtExits(t *work.Task, s *Segment, k int, phi []float64) []float64 {
	values := work.Alloc[float64](t, s.Rows.Len())
	last := v.grid.Last[s.Rows.Lo:s.Rows.Hi]
	tied := 0 // the number of rows whose last slot is in an earlier segment
	for ; tied < len(last) && last[tied] < s.Slots.Lo; tied++ {
		values[tied] = v.values[int(v.previous[s.number])*v.count+k]
	}
	kernel.Pick(values[tied:], phi, last[tied:], s.Slots.Lo)
	return values
}
