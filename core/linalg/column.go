package linalg

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Column is one column of a model matrix, with a value for each row of the data. It has one of three forms:
//
//   - A numeric column has Values.
//   - A factor's column has Table and Codes, and its value in row i is Table[Codes[i]]. That saves memory, since it is
//     usually expanded only one block of rows at a time.
//   - The zero Column is a column of ones.
//
// The methods of Column and Columns allocate what they return from the memory of the work.Task that they are given.
type Column struct {
	Values []float64 // the value in each row
	Table  []float64 // the value at each level of the factor
	Codes  []int32   // the level of each row, from 0; all the columns of a factor share this slice
}

// IsOnes reports whether the column is the zero Column, which stands for ones.
func (c Column) IsOnes() bool { return c.Values == nil && c.Codes == nil }

// In returns the values in rows lo to hi-1, or nil for a column of ones. The result may share memory with the column,
// so it must not be changed.
func (c Column) In(t *work.Task, lo, hi int) []float64 {
	if c.Codes == nil {
		return Part(c.Values, lo, hi)
	}
	block := work.Alloc[float64](t, hi-lo)
	kernel.Lookup(block, c.Table, c.Codes[lo:hi])
	return block
}

// At returns a copy of the values in some rows, which must be in increasing order. It returns nil for a column of ones.
func (c Column) At(t *work.Task, rows []int32) []float64 {
	if c.IsOnes() {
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

// Whole returns the values in all rows, or nil for a column of ones. The result may share memory with the column, so it
// must not be changed.
func (c Column) Whole(t *work.Task) []float64 {
	if c.Codes == nil {
		return c.Values
	}
	whole := work.Alloc[float64](t, len(c.Codes))
	t.Blocks(len(whole), func(_ *work.Task, lo, hi int) { kernel.Lookup(whole[lo:hi], c.Table, c.Codes[lo:hi]) })
	return whole
}

// IsSame reports whether two columns are held in the same memory.
func (c Column) IsSame(other Column) bool {
	same := func(a, b []float64) bool { return len(a) > 0 && len(a) == len(b) && &a[0] == &b[0] }
	return same(c.Values, other.Values) || same(c.Table, other.Table) && c.SharesCodes(other)
}

// SharesCodes reports whether two columns belong to the same factor, which they do if their Codes are the same memory.
func (c Column) SharesCodes(other Column) bool {
	return len(c.Codes) > 0 && len(other.Codes) > 0 && &c.Codes[0] == &other.Codes[0]
}

// Columns is a model matrix, stored as a list of columns. The columns of one factor must be next to each other.
type Columns []Column

// Plain returns a model matrix of numeric columns, without copying their values. A nil slice gives a column of ones.
func Plain(values ...[]float64) Columns {
	columns := make(Columns, len(values))
	for j, column := range values {
		columns[j].Values = column
	}
	return columns
}

// In returns rows lo to hi-1 of every column, as Column.In does. They must not be changed.
func (cs Columns) In(t *work.Task, lo, hi int) [][]float64 {
	block := t.Views(len(cs))
	for j, c := range cs {
		block[j] = c.In(t, lo, hi)
	}
	return block
}

// At returns a copy of some rows of every column, as Column.At does. The rows must be in increasing order.
func (cs Columns) At(t *work.Task, rows []int32) [][]float64 {
	block := t.Views(len(cs))
	var codes []int32 // the current factor's codes in these rows
	for j, c := range cs {
		if c.Codes == nil {
			block[j] = c.At(t, rows)
			continue
		}
		if j == 0 || !c.SharesCodes(cs[j-1]) {
			codes = work.Alloc[int32](t, len(rows))
			for k, i := range rows {
				codes[k] = c.Codes[i]
			}
		}
		block[j] = Column{Table: c.Table, Codes: codes}.In(t, 0, len(rows))
	}
	return block
}

// Pick returns the model matrix of some rows, which must be in increasing order. Unlike At, it leaves each factor as
// tables and codes.
func (cs Columns) Pick(t *work.Task, rows []int32) Columns {
	return cs.subset(t, rows, func(dst, values []float64) { kernel.Pick(dst, values, rows, 0) })
}

// Gather returns the model matrix of some rows, as Pick does, but they may be in any order.
func (cs Columns) Gather(t *work.Task, rows []int32) Columns {
	return cs.subset(t, rows, func(dst, values []float64) { kernel.Gather(dst, values, rows) })
}

// subset implements Pick and Gather. copyRows must set dst[k] = values[rows[k]], and is called for each numeric column.
// The result shares its factors' tables with cs.
func (cs Columns) subset(t *work.Task, rows []int32, copyRows func(dst, values []float64)) Columns {
	part := slices.Clone(cs)
	for j, c := range cs {
		switch {
		case j > 0 && c.SharesCodes(cs[j-1]):
			part[j].Codes = part[j-1].Codes
		case c.Codes != nil:
			part[j].Codes = work.Gather(t, c.Codes, rows)
		case c.Values != nil:
			part[j].Values = work.Alloc[float64](t, len(rows))
		}
	}
	t.EachColumn(len(cs), len(rows), func(_ *work.Task, j int) {
		if cs[j].Values != nil {
			copyRows(part[j].Values, cs[j].Values)
		}
	})
	return part
}
