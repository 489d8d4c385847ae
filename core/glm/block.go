package glm

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// block is the rows that a regression has of one block of the data. It hides the difference
// between a regression on all the rows and one that is confined to Problem.Rows.
type block struct {
	lo   int // the first row of the data's block
	size int // how many of the block's rows the regression has
	// rows lists those rows. If it is nil they are lo to lo+size-1.
	rows []int32
}

// blockOf returns the regression's rows among the rows lo to hi-1 of the data.
func (m *Model) blockOf(lo, hi int) block {
	if m.Rows == nil {
		return block{lo: lo, size: hi - lo}
	}
	first, _ := slices.BinarySearch(m.Rows, int32(lo))
	rows := m.Rows[first:min(first+hi-lo, len(m.Rows))]
	size, _ := slices.BinarySearch(rows, int32(hi))
	return block{lo, size, rows[:size]}
}

// eachBlock takes some columns that hold a run of the data's rows, from row start on, and cuts the run into blocks of
// at most work.BlockRows rows. It calls visit with each block and its part of the columns, and releases what that allocates.
func (m *Model) eachBlock(t *work.Task, start int, columns [][]float64, visit func(b block, columns [][]float64)) {
	for lo := 0; len(columns) > 0 && lo < len(columns[0]); lo += work.BlockRows {
		hi, mark := min(lo+work.BlockRows, len(columns[0])), t.Mark()
		visit(m.blockOf(start+lo, start+hi), t.Slice(columns, lo, hi))
		t.Release(mark)
	}
}

// among returns the regression's rows among some increasing rows of the data, and their positions in that list.
func (m *Model) among(t *work.Task, rows []int32) (own, positions []int32) {
	positions = work.Range(t, 0, len(rows))
	if m.Rows == nil {
		return rows, positions
	}
	own = work.Alloc[int32](t, len(rows))
	count := 0
	// passed is the number of the regression's rows up to the previous row. It cannot grow by more than the row's number.
	passed, previous := 0, int32(-1)
	for k, i := range rows {
		passed += kernel.CountUpTo(m.Rows[passed:min(passed+int(i-previous), len(m.Rows))], i)
		previous = i
		own[count], positions[count] = i, int32(k)
		count += kernel.OneIf(passed > 0 && m.Rows[passed-1] == i)
	}
	return own[:count], positions[:count]
}

// row returns the number in the data of the block's kth row.
func (b block) row(k int) int {
	if b.rows != nil {
		return int(b.rows[k])
	}
	return b.lo + k
}

// of returns the block's rows of a whole column. The result may share the column's memory.
func (b block) of(t *work.Task, column []float64) []float64 {
	if b.rows == nil {
		return column[b.lo:][:b.size]
	}
	picked := work.Alloc[float64](t, b.size)
	kernel.Pick(picked, column, b.rows, 0)
	return picked
}

// within returns the block's rows of some columns that begin at row b.lo. The result may share the columns' memory.
func (b block) within(t *work.Task, columns [][]float64) [][]float64 {
	if b.rows == nil {
		return columns
	}
	picked := t.Columns(len(columns), b.size)
	for j, column := range columns {
		kernel.Pick(picked[j], column, b.rows, int32(b.lo))
	}
	return picked
}

// groups returns the group of each of the block's rows, or nil if there are no groups.
func (b block) groups(t *work.Task, g Groups) []int32 { return b.codes(t, g.Of) }

// codes returns the block's rows of a whole column of codes, or nil if that is nil. The result may share its memory.
func (b block) codes(t *work.Task, column []int32) []int32 {
	if column == nil || b.rows == nil {
		return linalg.Part(column, b.lo, b.lo+b.size)
	}
	return work.Gather(t, column, b.rows)
}

// modelMatrix returns the block's rows of the model matrix, as a slice for each term, on the scale
// on which the model was fitted. The block may be another regression's. The result must not be changed.
func (m *Model) modelMatrix(t *work.Task, b block) [][]float64 {
	return m.scaledTerms(t, Design{m.scaled, m.Terms}, b)
}

// basisRows is like modelMatrix, but returns the block in the model's basis.
func (m *Model) basisRows(t *work.Task, b block) basisRows {
	return m.basis.rows(t, b, m.scaledTerms(t, m.basis.plain, b))
}

// scaledTerms implements modelMatrix for any design whose columns are m.scaled, or some of them.
func (m *Model) scaledTerms(t *work.Task, d Design, b block) [][]float64 {
	if b.rows == nil && m.scales == nil {
		return d.expand(t, d.Columns.In(t, b.lo, b.lo+b.size), b.size)
	}
	if b.rows == nil {
		b.rows = work.Range(t, b.lo, b.lo+b.size)
	}
	columns := d.Columns.At(t, b.rows)
	for j, scale := range m.scales {
		if d.Columns[j].Values != nil { // A factor's column has been scaled already.
			scale.Apply(columns[j])
		}
	}
	return d.expand(t, columns, b.size)
}

// weightedResiduals returns a new slice of w (y − μ) for the block's rows.
func (m *Model) weightedResiduals(t *work.Task, b block) []float64 {
	residual := work.Alloc[float64](t, b.size)
	copy(residual, b.of(t, m.Response))
	kernel.AddScaled(residual, b.of(t, m.Fitted), -1)
	kernel.Mul(residual, residual, b.of(t, m.Weights))
	return residual
}
