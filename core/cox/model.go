// Package cox solves the Cox estimating equation, with weights of either sign:
//
//	U(β) = Σ_i W_i δ_i { x_i - x̄(β, T_i) } = 0,
//
// where x̄ is the risk set's mean under the weights W e^{βᵀx}. A column may be
// an instrument, which has an equation but no coefficient, or the reverse.
package cox

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Problem is sorted data with standardised columns.
type Problem struct {
	Rows    *riskset.Rows
	Columns [][]float64
	Weights []float64
	Offset  []float64 // may be nil
	Efron   bool
	Floor   *Floor // nil selects the rule that skips unsafe risk sets
}

// Model is a Problem and the state of its latest evaluation.
type Model struct {
	Problem
	Signed  bool // whether any weight is negative
	Skipped int  // events left out because negative weights cancel their risk set

	grid         *riskset.Grid
	mass         []float64 // by slot: the weight of its event
	skippedSlots []int32
	eventSums    []float64 // Σ W δ x
	eventOffset  float64   // Σ W δ offset

	coef    []float64
	risk    []float64 // by row: W e^η
	atRisk  riskset.Weighted
	inverse []float64 // by slot: 1 / Σ W e^η, or 0 where that is not used
	hazard  []float64 // by slot: mass × inverse

	// Set by Settle. Their signs make them ready to add.
	minusRelative []float64 // -e^η
	minusExpected []float64 // -e^η Λ
}

// New prepares a problem for solving.
func New(t *work.Task, problem Problem) *Model {
	m := &Model{Problem: problem, grid: riskset.EventGrid(t, problem.Rows)}
	m.Signed = slices.ContainsFunc(m.Weights, func(w float64) bool { return w < 0 })
	if m.Signed && m.Floor == nil {
		m.skipUnsafeEvents(t)
	}
	m.risk = work.Zeros[float64](t, m.Rows.Len())
	eventWeights := m.risk // free until the first evaluation
	for _, i := range m.grid.Events {
		eventWeights[i] = m.Weights[i]
	}
	m.mass = m.grid.ShareTies(t, eventWeights, m.Efron)
	m.eventSums = linalg.Dots(t, m.Columns, eventWeights)
	if m.Offset != nil {
		m.eventOffset = kernel.Dot(m.Offset, eventWeights)
	}
	m.inverse, m.hazard = work.Alloc[float64](t, m.grid.Len()), work.Alloc[float64](t, m.grid.Len())
	return m
}

// Events is the number of events that the equation uses.
func (m *Model) Events() int { return len(m.grid.Events) }

// Point is the equation at one value of the coefficients, for all columns.
type Point struct {
	Coef        []float64
	LogLik      float64
	Score       []float64
	Information linalg.Matrix // -∂Score/∂Coef
	// The diagonal of Information before the risk sets' means come out, which
	// sets the size of its rounding error.
	gross []float64
}

// Evaluate takes two Gram matrices and a scan of each column, since
//
//	Information = Σ_i W_i e^{η_i} Λ(T_i) x_i x_iᵀ - Σ_events W x̄ x̄ᵀ.
func (m *Model) Evaluate(t *work.Task, coef []float64) Point {
	defer t.Release(t.Mark())
	m.coef = slices.Clone(coef)
	t.Blocks(len(m.risk), func(t *work.Task, lo, hi int) {
		risk := m.relativeRisk(t, lo, hi)
		kernel.Mul(m.risk[lo:hi], risk, m.Weights[lo:hi])
	})
	logSums, meanSums, meanSquares := m.sumOverEvents(t)

	k := len(m.Columns)
	cumulative := work.Zeros[float64](t, len(m.risk))
	m.grid.Accumulate(t, cumulative, m.hazard, m.risk)
	p := Point{Coef: m.coef, Score: slices.Clone(m.eventSums), Information: linalg.Gram(t, m.Columns, cumulative)}
	p.gross = p.Information.Diagonal()
	p.Information.Add(meanSquares, -1)
	kernel.AddScaled(p.Score, meanSums[:k], -1)
	p.LogLik = kernel.Dot(coef, m.eventSums) + m.eventOffset - logSums
	return p
}

// maxIdleRisk keeps the terms of a row of weight zero finite, so that it adds zero.
const maxIdleRisk = 1e100

func (m *Model) relativeRisk(t *work.Task, lo, hi int) []float64 {
	risk := work.Zeros[float64](t, hi-lo)
	if m.Offset != nil {
		copy(risk, m.Offset[lo:hi])
	}
	kernel.Combine(risk, t.Slice(m.Columns, lo, hi), m.coef)
	kernel.Exp(risk, risk)
	if kernel.Sum(risk) > maxIdleRisk {
		for i, weight := range m.Weights[lo:hi] {
			if weight == 0 {
				risk[i] = min(risk[i], maxIdleRisk)
			}
		}
	}
	return risk
}

// sumOverEvents sets the hazard, and returns the sums over events of
// W log S⁰, W x̄ and W x̄ x̄ᵀ.
func (m *Model) sumOverEvents(t *work.Task) (logSums float64, meanSums []float64, meanSquares linalg.Matrix) {
	defer t.Release(t.Mark())
	k, atRisk := len(m.Columns), m.grid.Weigh(t, m.risk)
	totals := t.Columns(k+1, m.grid.Len())
	t.EachColumn(k+1, len(m.risk), func(t *work.Task, j int) {
		var x []float64
		if j < k {
			x = m.Columns[j]
		}
		atRisk.Sum(t, totals[j], x)
	})
	for _, s := range m.skippedSlots {
		totals[k][s] = 0
	}
	sums := t.Sum(m.grid.Len(), k*k+k+1, func(t *work.Task, lo, hi int, sums []float64) {
		total, mass, inverse := totals[k][lo:hi], m.mass[lo:hi], m.inverse[lo:hi]
		for s, value := range total {
			if inverse[s] = 1 / value; mass[s] == 0 {
				if total[s] = 1; value == 0 {
					inverse[s] = 0
				}
			}
		}
		if m.Floor != nil {
			m.Floor.apply(m.coef, total, mass, inverse, sums[k*k:][:k])
		}
		kernel.Mul(m.hazard[lo:hi], mass, inverse)
		kernel.Log(total, total)
		sums[k*k+k] += kernel.Dot(total, mass)
		means := t.Columns(k, hi-lo)
		for j, mean := range means {
			kernel.Mul(mean, totals[j][lo:hi], inverse)
			sums[k*k+j] += kernel.Dot(mean, mass)
		}
		kernel.Gram(sums, means, mass, linalg.Scratch(t))
	})
	return sums[k*k+k], sums[k*k:][:k], linalg.Symmetric(k, sums)
}
