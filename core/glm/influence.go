package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Adjoint is how some statistics move with a regression's score.
type Adjoint struct {
	model *Model
	// Gradient has a row for each statistic: its derivative in the coefficients.
	Gradient linalg.Matrix
	byGroup  [][]float64
}

// Adjoint takes statistics whose derivative in row i's fitted value is
// sensitivity[j][i] × slope(i). A nil slope is one.
func (m *Model) Adjoint(t *work.Task, sensitivity [][]float64, slope func(i int) float64) Adjoint {
	a := Adjoint{model: m, Gradient: linalg.Matrix{Rows: len(sensitivity), Cols: m.Size()}}
	a.Gradient.Data = t.Sum(m.length(), len(sensitivity)*m.Size(), func(t *work.Task, lo, hi int, sums []float64) {
		chain := work.Filled(t, hi-lo, 1.0)
		for k := range chain {
			i := m.row(lo + k)
			if m.Logistic {
				chain[k] = m.Fitted[i] * (1 - m.Fitted[i])
			}
			if slope != nil {
				chain[k] *= slope(i)
			}
		}
		kernel.Cross(sums, m.block(t, sensitivity, lo, hi), m.modelMatrix(t, lo, hi), chain, linalg.Scratch(t))
	})
	if m.Groups.Of == nil {
		return a
	}
	for j, column := range sensitivity {
		a.Gradient.Row(j)[0] = 0 // the groups' intercepts stand in for the common one
		scaled := work.Alloc[float64](t, len(column))
		for i, value := range column {
			if scaled[i] = value; slope != nil {
				scaled[i] *= slope(i)
			}
		}
		a.byGroup = append(a.byGroup, m.groupMeans(t, scaled))
	}
	return a
}

// AddInfluence adds to dst[j][i] the influence that row i has on statistic j
// through the regression: Gradient H⁻¹ x_i w_i (y_i - μ_i).
func (a Adjoint) AddInfluence(t *work.Task, dst [][]float64) {
	m := a.model
	direction := make([][]float64, len(dst))
	for j := range dst {
		direction[j] = m.Information.Solve(a.Gradient.Row(j))
	}
	t.Blocks(m.length(), func(t *work.Task, lo, hi int) {
		x, residual, change := m.modelMatrix(t, lo, hi), work.Alloc[float64](t, hi-lo), work.Alloc[float64](t, hi-lo)
		for k := range residual {
			i := m.row(lo + k)
			residual[k] = m.Weights[i] * (m.Response[i] - m.Fitted[i])
		}
		for j, column := range dst {
			clear(change)
			if a.byGroup != nil {
				gather(change, a.byGroup[j], m.Groups.Of[lo:hi])
			}
			kernel.Combine(change, x, direction[j])
			if m.Rows == nil {
				kernel.MulAdd(column[lo:hi], change, residual)
				continue
			}
			for k, i := range m.Rows[lo:hi] {
				column[i] += change[k] * residual[k]
			}
		}
	})
}

// CoefficientInfluence returns each row's influence on some coefficients.
func (m *Model) CoefficientInfluence(t *work.Task, terms []int) [][]float64 {
	a := Adjoint{model: m, Gradient: linalg.New(len(terms), m.Size())}
	influence := make([][]float64, len(terms))
	for j, term := range terms {
		a.Gradient.Row(j)[term] = 1
		influence[j] = work.Zeros[float64](t, len(m.Response))
	}
	a.AddInfluence(t, influence)
	return influence
}

func (m *Model) length() int {
	if m.Rows != nil {
		return len(m.Rows)
	}
	return len(m.Response)
}

func (m *Model) row(k int) int {
	if m.Rows != nil {
		return int(m.Rows[k])
	}
	return k
}

// block returns the columns at the regression's rows lo to hi-1.
func (m *Model) block(t *work.Task, columns [][]float64, lo, hi int) [][]float64 {
	if m.Rows == nil {
		return t.Slice(columns, lo, hi)
	}
	block := t.Columns(len(columns), hi-lo)
	for j, column := range columns {
		gather(block[j], column, m.Rows[lo:hi])
	}
	return block
}

func (m *Model) modelMatrix(t *work.Task, lo, hi int) [][]float64 {
	columns := m.block(t, m.Columns, lo, hi)
	for j, scale := range m.scales {
		scale.Apply(columns[j])
	}
	return m.expand(t, columns, hi-lo)
}
