package work

import (
	"slices"

	"ivsurv/core/kernel"
)

const (
	// longColumn is the number of rows from which a column is too long for the cache, so that reading it in no particular
	// order would wait for memory at every row.
	longColumn = 1 << 21
	// stretchRows is the number of consecutive rows among which a Reordering reads in no particular order.
	stretchRows = 1 << 16
)

// Reordering gathers the same rows from each of many columns.
//
// A long column is cut into stretches, and moved in two steps that each read one stretch at a time. The first takes each
// value to the right stretch of the result, and the second puts each stretch of the result in order.
type Reordering struct {
	rows []int32
	// The other fields are empty if the columns are short. After the first step, place p holds the row from[p], and the value for
	// place p is at within[p] in p's stretch.
	from, within []int32
	// In stretch b of the result, the values from stretch a of the column have the places starts[b][a] to starts[b][a+1]-1.
	starts [][]int32
}

// NewReordering returns the Reordering that takes the listed rows, in that order.
func NewReordering(t *Task, rows []int32) Reordering {
	if len(rows) < longColumn {
		return Reordering{rows: rows}
	}
	r := Reordering{rows: rows, from: Alloc[int32](t, len(rows)), within: Alloc[int32](t, len(rows))}
	stretches := int(slices.Max(rows))/stretchRows + 1 // the number of stretches in a column that is read
	for range (len(rows) + stretchRows - 1) / stretchRows {
		r.starts = append(r.starts, Zeros[int32](t, stretches+2))
	}
	t.Each(len(r.starts), func(_ *Task, b int) {
		lo, hi := r.stretch(b)
		// This is a counting sort. The counts are stored two places on, so that starts[a+1] begins as the start of stretch
		// a's values, and has become their end once they are placed.
		starts := r.starts[b]
		for _, row := range rows[lo:hi] {
			starts[row/stretchRows+2]++
		}
		starts[0], starts[1] = int32(lo), int32(lo)
		for a := 2; a < len(starts); a++ {
			starts[a] += starts[a-1]
		}
		for k, row := range rows[lo:hi] {
			place := &starts[row/stretchRows+1]
			r.from[*place], r.within[lo+k] = row, *place-int32(lo)
			*place++
		}
	})
	return r
}

// stretch returns the places lo to hi-1 of stretch b of the result.
func (r Reordering) stretch(b int) (lo, hi int) {
	return b * stretchRows, min((b+1)*stretchRows, len(r.rows))
}

// Gather sets dst[k] = values[rows[k]], with the rows that NewReordering was given. It calls finish on each part of dst as
// soon as that part is set, while it is still in the cache. dst must not overlap values.
func (r Reordering) Gather(t *Task, dst, values []float64, finish func(part []float64)) {
	if r.starts == nil {
		t.Blocks(len(r.rows), func(_ *Task, lo, hi int) {
			kernel.Gather(dst[lo:hi], values, r.rows[lo:])
			finish(dst[lo:hi])
		})
		return
	}
	t.Each(len(r.starts[0])-2, func(_ *Task, a int) {
		kernel.Sum(values[a*stretchRows : min((a+1)*stretchRows, len(values))]) // the quickest way to bring them into the cache
		for _, starts := range r.starts {
			kernel.Gather(dst[starts[a]:starts[a+1]], values, r.from[starts[a]:starts[a+1]])
		}
	})
	t.Each(len(r.starts), func(t *Task, b int) {
		lo, hi := r.stretch(b)
		kernel.Gather(dst[lo:hi], append(Alloc[float64](t, hi-lo)[:0], dst[lo:hi]...), r.within[lo:hi])
		finish(dst[lo:hi])
	})
}
