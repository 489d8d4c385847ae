package forecast

import (
	"slices"

	"ivsurv/core/work"
)

// envelope gives the slot (one of the baseline's times) at which an additive model's cumulative hazard A(t) + η t is
// greatest, for every linear predictor η above some bound. That slot is a vertex of the upper convex hull of the points
// (t, A). A hull has few vertices, so a subject needs a look-up and not a search.
type envelope struct {
	last   int32     // the maximum is over the slots of one stratum, up to this one
	lowest float64   // the bound on η
	breaks []float64 // the values of η at which the best slot changes, in increasing order
	slots  []int32   // slots[k] is the best from breaks[k-1] to breaks[k]; nil until the envelope is first built
}

// linkHulls returns, for each slot, the vertex that comes before it on the upper convex hull of its stratum's points
// (t, A) up to that slot, or -1 if there is none. Following these links from any slot gives the whole of that hull. This is
// Andrew's monotone chain algorithm, which takes linear time.
func (p *Path) linkHulls(t *work.Task) []int32 {
	level, time := p.Coordinates[0], p.Coordinates[1]
	previous := work.Alloc[int32](t, p.Len())
	for stratum := range len(p.Bounds) - 1 {
		top := int32(-1)
		for s := p.Bounds[stratum]; s < p.Bounds[stratum+1]; s++ {
			// Drop each vertex that is not above the chord from the vertex before it to the new point.
			for top >= 0 && previous[top] >= 0 {
				from := previous[top]
				if (level[top]-level[from])*(time[s]-time[from]) > (level[s]-level[from])*(time[top]-time[from]) {
					break
				}
				top = from
			}
			previous[s], top = top, s
		}
	}
	return previous
}

// cover makes f.envelope that of the slots up to last, for every η from lowest up. It keeps the present envelope if
// that will do.
func (f *Forecaster) cover(last int32, lowest float64) {
	e := f.envelope
	if e.slots != nil && e.last == last && e.lowest <= lowest {
		return
	}
	level, time := f.Coordinates[0], f.Coordinates[1]
	e.last, e.lowest = last, lowest
	e.breaks, e.slots = e.breaks[:0], append(e.slots[:0], last)
	for s := last; f.hull[s] >= 0; s = f.hull[s] {
		before := f.hull[s]
		// Below this η the earlier vertex is the higher. It is NaN if the two points are the same.
		crossing := (level[before] - level[s]) / (time[s] - time[before])
		if !(crossing > lowest) {
			break
		}
		e.breaks, e.slots = append(e.breaks, crossing), append(e.slots, before)
	}
	slices.Reverse(e.breaks)
	slices.Reverse(e.slots)
}
