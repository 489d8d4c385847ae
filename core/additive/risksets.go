package additive

// This file forms the sums over each risk set, and the regressions on v that use them. As in the package's
// comment, v is a 1 followed by the covariates with time-varying effects, w is the case weight, Y says who is at
// risk, and a slot is one of the times at which the sums are formed, which m.grid lists.

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// pivotTolerance is the share of a column's sum of squares in one risk set that the earlier columns of v must leave
// unexplained. A column with no more than that is left out of that risk set's regression.
const pivotTolerance = 10 * aliasTolerance

// layOutRiskSets sets m.grid, which has a slot wherever a risk set changes and at each of m.Times. If subjects stay
// at risk after competing events, it also estimates the censoring distribution and sets m.competing or m.retained.
// It returns false if the Cox model for censoring does not converge.
func (m *Model) layOutRiskSets(t *work.Task) (converged bool) {
	if m.Censoring == nil || m.Rows.Count(riskset.Competing) == 0 {
		m.grid = riskset.TimeGrid(t, m.Rows, m.Horizon, func(int) []float64 { return m.Times })
		return true
	}
	distribution, converged := m.Censoring.estimate(t, m.Rows, m.Weights)
	if !converged {
		return false
	}
	strata := distribution.groupCompeting(t, &m.Problem)
	if distribution.kaplanMeier != nil && haveManyCurves(strata) {
		m.retain(t, distribution, strata)
	} else {
		m.competing, m.grid = newSubdistributionRiskSet(t, &m.Problem, distribution, strata)
	}
	return true
}

// sums returns Σ w Y v_a x in each slot, where v_a is element a of v, for each x among the listed columns of m.Columns.
// The list may include riskset.Constant, which stands for x = 1.
func (m *Model) sums(t *work.Task, a int, columns []int) [][]float64 {
	sums := t.Columns(len(columns), m.grid.Len())
	m.setSums(t, sums, a, columns)
	return sums
}

// setSums overwrites dst with what sums would return.
func (m *Model) setSums(t *work.Task, dst [][]float64, a int, columns []int) {
	m.grid.Each(t, func(t *work.Task, s *riskset.Segment) {
		for k, column := range columns {
			m.atRisk[a].SumIn(t, s, s.Slots.Of(dst[k]), column)
		}
	})
	if m.competing != nil {
		values := make(linalg.Columns, len(columns))
		for k, column := range columns {
			values[k] = riskset.Term{Column: column}.Of(m.Columns)
		}
		m.competing.addSums(t, dst, values, m.atRisk[a].Weights)
	}
}

// sumsAfterCompeting returns Σ w Y v_a x in each slot for each of some columns x, over the rows that stay at risk after
// a competing event. It returns nil if there are no such rows.
func (m *Model) sumsAfterCompeting(t *work.Task, a int, columns linalg.Columns) [][]float64 {
	if m.competing == nil {
		return nil
	}
	sums := t.ZeroColumns(len(columns), m.grid.Len())
	m.competing.addSums(t, sums, columns, m.atRisk[a].Weights)
	return sums
}

// sumsIn returns Σ W Y x in each slot of one segment (a run of slots), where W is the weight that atRisk holds, and x
// is each of its first count columns. The argument afterCompeting is what sumsAfterCompeting returns for the same
// columns and weights.
func (m *Model) sumsIn(
	t *work.Task, s *riskset.Segment, atRisk *riskset.Weighted, count int, afterCompeting [][]float64,
) [][]float64 {
	sums := t.Columns(count, s.Slots.Len())
	for j, sum := range sums {
		atRisk.SumIn(t, s, sum, j)
		if afterCompeting != nil {
			kernel.AddScaled(sum, s.Slots.Of(afterCompeting[j]), 1)
		}
	}
	return sums
}

// invertRiskSets sets m.inverse to (Σ w Y v vᵀ)⁻¹ in each slot. On the way it sets m.atRisk, which forms such
// sums, and m.exposure, the length of time that each slot stands for.
func (m *Model) invertRiskSets(t *work.Task) {
	series := m.grid.Series(t, m.Columns)
	varying := append([]int{riskset.Constant}, linalg.Range(m.Constant, len(m.Columns))...)
	for a, v := range m.varying {
		m.atRisk = append(m.atRisk, m.grid.Weigh(t, linalg.Product(t, m.Weights, v), series, nil))
		m.inverse = append(m.inverse, m.sums(t, a, varying))
	}
	m.exposure = work.Alloc[float64](t, m.grid.Len())
	// Without entry times, follow-up starts at time 0.
	start := math.Inf(-1)
	if m.grid.Entry == nil {
		start = 0
	}
	t.Blocks(m.grid.Len(), func(t *work.Task, lo, hi int) {
		for s := lo; s < hi; s++ {
			m.exposure[s] = 0
			if m.inverse[0][0][s] > 0 { // This is still Σ w Y, since the block is not yet inverted.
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

// sweep inverts many small symmetric matrices in place, by Gauss-Jordan elimination on all of them at once.
// Entry (a, b) of the matrix of slot s is matrix[a][b][s]. Where a column is collinear with the earlier ones, as when a
// covariate is constant among those at risk, its row and column of the inverse are zero.
func sweep(t *work.Task, matrix [][][]float64) {
	diagonal := t.Columns(len(matrix), len(matrix[0][0]))
	for k := range diagonal {
		copy(diagonal[k], matrix[k][k])
	}
	for k, pivot := range matrix {
		for s, value := range pivot[k] {
			pivot[k][s] = 0
			if value > pivotTolerance*diagonal[k][s] {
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

// regress sets dst = factor (Σ w Y v vᵀ)⁻¹ sums in every slot. Both have a column for each element of v, and
// they may be the same. With sums = Σ w Y v x, this is factor times the slopes of x on v in each risk set.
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
