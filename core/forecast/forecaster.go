package forecast

import (
	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Subjects holds the predictors of subjects in one stratum.
type Subjects struct {
	Stratum   int
	Predictor []float64   // each subject's η: the sum of the constant effects and the offset
	Varying   [][]float64 // v: a column for each covariate whose effect varies in time
	// In a Cox model, Risk may hold each subject's e^η in place of Predictor. That saves work if there are many times.
	Risk []float64
}

// Hazards holds some subjects' cumulative hazards, each at its running maximum, and their derivatives there.
// Its slices may share memory with each other and with the Subjects, so they must not be changed.
type Hazards struct {
	// Value is each subject's cumulative hazard, and ByPredictor is its derivative with respect to η.
	Value, ByPredictor []float64
	// Slots holds the slot (one of the baseline's times) at which each subject's maximum was reached. In a Cox
	// model that is the same for all subjects, and is given only once.
	Slots []int32
	// ByBaseline[a][i] is the derivative of subject i's Value with respect to the Path's coordinate a at that slot. There is a
	// column for the cumulative baseline hazard and one for each time-varying effect. A nil column stands for ones.
	ByBaseline [][]float64
}

// Slot returns the slot at which subject i's maximum was reached.
func (h Hazards) Slot(i int) int32 { return h.Slots[min(i, len(h.Slots)-1)] }

// AddByBaseline adds to dst[a][s] the derivative of Σ_i weights[i] Value[i] with respect to the Path's coordinate a at
// slot s.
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

// Forecaster gives cumulative hazards from a Path. It remembers its last search, so each goroutine needs its own.
type Forecaster struct {
	peak
	envelope *envelope // nil unless it was made by BulkForecaster
}

// Forecaster returns a Forecaster whose cumulative hazards never fall with time, even by rounding.
func (p *Path) Forecaster() *Forecaster { return &Forecaster{peak: peak{Path: p}} }

// BulkForecaster returns a Forecaster that is quicker for many subjects at one time, in an additive model with no
// time-varying effects. It may miss a maximum by a rounding error.
func (p *Path) BulkForecaster() *Forecaster {
	return &Forecaster{peak: peak{Path: p}, envelope: new(envelope)}
}

// At returns the maximum of each subject's cumulative hazard over the slots up to last, which must be a slot of the
// subjects' stratum, as Path.Slot returns. The result is in the memory of t.
func (f *Forecaster) At(t *work.Task, s Subjects, last int32) Hazards {
	n := max(len(s.Predictor), len(s.Risk))
	h := Hazards{Value: work.Alloc[float64](t, n), ByBaseline: t.Views(1 + len(s.Varying))}
	if f.Exposure == nil {
		// In a Cox model, e^η Λ(t) is greatest where Λ is.
		f.find(s.Stratum, last, []float64{1})
		if s.Risk == nil {
			s.Risk = work.Alloc[float64](t, n)
			kernel.Exp(s.Risk, s.Predictor)
		}
		h.ByBaseline[0] = s.Risk
		h.ByPredictor = h.Value
		h.Slots = work.Filled(t, 1, f.slot)
		kernel.Affine(h.Value, s.Risk, 0, f.height)
		return h
	}
	h.Slots = work.Alloc[int32](t, n)
	h.ByPredictor = work.Alloc[float64](t, n)
	h.ByBaseline[0] = nil
	copy(h.ByBaseline[1:], s.Varying)
	if f.envelope != nil && len(s.Varying) == 0 {
		// The slot that maximises A(t) + η t depends on η alone, and is looked up.
		f.cover(last, floats.Min(s.Predictor))
		level, time := f.Coordinates[0], f.Coordinates[1]
		for i, predictor := range s.Predictor {
			slot := f.envelope.slots[kernel.CountUpTo(f.envelope.breaks, predictor)]
			h.Slots[i] = slot
			h.Value[i] = level[slot] + predictor*time[slot]
			h.ByPredictor[i] = time[slot]
		}
		return h
	}
	// Otherwise each subject has a search of its own, with the coefficients (1, v, η) on the coordinates (A, B, t).
	direction := work.Filled(t, len(f.Coordinates), 1.0)
	time := len(f.Coordinates) - 1
	for i, predictor := range s.Predictor {
		for a, v := range s.Varying {
			direction[1+a] = v[i]
		}
		direction[time] = predictor
		f.find(s.Stratum, last, direction)
		h.Slots[i] = f.slot
		h.Value[i] = f.height
		h.ByPredictor[i] = f.Coordinates[time][f.slot]
	}
	return h
}
