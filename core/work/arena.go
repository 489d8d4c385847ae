package work

import "unsafe"

const (
	cacheLine = 64
	pageBytes = 4096
	hugePage  = 2 << 20

	smallSlab     = 256 << 10
	largestGrowth = 256 << 20
)

// arena is a stack of memory. An iteration or a replicate takes what it needs
// and releases it, so the next one finds the same pages ready, and the garbage
// collector has nothing to do.
type arena struct {
	budget *budget
	least  int // bytes in a slab
	slabs  [][]byte
	total  int
	views  [][]float64
	top    Mark
}

// Mark is a height of a Task's stack of memory.
type Mark struct{ slab, offset, views int }

// Mark returns the present height, for Release.
func (a *arena) Mark() Mark { return a.top }

// Release gives back all that was allocated since the mark.
func (a *arena) Release(mark Mark) { a.top = mark }

func (a *arena) take(bytes int) unsafe.Pointer {
	bytes = (bytes + cacheLine - 1) &^ (cacheLine - 1)
	if bytes%pageBytes == 0 {
		bytes += cacheLine // keeps parallel columns out of the same cache sets
	}
	for a.top.slab < len(a.slabs) && a.top.offset+bytes > len(a.slabs[a.top.slab]) {
		a.top.slab++
		a.top.offset = 0
	}
	if a.top.slab == len(a.slabs) {
		a.grow(bytes)
	}
	start := unsafe.Pointer(&a.slabs[a.top.slab][a.top.offset])
	a.top.offset += bytes
	return start
}

func (a *arena) grow(bytes int) {
	// A long column is seldom the only one, and untouched pages cost nothing.
	size := max(bytes, a.least, min(max(8*bytes, 2*a.total), largestGrowth))
	if size > smallSlab {
		size = (size + hugePage - 1) &^ (hugePage - 1)
	}
	a.slabs = append(a.slabs, a.budget.obtain(size))
	a.total += size
}

func (a *arena) free() {
	spares.keep(a.slabs)
	a.slabs = nil
}

// Alloc returns n elements of arbitrary content. T must hold no pointers.
func Alloc[T any](t *Task, n int) []T {
	var element T
	return unsafe.Slice((*T)(t.take(n*int(unsafe.Sizeof(element)))), n)
}

// Zeros is Alloc, cleared.
func Zeros[T any](t *Task, n int) []T {
	values := Alloc[T](t, n)
	clear(values)
	return values
}

// Filled returns n copies of a value.
func Filled[T any](t *Task, n int, value T) []T {
	values := Alloc[T](t, n)
	for i := range values {
		values[i] = value
	}
	return values
}

// Range returns lo, ..., hi-1.
func Range(t *Task, lo, hi int) []int32 {
	rows := Alloc[int32](t, hi-lo)
	for k := range rows {
		rows[k] = int32(lo + k)
	}
	return rows
}

// Views returns room for n column headers.
func (a *arena) Views(n int) [][]float64 {
	if a.top.views+n > len(a.views) {
		a.views = make([][]float64, 2*(a.top.views+n))
	}
	a.top.views += n
	return a.views[a.top.views-n : a.top.views : a.top.views]
}

// Columns returns count columns of arbitrary content.
func (t *Task) Columns(count, rows int) [][]float64 {
	columns := t.Views(count)
	for j := range columns {
		columns[j] = Alloc[float64](t, rows)
	}
	return columns
}

// ZeroColumns is Columns, cleared.
func (t *Task) ZeroColumns(count, rows int) [][]float64 {
	columns := t.Columns(count, rows)
	t.Clear(columns...)
	return columns
}

// Clear sets columns of one length to zero.
func (t *Task) Clear(columns ...[]float64) {
	if len(columns) > 0 {
		t.Blocks(len(columns[0]), func(_ *Task, lo, hi int) {
			for _, column := range columns {
				clear(column[lo:hi])
			}
		})
	}
}

// Slice returns rows [lo, hi) of the columns, without copying them.
func (t *Task) Slice(columns [][]float64, lo, hi int) [][]float64 {
	block := t.Views(len(columns))
	for j, column := range columns {
		block[j] = column[lo:hi]
	}
	return block
}
