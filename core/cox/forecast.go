package cox

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Forecast gives a subject's cumulative hazard over an interval,
//
//	H = e^η ∫ dΛ,
//
// and its variance as coxph has it (Tsiatis), for coefficients of covariance V:
//
//	e^{2η} { ∫ dΛ / S⁰ + qᵀ V q },  q = ∫ (x - x̄) dΛ.
type Forecast struct {
	*riskset.Grid
	coef       []float64
	covariance *linalg.Matrix
	// The three integrals up to each slot: of dΛ, dΛ / S⁰ and x̄ dΛ.
	hazard, noise []float64
	means         [][]float64
}

// Forecast is for a settled model. With a nil covariance it gives no variances.
func (m *Model) Forecast(t *work.Task, covariance *linalg.Matrix) *Forecast {
	g := m.grid
	f := &Forecast{Grid: g, coef: m.coef, covariance: covariance, hazard: g.Cumulate(t, m.hazard)}
	if covariance == nil {
		return f
	}
	noise := linalg.Product(t, m.hazard, m.inverse)
	f.noise, f.means = g.Cumulate(t, noise), t.Columns(len(m.Columns), g.Len())
	t.EachColumn(len(f.means), g.Len(), func(t *work.Task, j int) {
		m.atRisk.Sum(t, f.means[j], j)
		kernel.Mul(f.means[j], f.means[j], noise)
		g.CumulateInto(f.means[j], f.means[j])
	})
	return f
}

// Subjects is a block of them, each at risk in the slots s with From < s ≤ To.
type Subjects struct {
	Columns  [][]float64
	Offset   []float64 // may be nil
	From, To []int32   // a nil From stands for the origins
}

// Predict writes the subjects' cumulative hazards and their standard errors, or NaN.
func (f *Forecast) Predict(t *work.Task, s Subjects, hazard, se []float64) {
	defer t.Release(t.Mark())
	n := len(s.To)
	over := func(dst, integral []float64) []float64 {
		if kernel.Gather(dst, integral, s.To); s.From != nil {
			before := work.Alloc[float64](t, n)
			kernel.Gather(before, integral, s.From)
			kernel.AddScaled(dst, before, -1)
		}
		return dst
	}
	risk, baseline := work.Zeros[float64](t, n), over(work.Alloc[float64](t, n), f.hazard)
	copy(risk, s.Offset)
	kernel.Combine(risk, s.Columns, f.coef)
	kernel.Exp(risk, risk)
	if kernel.Mul(hazard, baseline, risk); f.covariance == nil {
		copy(se, work.Filled(t, n, math.NaN()))
		return
	}
	over(se, f.noise)
	q := t.Columns(len(s.Columns), n)
	for j, x := range s.Columns {
		floats.Scale(-1, over(q[j], f.means[j]))
		kernel.MulAdd(q[j], x, baseline)
	}
	linalg.AddQuadratic(t, se, q, *f.covariance)
	kernel.Sqrt(se, se)
	kernel.Mul(se, se, risk)
}
