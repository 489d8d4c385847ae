// Package additive fits the additive hazards model
//
//	λ_i(t) = v_iᵀ α(t) + βᵀ x_i,
//
// where v is a constant and any covariates with time-varying effects. With the
// constant alone it is the model of Lin and Ying; otherwise that of McKeague and
// Sasieni. With competing events, λ is the subdistribution hazard.
package additive

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

const aliasTolerance = 1e-10

// Problem is sorted data with standardised columns.
type Problem struct {
	Rows *riskset.Rows
	// The first Constant columns have constant effects, the rest time-varying ones.
	Columns  linalg.Columns
	Constant int
	Weights  []float64
	Horizon  float64
	Times    []float64 // increasing times at which the baseline will be wanted
	// Censoring keeps competing events at risk; without it they are censored.
	Censoring *Censoring
}

// Model is a fitted Problem.
type Model struct {
	Problem
	Coef        []float64
	Information linalg.Factor

	grid    *riskset.Grid
	linger  *lingering
	varying [][]float64         // v, with nil for its constant
	atRisk  []*riskset.Weighted // under the weights w v_a
	// By slot: the time since the last one, or 0 with nobody at risk; the
	// inverse of Σ w Y v vᵀ; and the increments of ∫ α.
	exposure   []float64
	inverse    [][][]float64
	increments [][]float64

	timeAtRisk measure   // dt
	hazard     []measure // the parts of λ_i dt
}

// Fit solves the estimating equation, which is linear:
//
//	β = { Σ w ∫ Y (x - x̄)⊗² dt }⁻¹ Σ w ∫ (x - x̄) dN,
//
// where x̄(t) is the regression of x on v in the risk set. Its report is false
// if the censoring model does not converge.
func Fit(t *work.Task, problem Problem) (*Model, bool) {
	m := &Model{Problem: problem, varying: [][]float64{nil}}
	for _, v := range m.Columns[m.Constant:] {
		m.varying = append(m.varying, v.Whole(t))
	}
	if !m.layOut(t) {
		return nil, false
	}
	m.invertRiskSets(t)
	m.timeAtRisk = m.newMeasure(t, m.exposure)
	m.increments = t.Columns(len(m.varying), m.grid.Len())

	defer t.Release(t.Mark())
	m.setJumps(t)
	score, information := m.sumOverRows(t)
	gross := information.Diagonal()
	sums := make([][][]float64, len(m.varying))
	for a := range sums {
		sums[a] = m.sums(t, a, linalg.Range(0, m.Constant))
		kernel.AddScaled(score, linalg.Dots(t, sums[a], m.increments[a]), -1)
	}
	weights := work.Alloc[float64](t, m.grid.Len())
	for a := range sums {
		for b := range sums {
			if linalg.Multiply(t, weights, m.exposure, m.inverse[a][b]); b == a {
				information.Add(linalg.Gram(t, sums[a], weights), -1)
			} else {
				information.Add(linalg.Cross(t, sums[a], sums[b], weights), -1)
			}
		}
	}
	m.Information = linalg.Factorise(t, information, gross, aliasTolerance)
	m.Coef = m.Information.Solve(score)

	// What the constant effects explain comes out of the baseline.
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
	return m, true
}

// sumOverRows returns Σ w ∫ x dN and Σ w ∫ Y x xᵀ dt.
func (m *Model) sumOverRows(t *work.Task) (score []float64, information linalg.Matrix) {
	x := linalg.NewDesign(m.Columns[:m.Constant])
	sums := m.grid.Reduce(t, m.Constant+x.GramSums(), func(t *work.Task, s *riskset.Segment, sums []float64) {
		weights, atEvents := s.Rows.Of(m.Weights), work.Zeros[float64](t, s.Rows.Len())
		m.grid.AtEventsIn(t, s, atEvents, weights, nil)
		x.AddDots(t, sums, int(s.Rows.Lo), atEvents)
		x.AddGram(t, sums[m.Constant:], int(s.Rows.Lo), linalg.Product(t, weights, s.Rows.Of(m.timeAtRisk.total)))
	})
	return sums[:m.Constant], x.GramOf(t, sums[m.Constant:])
}

func (m *Model) layOut(t *work.Task) (ok bool) {
	extra := func(int) []float64 { return m.Times }
	if m.Censoring == nil || m.Rows.Count(riskset.Competing) == 0 {
		m.grid = riskset.TimeGrid(t, m.Rows, m.Horizon, extra)
		return true
	}
	distribution, ok := m.Censoring.estimate(t, m.Rows, m.Weights)
	if !ok {
		return false
	}
	if m.Rows.Strata() > 1 {
		// A stratum's weights change when a row of any other is censored.
		extra = distribution.changes(t, m.Rows, m.Horizon, m.Times)
	}
	m.grid = riskset.TimeGrid(t, m.Rows, m.Horizon, extra)
	m.linger = newLingering(t, m.grid, distribution, m.Horizon)
	return true
}

// sums returns Σ w Y v_a x by slot, for each of some columns or Constant.
func (m *Model) sums(t *work.Task, a int, columns []int) [][]float64 {
	sums := t.Columns(len(columns), m.grid.Len())
	m.setSums(t, sums, a, columns)
	return sums
}

func (m *Model) setSums(t *work.Task, sums [][]float64, a int, columns []int) {
	m.grid.Each(t, func(t *work.Task, s *riskset.Segment) {
		for k, column := range columns {
			m.atRisk[a].SumIn(t, s, s.Slots.Of(sums[k]), column)
		}
	})
	if m.linger != nil {
		values := make(linalg.Columns, len(columns))
		for k, column := range columns {
			values[k] = riskset.Term{Column: column}.Of(m.Columns)
		}
		m.linger.addSums(t, sums, values, m.atRisk[a].Weights)
	}
}

func (m *Model) invertRiskSets(t *work.Task) {
	series := m.grid.Series(t, m.Columns)
	varying := append([]int{riskset.Constant}, linalg.Range(m.Constant, len(m.Columns))...)
	for a, v := range m.varying {
		m.atRisk = append(m.atRisk, m.grid.Weigh(t, linalg.Product(t, m.Weights, v), series, nil))
		m.inverse = append(m.inverse, m.sums(t, a, varying))
	}
	m.exposure = work.Alloc[float64](t, m.grid.Len())
	start := math.Inf(-1)
	if m.grid.Entry == nil {
		start = 0
	}
	t.Blocks(m.grid.Len(), func(t *work.Task, lo, hi int) {
		for s := lo; s < hi; s++ {
			if m.exposure[s] = 0; m.inverse[0][0][s] > 0 {
				m.exposure[s] = max(m.grid.Time[s], start) - max(m.grid.Time[s-1], start)
			}
		}
		matrix := make([][][]float64, len(m.inverse))
		for a, row := range m.inverse {
			matrix[a] = t.Slice(row, lo, hi)
		}
		sweep(t, matrix)
	})
}

// sweep inverts Σ w Y v vᵀ in many slots at once. Where a covariate is
// constant among those at risk, its row and column of the inverse are zero.
func sweep(t *work.Task, matrix [][][]float64) {
	gross := t.Columns(len(matrix), len(matrix[0][0]))
	for k := range gross {
		copy(gross[k], matrix[k][k])
	}
	for k, pivot := range matrix {
		for s, value := range pivot[k] {
			if pivot[k][s] = 0; value > 10*aliasTolerance*gross[k][s] {
				pivot[k][s] = 1 / value
			}
		}
		others := slices.Delete(linalg.Range(0, len(matrix)), k, k+1)
		for _, b := range others {
			kernel.Mul(pivot[b], pivot[b], pivot[k])
		}
		for _, a := range others {
			row := matrix[a]
			kernel.Affine(row[k], row[k], 0, -1)
			for _, b := range others {
				kernel.MulAdd(row[b], row[k], pivot[b])
			}
			kernel.Mul(row[k], row[k], pivot[k])
		}
	}
}

// setJumps sets the increments to the part that events give.
func (m *Model) setJumps(t *work.Task) {
	for a, sums := range m.increments {
		t.Clear(sums)
		for _, i := range m.grid.Events {
			sums[m.grid.Last[i]] += m.atRisk[a].Weights[i]
		}
	}
	m.regress(t, m.increments, m.increments, 1)
}

// regress sets dst = factor (Σ w Y v vᵀ)⁻¹ sums in every slot. It may work in place.
func (m *Model) regress(t *work.Task, dst, sums [][]float64, factor float64) {
	t.Blocks(m.grid.Len(), func(t *work.Task, lo, hi int) {
		solved := t.Columns(len(dst), hi-lo)
		for a, row := range m.inverse {
			kernel.Mul(solved[a], row[0][lo:], sums[0][lo:])
			for b := 1; b < len(row); b++ {
				kernel.MulAdd(solved[a], row[b][lo:], sums[b][lo:])
			}
		}
		for a, column := range solved {
			kernel.Affine(dst[a][lo:hi], column, 0, factor)
		}
	})
}
