package sample

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
)

// Column is one column of the caller's data. The library reads its values and never changes them.
type Column struct {
	// Role says what the column is for, such as "time". Name is what messages call it, and defaults to the role.
	Role, Name string
	// Values holds the value in each row or, if there are codes, at each level of a factor.
	Values []float64
	// codes is nil unless the column is a contrast of a factor. It then holds each row's level, counting from 0.
	codes []int32
	// course is nil unless the column is a term whose effect in a Cox model changes in time.
	course *Course
}

// Len returns the number of rows.
func (c Column) Len() int {
	if c.codes != nil {
		return len(c.codes)
	}
	return len(c.Values)
}

// From returns the column without the rows before the given one. It shares the column's memory.
func (c Column) From(row int) Column {
	if c.codes != nil {
		c.codes = c.codes[row:]
	} else {
		c.Values = c.Values[row:]
	}
	return c
}

// Gather sets dst[k] to the value in row rows[k], for every element of dst.
func (c Column) Gather(dst []float64, rows []int32) {
	if c.codes == nil {
		kernel.Gather(dst, c.Values, rows)
		return
	}
	for k := range dst {
		dst[k] = c.Values[c.codes[rows[k]]]
	}
}

// Within reports whether every row's value is one of those in few.
func (c Column) Within(few []float64) bool {
	if c.codes == nil {
		return kernel.Within(c.Values, few...)
	}
	return !slices.ContainsFunc(c.codes, func(code int32) bool { return !slices.Contains(few, c.Values[code]) })
}

// checkFinite returns an error if a column has a missing or infinite value, or values too large or too small to square.
func checkFinite(column Column) error {
	// Sums of squares and their inverses must stay far inside the range of a double.
	const smallest, largest = 1e-200, 1e200
	switch squares := kernel.Dot(column.Values, column.Values); {
	case squares < smallest && !kernel.Within(column.Values, 0):
		return fault.Errorf(fault.Data, "values_too_small",
			"%v has values too small to square; rescale it", fault.Named(column.Name))
	case squares < largest:
		return nil
	}
	for i, value := range column.Values {
		if math.IsNaN(value) {
			return fault.Errorf(fault.Data, "value_missing", "%v is missing in row %v", fault.Named(column.Name), fault.Row(i))
		}
		if math.IsInf(value, 0) {
			return fault.Errorf(fault.Data, "value_infinite",
				"%v is infinite in row %v", fault.Named(column.Name), fault.Row(i))
		}
	}
	return fault.Errorf(fault.Data, "values_too_large",
		"%v has values too large to square; rescale it", fault.Named(column.Name))
}
