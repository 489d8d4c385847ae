package glm

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Dependence says that something is a function of a regression's fitted values.
type Dependence struct {
	Regression *Model
	Slope      func(row int) float64 // its derivative in a row's; nil means 1
}

// Adjoint is how some statistics move with a regression's score.
type Adjoint struct {
	model *Model
	// Gradient has a row for each statistic: its derivative in the coefficients.
	Gradient linalg.Matrix
	byGroup  [][]float64
}

// Adjoints takes the derivatives of some statistics in a quantity of each row,
// which depends on several regressions. All of them share one pass over the rows.
func Adjoints(t *work.Task, sensitivity [][]float64, dependences ...Dependence) []Adjoint {
	if len(sensitivity) == 0 {
		return nil
	}
	starts := []int{0}
	for k, d := range dependences {
		starts = append(starts, starts[k]+len(sensitivity)*d.Regression.Size())
	}
	sums := t.Sum(len(sensitivity[0]), starts[len(dependences)], func(t *work.Task, lo, hi int, sums []float64) {
		for k, d := range dependences {
			mark := t.Mark()
			d.addGradient(t, sums[starts[k]:], sensitivity, d.Regression.blockOf(lo, hi))
			t.Release(mark)
		}
	})
	adjoints := make([]Adjoint, len(dependences))
	for k, d := range dependences {
		m := d.Regression
		gradient := linalg.Matrix{Rows: len(sensitivity), Cols: m.Size(), Data: sums[starts[k]:starts[k+1]]}
		adjoints[k] = Adjoint{model: m, Gradient: gradient}
		if m.Groups.Of != nil {
			adjoints[k].addGroups(t, sensitivity, d.Slope)
		}
	}
	return adjoints
}

func (d Dependence) addGradient(t *work.Task, sums []float64, sensitivity [][]float64, b block) {
	m, chain := d.Regression, work.Filled(t, b.size, 1.0)
	if m.Logistic {
		fitted := b.of(t, m.Fitted)
		kernel.Affine(chain, fitted, 1, -1)
		kernel.Mul(chain, chain, fitted)
	}
	if d.Slope != nil {
		for k := range chain {
			chain[k] *= d.Slope(b.row(k))
		}
	}
	linalg.AddCross(t, sums, b.ofAll(t, sensitivity), m.modelMatrix(t, b), chain)
}

func (a *Adjoint) addGroups(t *work.Task, sensitivity [][]float64, slope func(int) float64) {
	for j, column := range sensitivity {
		a.Gradient.Row(j)[0] = 0 // the groups' intercepts stand in for the common one
		a.byGroup = append(a.byGroup, work.Alloc[float64](t, a.model.Groups.Count))
		mark := t.Mark()
		scaled := work.Alloc[float64](t, len(column))
		for i, value := range column {
			if scaled[i] = value; slope != nil {
				scaled[i] *= slope(i)
			}
		}
		copy(a.byGroup[j], a.model.groupMeans(t, scaled))
		t.Release(mark)
	}
}

// AddInfluence adds to dst[j][i] the influence that row i has on statistic j
// through each regression: Gradient H⁻¹ x_i w_i (y_i - μ_i).
func AddInfluence(t *work.Task, dst [][]float64, adjoints ...Adjoint) {
	if len(adjoints) == 0 {
		return
	}
	directions := make([][][]float64, len(adjoints))
	for k, a := range adjoints {
		for j := range dst {
			directions[k] = append(directions[k], a.model.Information.Solve(a.Gradient.Row(j)))
		}
	}
	t.Blocks(len(dst[0]), func(t *work.Task, lo, hi int) {
		for k, a := range adjoints {
			mark := t.Mark()
			a.addInfluence(t, dst, directions[k], a.model.blockOf(lo, hi))
			t.Release(mark)
		}
	})
}

func (a Adjoint) addInfluence(t *work.Task, dst, directions [][]float64, b block) {
	m := a.model
	x, residual, change := m.modelMatrix(t, b), work.Alloc[float64](t, b.size), work.Alloc[float64](t, b.size)
	copy(residual, b.of(t, m.Response))
	kernel.AddScaled(residual, b.of(t, m.Fitted), -1)
	kernel.Mul(residual, residual, b.of(t, m.Weights))
	for j, column := range dst {
		if clear(change); a.byGroup != nil {
			kernel.Gather(change, a.byGroup[j], m.Groups.Of[b.lo:])
		}
		kernel.Combine(change, x, directions[j])
		if m.Rows == nil {
			kernel.MulAdd(column[b.lo:][:b.size], change, residual)
			continue
		}
		for k, i := range b.rows {
			column[i] += change[k] * residual[k]
		}
	}
}

// CoefficientInfluence returns each row's influence on some coefficients.
func (m *Model) CoefficientInfluence(t *work.Task, terms []int) [][]float64 {
	a := Adjoint{model: m, Gradient: linalg.New(len(terms), m.Size())}
	influence := make([][]float64, len(terms))
	for j, term := range terms {
		a.Gradient.Row(j)[term] = 1
		influence[j] = work.Zeros[float64](t, len(m.Response))
	}
	AddInfluence(t, influence, a)
	return influence
}

// block is a regression's share of the rows from lo on: those listed, or the
// next size of them.
type block struct {
	lo, size int
	rows     []int32
}

func (m *Model) blockOf(lo, hi int) block {
	if m.Rows == nil {
		return block{lo: lo, size: hi - lo}
	}
	first, _ := slices.BinarySearch(m.Rows, int32(lo))
	rows := m.Rows[first:min(first+hi-lo, len(m.Rows))]
	size, _ := slices.BinarySearch(rows, int32(hi))
	return block{lo, size, rows[:size]}
}

func (b block) row(k int) int {
	if b.rows != nil {
		return int(b.rows[k])
	}
	return b.lo + k
}

func (b block) of(t *work.Task, column []float64) []float64 {
	if b.rows == nil {
		return column[b.lo:][:b.size]
	}
	picked := work.Alloc[float64](t, b.size)
	kernel.Pick(picked, column, b.rows, 0)
	return picked
}

func (b block) ofAll(t *work.Task, columns [][]float64) [][]float64 {
	parts := t.Views(len(columns))
	for j, column := range columns {
		parts[j] = b.of(t, column)
	}
	return parts
}

func (m *Model) modelMatrix(t *work.Task, b block) [][]float64 {
	columns := b.ofAll(t, m.Columns)
	for j, scale := range m.scales {
		scale.Apply(columns[j])
	}
	return m.expand(t, columns, b.size)
}
