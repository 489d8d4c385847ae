// Package cox solves the Cox estimating equation, with weights of either sign:
//
//	U(β) = Σ_i W_i δ_i { x_i - x̄(β, T_i) } = 0,
//
// where x̄ is the risk set's mean under the weights W e^{βᵀx}. A column may be
// an instrument, which has an equation but no coefficient, or the reverse.
package cox

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Problem is sorted data with standardised columns.
type Problem struct {
	Rows    *riskset.Rows
	Columns linalg.Columns
	Weights []float64
	Offset  []float64     // may be nil
	Levels  linalg.Levels // if every column has just two values
	Efron   bool
	// Negative weights need one of two rules: a floor or, if that is nil, the margin
	// by which a risk set's weights must not cancel.
	Floor     *Floor
	Margin    float64
	Censoring *Censoring // may be nil
}

// Model is a Problem and the state of its latest evaluation.
type Model struct {
	Problem
	Signed  bool // whether any weight is negative
	Skipped int  // events left out because negative weights cancel their risk set

	Horizon float64 // past which events do not count

	evened *evened // with Censoring
	// smaller, if not nil, has the same likelihood on fewer rows.
	smaller *Model

	grid   *riskset.Grid
	design linalg.Design
	series riskset.Series // of the columns
	mass   []float64      // by slot: the weight of its event
	unsafe []bool         // by slot, if any is skipped
	// eventSums is Σ W δ x and then Σ W δ offset, kept from the first evaluation.
	eventSums []float64

	coef        []float64
	combination linalg.Combination // of the columns by those
	risk        []float64          // by row: W e^η
	inverse     []float64          // by slot: 1 / Σ W e^η, or 0 where that is not used
	hazard      []float64          // by slot: mass × inverse

	// Set by PrepareInference.
	predictor  []float64
	atRisk     *riskset.Weighted
	cumulative *riskset.Integrals // of the hazard
}

// New prepares a problem for solving.
func New(t *work.Task, problem Problem) *Model {
	m := &Model{Problem: problem, Horizon: math.Inf(1), grid: riskset.EventGrid(t, problem.Rows)}
	if m.Censoring != nil {
		m.evenCensoring(t)
	}
	m.Signed, m.series = kernel.AnyNegative(m.Weights), m.grid.Series(t, m.Columns)
	m.design = linalg.NewDesign(m.Columns)
	if m.Signed && m.Floor == nil {
		m.skipUnsafeEvents(t)
	}
	m.mass = m.grid.ShareTies(t, m.Weights, m.Efron)
	m.risk = work.Alloc[float64](t, m.Rows.Len())
	m.inverse, m.hazard = work.Alloc[float64](t, m.grid.Len()), work.Alloc[float64](t, m.grid.Len())
	if m.compactable() {
		m.smaller = New(t, m.compact(t))
	}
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

// Evaluate reads the columns twice. It needs no running sum of matrices, since
//
//	Information = Σ_i W_i e^{η_i} Λ(T_i) x_i x_iᵀ - Σ_events W x̄ x̄ᵀ.
func (m *Model) Evaluate(t *work.Task, coef []float64) Point {
	defer t.Release(t.Mark())
	m.coef, m.combination = slices.Clone(coef), m.design.Combine(coef)
	atRisk := m.grid.Weigh(t, m.risk, m.series, func(t *work.Task, rows riskset.Span) {
		risk := work.Alloc[float64](t, rows.Len())
		m.predict(t, risk, rows)
		m.exponentiate(risk, risk, rows)
		kernel.Mul(rows.Of(m.risk), risk, rows.Of(m.Weights))
	})
	logSums, flooredMass := m.setHazard(t, atRisk)

	k, cumulative, first := len(m.Columns), m.grid.IntegrateOne(t, m.hazard), m.eventSums == nil
	sums := m.grid.Reduce(t, k*k+2*k+1+m.design.GramSums(), func(t *work.Task, s *riskset.Segment, sums []float64) {
		overEvents, meanSums, eventSums, overRows := sums, sums[k*k:], sums[k*k+k:], sums[k*k+2*k+1:]
		means, mass := t.Columns(k, s.Slots.Len()), s.Slots.Of(m.mass)
		for j, mean := range means {
			atRisk.SumIn(t, s, mean, j)
			kernel.Mul(mean, mean, s.Slots.Of(m.inverse))
			meanSums[j] += kernel.Dot(mean, mass)
		}
		linalg.AddGram(t, overEvents, means, mass)
		expected := cumulative.In(t, s, 0, s.Slots.Of(m.hazard))
		kernel.Mul(expected, expected, s.Rows.Of(m.risk))
		m.design.AddGram(t, overRows, int(s.Rows.Lo), expected)
		if first {
			m.addEvents(t, s, eventSums)
		}
	})
	if first {
		m.eventSums = sums[k*k+k:][:k+1]
	}
	p := Point{Coef: m.coef, Score: slices.Clone(m.eventSums[:k]), Information: m.design.GramOf(t, sums[k*k+2*k+1:])}
	p.gross = p.Information.Diagonal()
	p.Information.Add(linalg.Symmetric(k, sums), -1)
	kernel.AddScaled(p.Score, sums[k*k:], -1)
	if m.Floor != nil {
		kernel.AddScaled(p.Score, m.Floor.Origin, -flooredMass)
	}
	p.LogLik = kernel.Dot(coef, m.eventSums) + m.eventSums[k] - logSums
	return p
}

func (m *Model) addEvents(t *work.Task, s *riskset.Segment, sums []float64) {
	weights := work.Zeros[float64](t, s.Rows.Len())
	m.grid.AtEventsIn(t, s, weights, s.Rows.Of(m.Weights), nil)
	m.design.AddDots(t, sums, int(s.Rows.Lo), weights)
	if m.Offset != nil {
		sums[len(m.Columns)] += kernel.Dot(weights, s.Rows.Of(m.Offset))
	}
}

func (m *Model) predict(t *work.Task, predictor []float64, rows riskset.Span) {
	clear(predictor)
	copy(predictor, rows.Of(m.Offset))
	m.combination.AddIn(t, predictor, int(rows.Lo))
}

// maxIdleRisk keeps the terms of a row of weight zero finite, so that it adds zero.
const maxIdleRisk = 1e100

func (m *Model) exponentiate(risk, predictor []float64, rows riskset.Span) {
	kernel.Exp(risk, predictor)
	if kernel.Sum(risk) > maxIdleRisk {
		for i, weight := range rows.Of(m.Weights) {
			if weight == 0 {
				risk[i] = min(risk[i], maxIdleRisk)
			}
		}
	}
}

// setHazard returns Σ_events W log S⁰, and the weight of the events whose S⁰ is floored.
func (m *Model) setHazard(t *work.Task, atRisk *riskset.Weighted) (logSums, flooredMass float64) {
	sums := m.grid.Reduce(t, 2, func(t *work.Task, s *riskset.Segment, sums []float64) {
		total, mass, inverse := work.Alloc[float64](t, s.Slots.Len()), s.Slots.Of(m.mass), s.Slots.Of(m.inverse)
		atRisk.SumIn(t, s, total, riskset.Constant)
		for k, value := range total {
			if inverse[k] = 1 / value; mass[k] == 0 {
				if total[k] = 1; value == 0 || m.unsafe != nil && m.unsafe[int(s.Slots.Lo)+k] {
					inverse[k] = 0
				}
			}
		}
		if m.Floor != nil {
			sums[1] += m.Floor.apply(m.coef, total, mass, inverse)
		}
		kernel.Mul(s.Slots.Of(m.hazard), mass, inverse)
		kernel.Log(total, total)
		sums[0] += kernel.Dot(total, mass)
	})
	return sums[0], sums[1]
}
