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
// and Tsiatis's variance for it, which coxph uses too. If the coefficients have the covariance V, that is
//
//	e^{2η} { ∫ dΛ / S⁰ + qᵀ V q },  q = ∫ (x − x̄) dΛ,
//
// where dΛ is the baseline hazard, S⁰ is the risk set's Σ W e^η, and x̄ is its mean of the columns.
type Forecast struct {
	*riskset.Grid
	coef       []float64
	covariance *linalg.Matrix // V, or nil if no variance is wanted
	// These hold integrals from the start of the stratum up to each slot. The last two are nil if covariance is.
	hazard           []float64   // ∫ dΛ
	baselineVariance []float64   // ∫ dΛ / S⁰
	means            [][]float64 // ∫ x̄ dΛ, for each column
}

// Forecast prepares predictions from a model whose PrepareInference has been called. The covariance is that of the
// coefficients of all the columns. If it is nil, the Forecast gives no standard errors.
func (m *Model) Forecast(t *work.Task, covariance *linalg.Matrix) *Forecast {
	g := m.grid
	f := &Forecast{Grid: g, coef: m.coef, covariance: covariance, hazard: g.Cumulate(t, m.hazard)}
	if covariance == nil {
		return f
	}
	increments := linalg.Product(t, m.hazard, m.inverse)
	f.baselineVariance = g.Cumulate(t, increments)
	f.means = t.Columns(len(m.Columns), g.Len())
	t.EachColumn(len(f.means), g.Len(), func(t *work.Task, j int) {
		m.atRisk.Sum(t, f.means[j], j)
		kernel.Mul(f.means[j], f.means[j], increments)
		g.CumulateInto(f.means[j], f.means[j])
	})
	return f
}

// Subjects holds the predictors and the intervals of some subjects whose cumulative hazards are wanted.
type Subjects struct {
	Columns [][]float64 // the subjects' values of each of the model's columns, on the model's scale
	Offset  []float64   // nil if there is none
	// Subject i is at risk in the slots s with From[i] < s ≤ To[i]. A nil From starts each at its stratum's origin.
	From, To []int32
}

// Predict writes each subject's cumulative hazard to hazard, and its standard error to se. The standard errors are NaN
// if the Forecast has no covariance.
func (f *Forecast) Predict(t *work.Task, s Subjects, hazard, se []float64) {
	defer t.Release(t.Mark())
	n := len(s.To)
	// over sets dst to the rise of an integral over each subject's interval, and returns dst.
	over := func(dst, integral []float64) []float64 {
		kernel.Gather(dst, integral, s.To)
		if s.From != nil {
			before := work.Alloc[float64](t, n)
			kernel.Gather(before, integral, s.From)
			kernel.AddScaled(dst, before, -1)
		}
		return dst
	}
	risk := work.Zeros[float64](t, n)
	baseline := over(work.Alloc[float64](t, n), f.hazard)
	copy(risk, s.Offset)
	kernel.Combine(risk, s.Columns, f.coef)
	kernel.Exp(risk, risk)
	kernel.Mul(hazard, baseline, risk)
	if f.covariance == nil {
		copy(se, work.Filled(t, n, math.NaN()))
		return
	}
	over(se, f.baselineVariance)
	q := t.Columns(len(s.Columns), n)
	for j, x := range s.Columns {
		floats.Scale(-1, over(q[j], f.means[j]))
		kernel.MulAdd(q[j], x, baseline)
	}
	linalg.AddQuadratic(t, se, q, *f.covariance)
	kernel.Sqrt(se, se)
	kernel.Mul(se, se, risk)
}
