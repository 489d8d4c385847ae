package cox

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Problem is the data of a Cox model. Its slices are by row, in the order of Rows.
type Problem struct {
	Rows    *riskset.Rows
	Columns linalg.Columns // the columns x, which the solvers expect to be standardised
	Weights []float64      // the weights W, of either sign
	Offset  []float64      // a known part of the linear predictor η, or nil
	Levels  linalg.Levels  // the two values of each column, or nil unless every column has just two
	Efron   bool           // whether ties follow Efron's rule rather than Breslow's
	// Negative weights can make a risk set's sum vanish, so they need one of two rules. If Floor is not nil, it bounds
	// the sums from below. Otherwise an event is skipped if its risk set holds a negative weight and has
	// Σ W ≤ Margin √(Σ W²).
	Floor  *Floor
	Margin float64
	// Censoring, if not nil, adds time-dependent weights: for censoring that differs between groups, or for the
	// subdistribution hazard.
	Censoring *Censoring
	// Ridge, if not nil, takes the penalty Σ Ridge[j] β_j² / 2 from the log likelihood. It enters each Point, and no residual.
	Ridge []float64
	// TimeFunctions, if not nil, has for each column a function of time that multiplies it. There is then no Floor or Ridge.
	TimeFunctions []TimeFunction
}

// Model is a Problem and the state of its latest evaluation. Evaluate, Solve and PrepareInference change that state,
// so they must not run at the same time as any other method.
type Model struct {
	Problem
	Signed  bool    // whether any weight is negative
	Skipped int     // the number of events left out because negative weights cancel in their risk sets
	Horizon float64 // the time after which events do not count, which is +∞ unless censoring is equalised

	// censoringWeights is nil unless the problem has Censoring.
	censoringWeights *censoringWeights
	// compacted, if not nil, has the same likelihood on fewer rows, and Solve uses it instead.
	compacted *Model
	// varying is nil unless the problem has TimeFunctions. It then stands in for series, risk, and what PrepareInference sets.
	varying *varyingModel

	grid   *riskset.Grid  // has a slot for each event
	design linalg.Design  // the columns, arranged for products with vectors
	series riskset.Series // the columns, arranged for sums over risk sets
	mass   []float64      // by slot: the weight of its event, which in a tie is the mean of the tied weights
	// skippedSlots marks the slots that the Margin rule leaves out. It is nil if that rule is not in use.
	skippedSlots []bool
	// eventSums holds Σ W δ x for each column, and then Σ W δ offset. The first evaluation sets it.
	eventSums []float64

	// Evaluate and PrepareInference set these.
	coef        []float64          // the coefficients β
	combination linalg.Combination // βᵀx
	risk        []float64          // by row: W e^η
	inverse     []float64          // by slot: 1 / S⁰, where S⁰ = Σ W e^η; or 0 if the risk set is empty, skipped or floored
	hazard      []float64          // by slot: dΛ = mass × inverse

	// Only PrepareInference sets these.
	predictor  []float64          // by row: η
	atRisk     *riskset.Weighted  // gives Σ W e^η x over each risk set
	cumulative *riskset.Integrals // gives ∫ dΛ over each row's time at risk
}

// New prepares a problem for solving. The model refers to the problem's slices, and does not change them.
func New(t *work.Task, problem Problem) *Model {
	m := &Model{Problem: problem, Horizon: math.Inf(1), grid: riskset.EventGrid(t, problem.Rows)}
	if m.Censoring != nil {
		m.weighForCensoring(t)
	}
	if m.TimeFunctions != nil {
		m.varying = m.newVaryingModel(t)
	}
	m.Signed = kernel.AnyNegative(m.Weights)
	m.series = m.grid.Series(t, m.Columns)
	m.design = linalg.NewDesign(m.Columns)
	if m.Signed && m.Floor == nil {
		m.skipCancellingRiskSets(t)
	}
	m.mass = m.grid.ShareTies(t, m.Weights, m.Efron)
	m.risk = work.Alloc[float64](t, m.Rows.Len())
	m.inverse, m.hazard = work.Alloc[float64](t, m.grid.Len()), work.Alloc[float64](t, m.grid.Len())
	if m.compactable() {
		m.compacted = New(t, m.compact(t))
	}
	return m
}

// Events returns the number of events that the equation uses.
func (m *Model) Events() int { return len(m.grid.Events) }

// Point holds the log partial likelihood and its derivatives at one value of the coefficients, for all the columns.
type Point struct {
	Coef        []float64
	LogLik      float64       // Σ W δ (η − log S⁰)
	Score       []float64     // Σ W δ (x − x̄)
	Information linalg.Matrix // −∂Score/∂Coef
	// uncentredDiagonal is the diagonal of Information before the risk sets' means are subtracted. It sets the size of
	// the rounding error in Information.
	uncentredDiagonal []float64
}

// Evaluate returns the Point at some coefficients, one for each column. It reads the columns twice, and needs no
// running sum of matrices, since
//
//	Information = Σ_i W_i e^{η_i} Λ_i x_i x_iᵀ − Σ_events W x̄ x̄ᵀ,
//
// where Λ_i is the baseline hazard that accumulates while row i is at risk.
func (m *Model) Evaluate(t *work.Task, coef []float64) Point { return m.evaluate(t, coef, false) }

// evaluate is Evaluate, with a saving for a search that has no use for a point whose log likelihood is not finite. If
// finiteOnly is set, it returns such a point without its derivatives.
func (m *Model) evaluate(t *work.Task, coef []float64, finiteOnly bool) Point {
	if m.Varies() {
		return m.evaluateVarying(t, coef)
	}
	defer t.Release(t.Mark())
	atRisk := m.setRisks(t, coef, nil)
	logSums, flooredMass := m.setHazard(t, atRisk)
	if finiteOnly && !linalg.Finite(logSums) {
		return Point{Coef: m.coef, LogLik: math.NaN()}
	}

	k := len(m.Columns)
	cumulative := m.grid.IntegrateOne(t, m.hazard)
	first := m.eventSums == nil
	// One vector holds four sums in turn: Σ W δ x̄ x̄ᵀ, Σ W δ x̄, the eventSums, and Σ W e^η Λ x xᵀ.
	meansAt, eventsAt, rowsAt := k*k, k*k+k, k*k+2*k+1
	sums := m.grid.Reduce(t, rowsAt+m.design.GramSums(), func(t *work.Task, s *riskset.Segment, sums []float64) {
		overEvents, meanSums, eventSums, overRows := sums, sums[meansAt:], sums[eventsAt:], sums[rowsAt:]
		means := atRisk.MeansIn(t, s, s.Slots.Of(m.inverse), s.Slots.Of(m.mass))
		for j, points := range means.Points {
			meanSums[j] += kernel.Dot(points, means.First)
		}
		linalg.AddGram(t, overEvents, means.Points, means.Second)
		expected := cumulative.In(t, s, 0, s.Slots.Of(m.hazard))
		kernel.Mul(expected, expected, s.Rows.Of(m.risk))
		m.design.AddGram(t, overRows, int(s.Rows.Lo), expected)
		if first {
			m.addEvents(t, s, eventSums)
		}
	})
	if first {
		m.eventSums = sums[eventsAt:rowsAt]
	}
	p := Point{Coef: m.coef, Score: slices.Clone(m.eventSums[:k]), Information: m.design.GramOf(t, sums[rowsAt:])}
	p.uncentredDiagonal = p.Information.Diagonal()
	p.Information.Add(linalg.Symmetric(k, sums), -1)
	kernel.AddScaled(p.Score, sums[meansAt:], -1)
	if m.Floor != nil {
		kernel.AddScaled(p.Score, m.Floor.Origin, -flooredMass)
	}
	p.LogLik = kernel.Dot(coef, m.eventSums) + m.eventSums[k] - logSums
	for j, ridge := range m.Ridge {
		p.LogLik -= ridge * coef[j] * coef[j] / 2
		p.Score[j] -= ridge * coef[j]
		p.Information.Row(j)[j] += ridge
	}
	return p
}

// setRisks moves the model to some coefficients, and sets each row's risk W e^η. It returns the sums over the risk sets
// under those risks. Unless predictor is nil, it also writes each row's η there.
func (m *Model) setRisks(t *work.Task, coef, predictor []float64) *riskset.Weighted {
	m.coef = slices.Clone(coef)
	m.combination = m.design.Combine(coef)
	return m.grid.Weigh(t, m.risk, m.series, func(t *work.Task, rows riskset.Span) {
		risk := work.Alloc[float64](t, rows.Len())
		m.predict(t, risk, rows)
		copy(rows.Of(predictor), risk)
		m.exponentiate(risk, risk, rows)
		kernel.Mul(rows.Of(m.risk), risk, rows.Of(m.Weights))
	})
}

// addEvents adds one segment's part of m.eventSums to sums.
func (m *Model) addEvents(t *work.Task, s *riskset.Segment, sums []float64) {
	weights := work.Zeros[float64](t, s.Rows.Len())
	m.grid.AtEventsIn(t, s, weights, s.Rows.Of(m.Weights), nil)
	m.design.AddDots(t, sums, int(s.Rows.Lo), weights)
	if m.Offset != nil {
		sums[len(m.Columns)] += kernel.Dot(weights, s.Rows.Of(m.Offset))
	}
}

// predict writes the linear predictor η = βᵀx + offset for a span of rows. The slice holds only those rows.
func (m *Model) predict(t *work.Task, predictor []float64, rows riskset.Span) {
	clear(predictor)
	copy(predictor, rows.Of(m.Offset))
	m.combination.AddIn(t, predictor, int(rows.Lo))
}

// maxZeroWeightRisk caps e^η in a row of weight zero. That keeps the row's terms finite, so that it adds 0 and not NaN.
const maxZeroWeightRisk = 1e100

// exponentiate sets risk to e^predictor for a span of rows. The two slices hold only those rows, and may be the same.
func (m *Model) exponentiate(risk, predictor []float64, rows riskset.Span) {
	kernel.Exp(risk, predictor)
	if kernel.Sum(risk) > maxZeroWeightRisk {
		for i, weight := range rows.Of(m.Weights) {
			if weight == 0 {
				risk[i] = min(risk[i], maxZeroWeightRisk)
			}
		}
	}
}

// riskSums gives sums over the risk sets, as a riskset.Weighted does.
type riskSums interface {
	SumIn(t *work.Task, s *riskset.Segment, dst []float64, column int)
}

// setHazard sets m.inverse and m.hazard from the risk sets' sums S⁰ = Σ W e^η. It returns Σ_events W log S⁰, and the
// total weight of the events whose S⁰ was raised to the Floor.
func (m *Model) setHazard(t *work.Task, atRisk riskSums) (logSums, flooredMass float64) {
	sums := m.grid.Reduce(t, 2, func(t *work.Task, s *riskset.Segment, sums []float64) {
		total := work.Alloc[float64](t, s.Slots.Len())
		mass, inverse := s.Slots.Of(m.mass), s.Slots.Of(m.inverse)
		atRisk.SumIn(t, s, total, riskset.Constant)
		for k, value := range total {
			inverse[k] = 1 / value
			if mass[k] == 0 {
				total[k] = 1 // A slot with no event adds 0 × log 1, whatever its sum.
				if value == 0 || m.skippedSlots != nil && m.skippedSlots[int(s.Slots.Lo)+k] {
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
