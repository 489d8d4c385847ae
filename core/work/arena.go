package work

import (
	"unsafe"

	"ivsurv/core/kernel"
)

// Sizes in bytes.
const (
	float64Bytes = 8
	cacheLine    = 64
	pageBytes    = 4096
	hugePage     = 2 << 20

	// firstSlabBytes is the size of the slab with which Run starts a Task's stack.
	firstSlabBytes = 1 << 20
	// smallSlab is the smallest slab of a worker, and the only size of mapped slab that is not a whole number of huge pages.
	smallSlab = 256 << 10
	// largestGrowth is the largest slab that an arena takes, unless a single allocation needs more.
	largestGrowth = 256 << 20
)

// arena is the stack of memory that every Task has. It hands out consecutive pieces of slabs, which are large pieces
// of memory mapped from the operating system, outside Go's heap. An iteration or a bootstrap replicate allocates what
// it needs and releases it, so the next one finds the same pages ready, and the garbage collector has nothing to do.
type arena struct {
	budget    *budget     // supplies the slabs, and is shared by all the Tasks of a computation
	leastSlab int         // the smallest size of a new slab, in bytes
	slabs     [][]byte    // in the order in which the stack fills them
	borrowed  int         // how many of the first slabs belong to someone else, and so are never freed
	total     int         // the bytes in all the other slabs
	views     [][]float64 // the stack behind Views; it holds pointers, so it must be on Go's heap
	top       Mark        // where the next allocation starts
}

// Mark is a position in a Task's stack of memory.
type Mark struct {
	slab, offset int // the index of a slab, and the bytes in use in it
	views        int // the slice headers in use
}

// Mark returns the current top of the stack of memory, to be passed to Release. A function that needs scratch memory
// usually allocates its results first, and then says
//
//	defer t.Release(t.Mark())
func (a *arena) Mark() Mark { return a.top }

// Release gives back everything that was allocated since Mark returned mark. Later allocations will overwrite that
// memory, so it must not be used again.
func (a *arena) Release(mark Mark) { a.top = mark }

// allocate returns the address of at least so many bytes on top of the stack, starting on a cache line.
func (a *arena) allocate(bytes int) unsafe.Pointer {
	bytes = (bytes + cacheLine - 1) &^ (cacheLine - 1)
	if bytes%pageBytes == 0 {
		// Columns that are a whole number of pages apart would compete for the same sets of the cache.
		bytes += cacheLine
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

// grow adds a slab that holds at least so many bytes. The slab is usually much larger, because a long column is
// seldom the only one, and pages that are never touched cost nothing.
func (a *arena) grow(bytes int) {
	const columnsPerSlab = 8
	size := max(bytes, a.leastSlab, min(max(columnsPerSlab*bytes, 2*a.total), largestGrowth))
	if size > smallSlab {
		size = (size + hugePage - 1) &^ (hugePage - 1)
	}
	a.slabs = append(a.slabs, a.budget.obtain(size))
	a.total += size
}

// freeAbove hands the slabs that lie wholly above a mark to the slab cache, for other computations to use. The zero
// Mark frees them all. Nothing may be allocated from the arena afterwards.
func (a *arena) freeAbove(mark Mark) {
	inUse := mark.slab
	if mark.offset > 0 {
		inUse++
	}
	inUse = max(inUse, a.borrowed)
	freeSlabs.put(a.slabs[inUse:])
	a.slabs = a.slabs[:inUse]
}

// Alloc returns a slice of n elements from the Task's stack of memory. The elements are not cleared, so they may hold
// anything. The slice is valid until an earlier Mark is released, or the job or computation that owns t ends.
//
// T must hold no pointers, because the garbage collector does not see this memory.
func Alloc[T any](t *Task, n int) []T {
	var element T
	return unsafe.Slice((*T)(t.allocate(n*int(unsafe.Sizeof(element)))), n)
}

// Zeros returns n zeros, allocated as by Alloc.
func Zeros[T any](t *Task, n int) []T {
	values := Alloc[T](t, n)
	clear(values)
	return values
}

// Filled returns n copies of a value, allocated as by Alloc.
func Filled[T any](t *Task, n int, value T) []T {
	values := Alloc[T](t, n)
	if numbers, ok := any(values).([]float64); ok {
		kernel.Fill(numbers, any(value).(float64))
		return values
	}
	for i := range values {
		values[i] = value
	}
	return values
}

// Range returns the row numbers lo, lo+1, ..., hi-1, allocated as by Alloc.
func Range(t *Task, lo, hi int) []int32 {
	rows := Alloc[int32](t, hi-lo)
	for k := range rows {
		rows[k] = int32(lo + k)
	}
	return rows
}

// Views returns a list with room for n columns, but no memory for their values. Its entries may be left over from an
// earlier use, so the caller must set every one. The list is valid for as long as memory from Alloc would be.
func (a *arena) Views(n int) [][]float64 {
	if a.top.views+n > len(a.views) {
		// Lists that were handed out keep the old array, so nothing needs to be copied.
		a.views = make([][]float64, 2*(a.top.views+n))
	}
	a.top.views += n
	return a.views[a.top.views-n : a.top.views : a.top.views]
}

// Columns returns count columns, each of length rows. They are allocated as by Alloc, and are not cleared.
func (t *Task) Columns(count, rows int) [][]float64 {
	columns := t.Views(count)
	for j := range columns {
		columns[j] = Alloc[float64](t, rows)
	}
	return columns
}

// ZeroColumns returns count columns of zeros, each of length rows, allocated as by Alloc.
func (t *Task) ZeroColumns(count, rows int) [][]float64 {
	columns := t.Columns(count, rows)
	t.Clear(columns...)
	return columns
}

// Clear overwrites the columns with zeros, in parallel if they are long. They must all have the same length.
func (t *Task) Clear(columns ...[]float64) {
	if len(columns) > 0 {
		t.Blocks(len(columns[0]), func(_ *Task, lo, hi int) {
			for _, column := range columns {
				clear(column[lo:hi])
			}
		})
	}
}

// Slice returns rows lo to hi-1 of each column. The result shares its values with the columns.
func (t *Task) Slice(columns [][]float64, lo, hi int) [][]float64 {
	block := t.Views(len(columns))
	for j, column := range columns {
		block[j] = column[lo:hi]
	}
	return block
}
