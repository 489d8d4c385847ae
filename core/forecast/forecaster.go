package forecast

import (
	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Subjects are some of them in one stratum.
type Subjects struct {
	Stratum   int
	Predictor []float64   // η: the constant effects and the offset
	Varying   [][]float64 // v: the columns whose effects vary in time
}

// Hazards are the subjects' cumulative hazards, and their derivatives.
type Hazards struct {
	Value, ByPredictor []float64
	// Slots are where the running maxima were reached. If all were at one, there is just that.
	Slots []int32
	// ByBaseline is in each cumulative increment at that slot. A nil column is ones.
	ByBaseline [][]float64
}

// Slot is that of subject i.
func (h Hazards) Slot(i int) int32 { return h.Slots[min(i, len(h.Slots)-1)] }

// AddByBaseline adds Σ_i weights_i × ByBaseline to dst, by increment and slot.
func (h Hazards) AddByBaseline(dst [][]float64, weights []float64) {
	for a, derivative := range h.ByBaseline {
		switch {
		case len(h.Slots) == 1 && derivative != nil:
			dst[a][h.Slots[0]] += kernel.Dot(weights, derivative)
		case derivative == nil:
			for i, slot := range h.Slots {
				dst[a][slot] += weights[i]
			}
		default:
			for i, slot := range h.Slots {
				dst[a][slot] += weights[i] * derivative[i]
			}
		}
	}
}

// Forecaster remembers its searches, so it is for one goroutine.
type Forecaster struct {
	peak
	envelope *envelope
}

// Forecaster returns one whose hazards never fall with time, even by rounding.
func (p *Path) Forecaster() *Forecaster { return &Forecaster{peak: peak{Path: p}} }

// BulkForecaster returns one that is quicker for many subjects at one time.
func (p *Path) BulkForecaster() *Forecaster { return &Forecaster{peak{Path: p}, new(envelope)} }

// At gives the cumulative hazards up to a slot.
func (f *Forecaster) At(t *work.Task, s Subjects, last int32) Hazards {
	n := len(s.Predictor)
	h := Hazards{Value: work.Alloc[float64](t, n), ByBaseline: t.Views(1 + len(s.Varying))}
	if f.Exposure == nil {
		f.find(s.Stratum, last, []float64{1})
		h.ByBaseline[0], h.ByPredictor, h.Slots = work.Alloc[float64](t, n), h.Value, work.Filled(t, 1, f.slot)
		kernel.Exp(h.ByBaseline[0], s.Predictor)
		kernel.Affine(h.Value, h.ByBaseline[0], 0, f.height)
		return h
	}
	h.ByBaseline[0], h.Slots, h.ByPredictor = nil, work.Alloc[int32](t, n), work.Alloc[float64](t, n)
	if copy(h.ByBaseline[1:], s.Varying); f.envelope != nil && len(s.Varying) == 0 {
		f.cover(s.Stratum, last, floats.Min(s.Predictor), floats.Max(s.Predictor))
		level, time := f.Coordinates[0], f.Coordinates[1]
		for i, predictor := range s.Predictor {
			slot := f.envelope.slots[kernel.CountUpTo(f.envelope.breaks, predictor)]
			h.Slots[i], h.Value[i], h.ByPredictor[i] = slot, level[slot]+predictor*time[slot], time[slot]
		}
		return h
	}
	direction, time := work.Filled(t, len(f.Coordinates), 1.0), len(f.Coordinates)-1
	for i, predictor := range s.Predictor {
		for a, v := range s.Varying {
			direction[1+a] = v[i]
		}
		direction[time] = predictor
		f.find(s.Stratum, last, direction)
		h.Slots[i], h.Value[i], h.ByPredictor[i] = f.slot, f.height, f.Coordinates[time][f.slot]
	}
	return h
}

// envelope is the slot that maximises A + η t, for each η from lo to hi. Each slot is
// a line in η, so the answer changes at a few breaks and spares every subject a search.
type envelope struct {
	last   int32
	lo, hi float64
	breaks []float64
	slots  []int32
}

// cover makes the envelope reach from lo to hi, with room to spare.
func (f *Forecaster) cover(stratum int, last int32, lo, hi float64) {
	e := f.envelope
	if e.slots != nil && e.last == last && e.lo <= lo && hi <= e.hi {
		return
	}
	best := func(predictor float64) int32 {
		f.find(stratum, last, []float64{1, predictor})
		return f.slot
	}
	level, time := f.Coordinates[0], f.Coordinates[1]
	// split takes the slots that are best at two values of η.
	var split func(left, right int32, lo, hi float64)
	split = func(left, right int32, lo, hi float64) {
		if time[left] >= time[right] {
			return
		}
		// Lines that differ only by rounding can cross anywhere.
		crossing := min(max((level[left]-level[right])/(time[right]-time[left]), lo), hi)
		if middle := best(crossing); left < middle && middle < right {
			split(left, middle, lo, crossing)
			split(middle, right, crossing, hi)
			return
		}
		e.breaks, e.slots = append(e.breaks, crossing), append(e.slots, right)
	}
	e.last, e.lo, e.hi = last, lo-(hi-lo)/4, hi+(hi-lo)/4
	e.breaks, e.slots = e.breaks[:0], append(e.slots[:0], best(e.lo))
	split(e.slots[0], best(e.hi), e.lo, e.hi)
}
