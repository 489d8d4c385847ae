// Package additive fits the additive hazards model
//
//	λ_i(t) = v_iᵀ α(t) + βᵀ x_i,
//
// where x holds the covariates with constant effects, and v holds a 1 followed by any covariates with
// time-varying effects. With v = 1 it is the model of Lin and Ying; otherwise it is that of McKeague and
// Sasieni. If subjects stay at risk after a competing event, λ is the subdistribution hazard.
//
// Throughout the package, w_i is the case weight of row i, N_i(t) counts its event, and Y_i(t) is 1 while it is at
// risk, or the weight with which it stays at risk after a competing event. A(t) = ∫ α dt holds the cumulative
// baseline hazard and the cumulative time-varying effects. A slot is one of the times of a [riskset.Grid]. The
// risk set is constant between one slot and the next, so an integral over time is a sum over slots.
//
// Call [Fit] for the estimates, and then [Model.PrepareInference] before asking for residuals or derivatives.
package additive

import (
	"ivsurv/core/censoring"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// aliasTolerance is the share of a column's uncentred sum of squares that the earlier columns must leave
// unexplained. A column with no more than that is aliased, and its coefficient is 0.
const aliasTolerance = 1e-10

// Problem holds the data of an additive model.
type Problem struct {
	// Rows holds the times, statuses and strata, sorted. Columns and Weights are in the same order.
	Rows *riskset.Rows
	// Columns holds the standardised covariates. The first Constant of them are x, whose effects are constant,
	// and the rest have time-varying effects, which cannot be combined with strata.
	Columns  linalg.Columns
	Constant int
	// Weights holds the case weights. It must not be nil.
	Weights []float64
	// Horizon is τ, the time at which every integral ends.
	Horizon float64
	// Times lists, in increasing order, any further times at which the baseline will be wanted.
	Times []float64
	// Censoring is the model for censoring that keeps a subject at risk after a competing event. If it is nil,
	// a competing event counts as censoring, and λ is the cause-specific hazard.
	Censoring *Censoring
}

// Model is a fitted Problem. Its memory belongs to the Tasks that Fit and PrepareInference were given. No
// other exported method changes it.
type Model struct {
	Problem
	// Coef is β. It is 0 for an aliased column.
	Coef []float64
	// Information is Σ w ∫ Y (x - x̄)⊗² dt, factorised.
	Information linalg.Factor

	information linalg.Matrix // Information, before it was factorised

	grid *riskset.Grid
	// competing adds the time after competing events to every sum. It is nil if nobody stays at risk after one, or if
	// the grid itself retains those rows. In that case retained is the estimate of their censoring curves.
	competing *subdistributionRiskSet
	retained  *censoring.KaplanMeier
	// varying[a] is the column v_a. The first is nil, which stands for ones.
	varying [][]float64
	// atRisk[a] sums columns over the rows that are still followed, under the weights w v_a.
	atRisk []*riskset.Weighted
	// exposure[s] is the time from slot s-1 to slot s, or 0 if nobody is at risk then.
	exposure []float64
	// inverse[a][b][s] is entry (a, b) of (Σ w Y v vᵀ)⁻¹ in slot s.
	inverse [][][]float64
	// increments[a][s] is the rise of A_a from slot s-1 to slot s.
	increments [][]float64
	// drift[s] is -βᵀx̄, the slope of the cumulative baseline hazard just before slot s. It is nil unless there are
	// strata and subjects stay at risk after competing events. No effect may then vary in time.
	drift []float64

	// predictor[i] is βᵀx_i, and timeAtRisk[i] is ∫ Y_i dt.
	predictor, timeAtRisk []float64

	// hazard holds the measures that add up to -λ_i dt: -βᵀx_i dt, and then each -v_ia dA_a. PrepareInference sets it.
	hazard []measure
}

// Fit solves the estimating equations, which are linear:
//
//	β  = { Σ w ∫ Y (x - x̄)⊗² dt }⁻¹ Σ w ∫ (x - x̄) dN,
//	dA = (Σ w Y v vᵀ)⁻¹ Σ w v (dN - Y βᵀx dt),
//
// where x̄(t) is the fitted value from the regression of x on v in the risk set. If the Cox model for censoring
// does not converge, Fit returns nil and false. The model refers to the problem's slices and does not change them.
func Fit(t *work.Task, problem Problem) (m *Model, converged bool) {
	m = &Model{Problem: problem, varying: [][]float64{nil}}
	for _, v := range m.Columns[m.Constant:] {
		m.varying = append(m.varying, v.Whole(t))
	}
	if !m.layOutRiskSets(t) {
		return nil, false
	}
	m.invertRiskSets(t)
	m.setTimeAtRisk(t)
	m.setJumps(t)
	m.solve(t)
	m.predictor = linalg.NewDesign(m.Columns[:m.Constant]).Combine(m.Coef).Whole(t, m.Rows.Len())
	m.subtractConstantEffects(t)
	return m, true
}

// isSimple reports whether every row is at risk exactly from the time origin to its own exit, and no effect varies in time.
func (m *Model) isSimple() bool {
	return m.grid.Entry == nil && !m.isSubdistribution() && len(m.varying) == 1
}

// isSubdistribution reports whether any row stays at risk after a competing event.
func (m *Model) isSubdistribution() bool { return m.competing != nil || m.retained != nil }

// setTimeAtRisk sets m.timeAtRisk.
func (m *Model) setTimeAtRisk(t *work.Task) {
	if m.grid.Entry == nil && !m.isSubdistribution() && m.Rows.ExitWithin(0, m.Horizon) {
		m.timeAtRisk = m.Rows.Time
		return
	}
	m.timeAtRisk = t.ZeroColumns(1, m.Rows.Len())[0]
	m.grid.Accumulate(t, m.timeAtRisk, nil, m.exposure, linalg.Column{}, nil, 1)
	if m.competing != nil {
		overTime := product{measure: measure{factor: 1, slot: m.exposure}}
		m.competing.integrate(t, m.timeAtRisk, []product{overTime}, m.Weights, m.exposure, false)
	}
}

// setJumps sets the increments of A to the part that the events give, (Σ w Y v vᵀ)⁻¹ Σ w v dN.
func (m *Model) setJumps(t *work.Task) {
	m.increments = t.ZeroColumns(len(m.varying), m.grid.Len())
	for a, sums := range m.increments {
		for _, i := range m.grid.Events {
			sums[m.grid.Last[i]] += m.atRisk[a].Weights[i]
		}
	}
	m.regress(t, m.increments, m.increments, 1)
}

// solve sets β and the information in one pass over the grid's segments. The increments of A must hold the jumps alone.
//
// The score and the information are formed without x̄, and then centred. With S = Σ w Y v xᵀ in each slot, centring
// takes Σ Sᵀ × the jumps from the score, and ∫ Sᵀ (Σ w Y v vᵀ)⁻¹ S dt from the information.
func (m *Model) solve(t *work.Task) {
	p := m.Constant
	defer t.Release(t.Mark())
	x := linalg.NewDesign(m.Columns[:p])
	afterCompeting := make([][][]float64, len(m.varying))
	for a := range afterCompeting {
		afterCompeting[a] = m.sumsAfterCompeting(t, a, m.Columns[:p])
	}
	// The totals are the score, the part of the information that centring removes, and the uncentred information.
	totals := m.grid.Reduce(t, p+p*p+x.GramSums(), func(t *work.Task, s *riskset.Segment, totals []float64) {
		score, centring, uncentred := totals[:p], totals[p:p+p*p], totals[p+p*p:]
		weights := s.Rows.Of(m.Weights)
		atEvents := work.Zeros[float64](t, s.Rows.Len())
		m.grid.AtEventsIn(t, s, atEvents, weights, nil)
		x.AddDots(t, score, int(s.Rows.Lo), atEvents)
		x.AddGram(t, uncentred, int(s.Rows.Lo), linalg.Product(t, weights, s.Rows.Of(m.timeAtRisk)))

		sums := make([][][]float64, len(m.varying))
		for a := range sums {
			sums[a] = m.sumsIn(t, s, m.atRisk[a], p, afterCompeting[a])
			for j, sum := range sums[a] {
				score[j] -= kernel.Dot(sum, s.Slots.Of(m.increments[a]))
			}
		}
		for a := range sums {
			for b := range sums {
				weights := linalg.Product(t, s.Slots.Of(m.exposure), s.Slots.Of(m.inverse[a][b]))
				if b == a {
					linalg.AddGram(t, centring, sums[a], weights)
				} else {
					linalg.AddCross(t, centring, sums[a], sums[b], weights)
				}
			}
		}
	})
	information := x.GramOf(t, totals[p+p*p:])
	uncentred := information.Diagonal()
	information.Add(linalg.Symmetric(p, totals[p:]), -1)
	m.information = information.Copy()
	m.Information = linalg.Factorise(t, information, uncentred, aliasTolerance)
	m.Coef = m.Information.Solve(totals[:p])
}

// subtractConstantEffects takes from the increments of A the hazard that β explains,
// (Σ w Y v vᵀ)⁻¹ Σ w Y v βᵀx dt. It also sets m.drift.
func (m *Model) subtractConstantEffects(t *work.Task) {
	if m.competing != nil && m.Rows.Strata() > 1 {
		m.drift = work.Alloc[float64](t, m.grid.Len())
	}
	defer t.Release(t.Mark())
	predictor := linalg.Plain(m.predictor)
	series := m.grid.Series(t, predictor)
	t.InTurn(len(m.varying), func(t *work.Task, b int) {
		atRisk := m.grid.Weigh(t, m.atRisk[b].Weights, series, nil)
		afterCompeting := m.sumsAfterCompeting(t, b, predictor)
		m.grid.Each(t, func(t *work.Task, s *riskset.Segment) {
			explained := m.sumsIn(t, s, atRisk, 1, afterCompeting)[0]
			kernel.Affine(explained, explained, 0, -1)
			if m.drift != nil {
				kernel.Mul(s.Slots.Of(m.drift), explained, s.Slots.Of(m.inverse[0][0]))
			}
			kernel.Mul(explained, explained, s.Slots.Of(m.exposure))
			for a, increment := range m.increments {
				kernel.MulAdd(s.Slots.Of(increment), s.Slots.Of(m.inverse[a][b]), explained)
			}
		})
	})
}

// TimeAtRisk returns ∫ Y_i dt up to the horizon for each row, which includes any weighted time after a competing
// event. The slice is the model's own, and must not be changed.
func (m *Model) TimeAtRisk() []float64 { return m.timeAtRisk }

// Baseline returns the increments of A in each slot: those of the cumulative hazard where every column is zero, and
// then those of each time-varying effect. The slices are the model's own, and must not be changed.
func (m *Model) Baseline() riskset.Baseline {
	return riskset.Baseline{Grid: m.grid, Increments: m.increments, Exposure: m.exposure}
}
