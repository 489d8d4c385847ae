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
	// and the rest have time-varying effects.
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

	grid *riskset.Grid
	// competing adds the time after competing events to every sum. It is nil if nobody stays at risk after one.
	competing *subdistributionRiskSet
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

	// timeAtRisk is the measure dt.
	timeAtRisk measure
	// hazard holds the measures that add up to λ_i dt: βᵀx_i dt, and then each v_ia dA_a. PrepareInference sets it.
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
	m.timeAtRisk = m.newMeasure(t, m.exposure)
	m.increments = t.Columns(len(m.varying), m.grid.Len())

	// The score and the information are formed without x̄, and then centred. With sums = Σ w Y v xᵀ in each slot,
	// centring takes sumsᵀ × the jumps from the score, and ∫ sumsᵀ (Σ w Y v vᵀ)⁻¹ sums dt from the information.
	defer t.Release(t.Mark())
	m.setJumps(t)
	score, information := m.sumOverRows(t)
	uncentred := information.Diagonal()
	sums := make([][][]float64, len(m.varying))
	for a := range sums {
		sums[a] = m.sums(t, a, linalg.Range(0, m.Constant))
		kernel.AddScaled(score, linalg.Dots(t, sums[a], m.increments[a]), -1)
	}
	weights := work.Alloc[float64](t, m.grid.Len())
	for a := range sums {
		for b := range sums {
			linalg.Multiply(t, weights, m.exposure, m.inverse[a][b])
			if b == a {
				information.Add(linalg.Gram(t, sums[a], weights), -1)
			} else {
				information.Add(linalg.Cross(t, sums[a], sums[b], weights), -1)
			}
		}
	}
	m.Information = linalg.Factorise(t, information, uncentred, aliasTolerance)
	m.Coef = m.Information.Solve(score)
	m.subtractConstantEffects(t, sums)
	return m, true
}

// setJumps sets the increments of A to the part that the events give, (Σ w Y v vᵀ)⁻¹ Σ w v dN.
func (m *Model) setJumps(t *work.Task) {
	for a, sums := range m.increments {
		t.Clear(sums)
		for _, i := range m.grid.Events {
			sums[m.grid.Last[i]] += m.atRisk[a].Weights[i]
		}
	}
	m.regress(t, m.increments, m.increments, 1)
}

// sumOverRows returns the uncentred score, Σ w ∫ x dN, and the uncentred information, Σ w ∫ Y x xᵀ dt.
func (m *Model) sumOverRows(t *work.Task) (score []float64, information linalg.Matrix) {
	x := linalg.NewDesign(m.Columns[:m.Constant])
	sums := m.grid.Reduce(t, m.Constant+x.GramSums(), func(t *work.Task, s *riskset.Segment, sums []float64) {
		weights := s.Rows.Of(m.Weights)
		atEvents := work.Zeros[float64](t, s.Rows.Len())
		m.grid.AtEventsIn(t, s, atEvents, weights, nil)
		x.AddDots(t, sums, int(s.Rows.Lo), atEvents)
		x.AddGram(t, sums[m.Constant:], int(s.Rows.Lo), linalg.Product(t, weights, s.Rows.Of(m.timeAtRisk.total)))
	})
	return sums[:m.Constant], x.GramOf(t, sums[m.Constant:])
}

// subtractConstantEffects takes from the increments of A the hazard that β explains,
// (Σ w Y v vᵀ)⁻¹ Σ w Y v βᵀx dt. The argument sums[b][j] holds Σ w Y v_b x_j in each slot.
func (m *Model) subtractConstantEffects(t *work.Task, sums [][][]float64) {
	t.Blocks(m.grid.Len(), func(t *work.Task, lo, hi int) {
		for b := range sums {
			explained := work.Zeros[float64](t, hi-lo)
			kernel.Combine(explained, t.Slice(sums[b], lo, hi), m.Coef)
			kernel.Mul(explained, explained, m.exposure[lo:])
			kernel.Affine(explained, explained, 0, -1)
			for a, increment := range m.increments {
				kernel.MulAdd(increment[lo:hi], m.inverse[a][b][lo:], explained)
			}
		}
	})
}

// TimeAtRisk returns ∫ Y_i dt up to the horizon for each row, which includes any weighted time after a competing
// event. The slice is the model's own, and must not be changed.
func (m *Model) TimeAtRisk() []float64 { return m.timeAtRisk.total }

// Baseline returns the increments of A in each slot: those of the cumulative hazard where every column is zero, and
// then those of each time-varying effect. The slices are the model's own, and must not be changed.
func (m *Model) Baseline() riskset.Baseline {
	return riskset.Baseline{Grid: m.grid, Increments: m.increments, Exposure: m.exposure}
}
