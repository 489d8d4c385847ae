package linalg

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Column is a long column of numbers. One of a factor's has a value for each level instead,
// and is spelled out only a block at a time. The zero value is a column of ones.
type Column struct {
	Values []float64 // by row; nil for a factor's
	Table  []float64 // by level
	Codes  []int32   // by row; a factor's columns share them
}

// In returns rows [lo, hi), which must not be changed; nil for ones.
func (c Column) In(t *work.Task, lo, hi int) []float64 {
	if c.Codes == nil {
		return Part(c.Values, lo, hi)
	}
	block := work.Alloc[float64](t, hi-lo)
	kernel.Lookup(block, c.Table, c.Codes[lo:hi])
	return block
}

// At returns a copy of some rows, listed in increasing order; nil for ones.
func (c Column) At(t *work.Task, rows []int32) []float64 {
	if c.Values == nil && c.Codes == nil {
		return nil
	}
	block := work.Alloc[float64](t, len(rows))
	if c.Codes == nil {
		kernel.Pick(block, c.Values, rows, 0)
		return block
	}
	for k, i := range rows {
		block[k] = c.Table[c.Codes[i]]
	}
	return block
}

// Whole is In for all rows.
func (c Column) Whole(t *work.Task) []float64 {
	if c.Codes == nil {
		return c.Values
	}
	whole := work.Alloc[float64](t, len(c.Codes))
	t.Blocks(len(whole), func(_ *work.Task, lo, hi int) { kernel.Lookup(whole[lo:hi], c.Table, c.Codes[lo:hi]) })
	return whole
}

func (c Column) sharesCodes(other Column) bool {
	return len(c.Codes) > 0 && len(other.Codes) > 0 && &c.Codes[0] == &other.Codes[0]
}

// Columns is a model matrix. A factor's columns stand together.
type Columns []Column

// Plain makes Columns of numbers.
func Plain(values ...[]float64) Columns {
	columns := make(Columns, len(values))
	for j, column := range values {
		columns[j].Values = column
	}
	return columns
}

// In returns a block of each.
func (cs Columns) In(t *work.Task, lo, hi int) [][]float64 {
	block := t.Views(len(cs))
	for j, c := range cs {
		block[j] = c.In(t, lo, hi)
	}
	return block
}

// At returns a copy of some rows of each, listed in increasing order.
func (cs Columns) At(t *work.Task, rows []int32) [][]float64 {
	block := t.Views(len(cs))
	var codes []int32
	for j, c := range cs {
		if c.Codes == nil {
			block[j] = c.At(t, rows)
			continue
		}
		if j == 0 || !c.sharesCodes(cs[j-1]) {
			codes = work.Alloc[int32](t, len(rows))
			for k, i := range rows {
				codes[k] = c.Codes[i]
			}
		}
		block[j] = Column{Table: c.Table, Codes: codes}.In(t, 0, len(rows))
	}
	return block
}

// Pick returns the Columns of some rows, listed in increasing order.
func (cs Columns) Pick(t *work.Task, rows []int32) Columns {
	return cs.take(t, rows, func(dst, values []float64) { kernel.Pick(dst, values, rows, 0) })
}

// Gather is Pick for rows in any order.
func (cs Columns) Gather(t *work.Task, rows []int32) Columns {
	return cs.take(t, rows, func(dst, values []float64) { kernel.Gather(dst, values, rows) })
}

func (cs Columns) take(t *work.Task, rows []int32, take func(dst, values []float64)) Columns {
	part := slices.Clone(cs)
	for j, c := range cs {
		switch {
		case j > 0 && c.sharesCodes(cs[j-1]):
			part[j].Codes = part[j-1].Codes
		case c.Codes != nil:
			part[j].Codes = work.Gather(t, c.Codes, rows)
		case c.Values != nil:
			part[j].Values = work.Alloc[float64](t, len(rows))
		}
	}
	t.EachColumn(len(cs), len(rows), func(_ *work.Task, j int) {
		if cs[j].Values != nil {
			take(part[j].Values, cs[j].Values)
		}
	})
	return part
}
