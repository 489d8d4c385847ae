package cox

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// VaryingForecast gives some subjects' cumulative hazards H(t) = ∫ e^{η(s)} dΛ*(s) in a model whose effects change in time.
// Negative weights can make the baseline Λ fall, so Λ* is its running maximum. Several goroutines may share one.
type VaryingForecast struct {
	*expansion
	coef  []float64
	rises []float64 // dΛ*, by slot
	// cumulative[k][a] is ∫ φ_k g_a dΛ* up to each slot, for component k. It is nil if g_a is constant in the component.
	cumulative [][][]float64
}

// ForecastVarying readies the predictions for count subjects, given their values of the model's columns and their offsets,
// which may be nil. Instruments, which come last, may be left out. It needs PrepareInference. It returns nil if
// the subjects' values are too extreme to predict for.
func (m *Model) ForecastVarying(t *work.Task, count int, columns linalg.Columns, offset []float64) *VaryingForecast {
	v, g := m.varying, m.grid
	if lacking := len(m.Columns) - len(columns); lacking > 0 {
		zeros := linalg.Plain(work.Zeros[float64](t, count))
		columns = slices.Concat(columns, slices.Repeat(zeros, lacking))
	}
	f := &VaryingForecast{expansion: v.expand(t, v.newSubjects(t, count, columns, offset), m.coef), coef: m.coef}
	if f.expansion == nil {
		return nil
	}
	f.rises = work.Alloc[float64](t, g.Len())
	shortfall := 0.0 // Λ* − Λ
	for s, increment := range m.hazard {
		if math.IsInf(g.Time[s], -1) {
			shortfall = 0
		}
		f.rises[s] = max(increment-shortfall, 0)
		shortfall = max(shortfall-increment, 0)
	}
	for _, c := range f.components {
		byFunction := make([][]float64, len(v.values))
		for a := range byFunction {
			if a == constantFunction || f.byPattern[a] {
				byFunction[a] = f.inSlots(t, c, moment{h: f.rises, a: a}, riskset.SpanOf(0, g.Len()))
				g.CumulateInto(byFunction[a], byFunction[a])
			}
		}
		f.cumulative = append(f.cumulative, byFunction)
	}
	return f
}

// At returns the cumulative hazards of the subjects numbered from first on, each up to its element of slots.
func (f *VaryingForecast) At(t *work.Task, first int, slots []int32) []float64 {
	hazards := work.Zeros[float64](t, len(slots))
	for k, c := range f.components {
		mark := t.Mark()
		risk := f.risk(t, c, riskset.SpanOf(first, first+len(slots)))
		kernel.MulAdd(hazards, risk, work.Gather(t, f.cumulative[k][constantFunction], slots))
		t.Release(mark)
	}
	return hazards
}

// Gradient gathers the derivatives of a weighted sum of a VaryingForecast's cumulative hazards.
type Gradient struct {
	forecast      *VaryingForecast
	ByCoefficient []float64
	// ByColumn maps some columns to slices, by subject, to which Add adds the derivatives in the subjects' values there.
	ByColumn map[int][]float64
	masses   [][]float64 // by component and slot: Σ weight × r over the hazards that end in the slot
}

// NewGradient returns the gradient of an empty sum.
func (f *VaryingForecast) NewGradient(t *work.Task) *Gradient {
	return &Gradient{
		forecast: f, ByCoefficient: make([]float64, len(f.coef)), ByColumn: map[int][]float64{},
		masses: t.ZeroColumns(len(f.components), f.grid.Len()),
	}
}

// Add adds to the sum the cumulative hazards that At gives for the same first and slots, each times its weight.
func (d *Gradient) Add(t *work.Task, first int, slots []int32, weights []float64) {
	defer t.Release(t.Mark())
	f, rows := d.forecast, riskset.SpanOf(first, first+len(slots))
	byPart := t.ZeroColumns(len(f.values), len(slots)) // by function: each weight × ∫ e^η g dΛ*
	for k, c := range f.components {
		mark := t.Mark()
		risk := linalg.Product(t, f.risk(t, c, rows), weights)
		for i, slot := range slots {
			d.masses[k][slot] += risk[i]
		}
		plain := linalg.Product(t, risk, work.Gather(t, f.cumulative[k][constantFunction], slots))
		for a, part := range byPart {
			if f.byPattern[a] {
				kernel.MulAdd(part, risk, work.Gather(t, f.cumulative[k][a], slots))
			} else if c.at[a] != 0 {
				kernel.AddScaled(part, plain, c.at[a])
			}
		}
		t.Release(mark)
	}
	for j, a := range f.functionOf {
		d.ByCoefficient[j] += kernel.Dot(byPart[a], rows.In(t, f.subjects.columns[j]))
		if dst := d.ByColumn[j]; dst != nil {
			kernel.AddScaled(rows.Of(dst), byPart[a], f.coef[j])
		}
	}
}

// ByBaseline sets dst to the sum's derivative in the cumulative baseline Λ in each slot. Nothing may be added afterwards.
func (d *Gradient) ByBaseline(t *work.Task, dst []float64) {
	f, g := d.forecast, d.forecast.grid
	clear(dst)
	for k, c := range f.components {
		mark := t.Mark()
		g.CumulateBack(d.masses[k])
		if phi := c.phi(t, riskset.SpanOf(0, g.Len())); phi != nil {
			kernel.MulAdd(dst, phi, d.masses[k])
		}
		t.Release(mark)
	}
	// dst now holds the derivatives in dΛ*. Only a slot in which Λ sets a record counts: a rise of Λ there adds to that
	// slot's dΛ*, and takes as much from that of the next such slot.
	next := 0.0
	for s, byRise := range slices.Backward(dst) {
		dst[s] = 0
		if f.rises[s] > 0 {
			dst[s], next = byRise-next, byRise
		}
		if math.IsInf(g.Time[s], -1) {
			next = 0
		}
	}
}
