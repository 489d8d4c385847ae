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
	// Gradient has a row for each statistic: its derivative in the coefficients,
	// less what the groups' own would absorb.
	Gradient linalg.Matrix
	byGroup  []float64 // by group, statistic and local term; nil for zeros
}

// Adjoints takes the derivatives of some statistics in a quantity of each row,
// which depends on several regressions. All of them share one pass over the rows.
func Adjoints(t *work.Task, sensitivity [][]float64, dependences ...Dependence) []Adjoint {
	if len(sensitivity) == 0 {
		return nil
	}
	count, rows := len(sensitivity), len(sensitivity[0])
	starts, local := []int{0}, make([]groupSums, len(dependences))
	for k, d := range dependences {
		m := d.Regression
		starts, local[k] = append(starts, starts[k]+count*m.Size()), m.Groups.newSums(t, rows, count*m.normal.local)
	}
	sums := t.Sum(rows, starts[len(dependences)], func(t *work.Task, lo, hi int, sums []float64) {
		for k, d := range dependences {
			mark, b := t.Mark(), d.Regression.blockOf(lo, hi)
			own, x, chain := b.ofAll(t, sensitivity), d.Regression.modelMatrix(t, b), d.chain(t, b)
			linalg.AddCross(t, sums[starts[k]:], own, x, chain)
			if groups := d.Regression.Groups; groups.Of != nil {
				local[k].addCross(t, lo, 0, b.groups(t, groups), own, linalg.Pick(x, groups.Local), chain)
			}
			t.Release(mark)
		}
	})
	adjoints := make([]Adjoint, len(dependences))
	for k, d := range dependences {
		m := d.Regression
		a := Adjoint{model: m, Gradient: linalg.Matrix{Rows: count, Cols: m.Size(), Data: sums[starts[k]:starts[k+1]]}}
		if m.Groups.Of != nil {
			a.byGroup = local[k].totals()
			t.EachColumn(count, rows, func(_ *work.Task, j int) {
				m.normal.reduce(a.Gradient.Row(j), a.byGroup[j*m.normal.local:], local[k].width)
			})
		}
		adjoints[k] = a
	}
	return adjoints
}

// chain is the dependent quantity's derivative in each row's linear predictor.
func (d Dependence) chain(t *work.Task, b block) []float64 {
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
	return chain
}

// AddInfluence adds to dst[j][i] the influence that row i has on statistic j
// through each regression: Gradient H⁻¹ x_i w_i (y_i - μ_i).
func AddInfluence(t *work.Task, dst [][]float64, adjoints ...Adjoint) {
	if len(adjoints) == 0 {
		return
	}
	defer t.Release(t.Mark())
	directions := make([][]direction, len(adjoints))
	for k, a := range adjoints {
		directions[k] = a.directions(t)
	}
	t.Blocks(len(dst[0]), func(t *work.Task, lo, hi int) {
		for k, a := range adjoints {
			mark := t.Mark()
			a.addInfluence(t, dst, directions[k], a.model.blockOf(lo, hi))
			t.Release(mark)
		}
	})
}

// direction is H⁻¹ times a statistic's gradient.
type direction struct{ common, byGroup []float64 }

func (a Adjoint) directions(t *work.Task) []direction {
	n, directions := &a.model.normal, make([]direction, a.Gradient.Rows)
	for j := range directions {
		local := linalg.Part(a.byGroup, j*n.local, len(a.byGroup))
		directions[j].common, directions[j].byGroup = n.solve(t, a.Gradient.Row(j), local, len(directions)*n.local)
	}
	return directions
}

// weightedResiduals is w (y - μ).
func (m *Model) weightedResiduals(t *work.Task, b block) []float64 {
	residual := work.Alloc[float64](t, b.size)
	copy(residual, b.of(t, m.Response))
	kernel.AddScaled(residual, b.of(t, m.Fitted), -1)
	kernel.Mul(residual, residual, b.of(t, m.Weights))
	return residual
}

func (a Adjoint) addInfluence(t *work.Task, dst [][]float64, directions []direction, b block) {
	m := a.model
	x, groups, residual := m.modelMatrix(t, b), b.groups(t, m.Groups), m.weightedResiduals(t, b)
	changes, common := t.Columns(len(dst), b.size), t.Views(len(dst))
	for j, change := range changes {
		if clear(change); groups != nil {
			m.Groups.addLocal(t, change, x, groups, directions[j].byGroup)
		}
		common[j] = directions[j].common
	}
	kernel.Times(changes, x, common)
	for j, column := range dst {
		if change := changes[j][:len(residual)]; m.Rows == nil {
			kernel.MulAdd(column[b.lo:][:b.size], change, residual)
		} else {
			for k, i := range b.rows[:len(residual)] {
				column[i] += change[k] * residual[k]
			}
		}
	}
}

// CoefficientInfluence returns each row's influence on some coefficients.
func (m *Model) CoefficientInfluence(t *work.Task, terms []int) [][]float64 {
	contrasts := linalg.New(len(terms), m.Size())
	for j, term := range terms {
		contrasts.Row(j)[term] = 1
	}
	return m.ContrastInfluence(t, contrasts)
}

// ContrastInfluence is CoefficientInfluence for some combinations, a row for each.
func (m *Model) ContrastInfluence(t *work.Task, contrasts linalg.Matrix) [][]float64 {
	influence := t.ZeroColumns(contrasts.Rows, len(m.Response))
	AddInfluence(t, influence, Adjoint{model: m, Gradient: contrasts})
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

func (b block) groups(t *work.Task, g Groups) []int32 {
	if g.Of == nil || b.rows == nil {
		return linalg.Part(g.Of, b.lo, b.lo+b.size)
	}
	return work.Gather(t, g.Of, b.rows)
}

func (b block) ofAll(t *work.Task, columns [][]float64) [][]float64 {
	parts := t.Views(len(columns))
	for j, column := range columns {
		parts[j] = b.of(t, column)
	}
	return parts
}

func (m *Model) modelMatrix(t *work.Task, b block) [][]float64 {
	if b.rows == nil && m.scales == nil {
		return m.expand(t, m.Columns.In(t, b.lo, b.lo+b.size), b.size)
	}
	if b.rows == nil {
		b.rows = work.Range(t, b.lo, b.lo+b.size)
	}
	columns := m.scaled.At(t, b.rows)
	for j, scale := range m.scales {
		if m.scaled[j].Codes == nil {
			scale.Apply(columns[j])
		}
	}
	return m.expand(t, columns, b.size)
}
