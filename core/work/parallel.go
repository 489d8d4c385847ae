package work

const (
	// BlockRows is the number of rows in a block, the piece in which long columns are processed. A block of a few
	// columns fits in the first-level cache.
	BlockRows = 512

	// parallelRows is the number of rows below which waking a thread costs more than it saves.
	parallelRows = 16 * BlockRows
	// maxChunks is the most chunks into which Sum divides its rows.
	maxChunks = 64
	// maxPartials is the most numbers that the partial sums of all the chunks may hold together.
	maxPartials = 1 << 23
)

// Each calls job for i = 0, ..., n-1, in parallel on the Task's threads and in no fixed order, and waits for them all.
//
// A job must use the Task that it is given, and not the caller's. What it allocates from that Task is released when
// it returns. If the jobs run in parallel, their Tasks have one thread each, so any parallel call within them runs
// in sequence.
func (t *Task) Each(n int, job func(t *Task, i int)) {
	workers := min(t.threads, n)
	if workers <= 1 {
		t.InTurn(n, job)
		return
	}
	t.runOnPool(n, workers, job)
}

// InTurn calls job for i = 0, ..., n-1, in order on the calling goroutine, and releases each job's memory when it
// returns. Use it in place of Each for jobs that are parallel themselves, or that need so much memory that there
// should not be one on every thread.
func (t *Task) InTurn(n int, job func(t *Task, i int)) {
	for i := range n {
		t.runJob(i, job)
	}
}

// runJob checks for cancellation, calls job(t, i), and releases the memory that the job allocated.
func (t *Task) runJob(i int, job func(t *Task, i int)) {
	t.Check()
	mark := t.Mark()
	wasInJob := t.inJob
	t.inJob = true
	job(t, i)
	t.inJob = wasInJob
	t.Release(mark)
}

// EachColumn calls job for j = 0, ..., columns-1, where each job makes a few passes over so many rows. It acts as Each
// if the rows are enough to repay the use of threads, and as InTurn otherwise.
func (t *Task) EachColumn(columns, rows int, job func(t *Task, j int)) {
	if rows < parallelRows {
		t.InTurn(columns, job)
		return
	}
	t.Each(columns, job)
}

// Blocks divides rows 0 to rows-1 into blocks, and calls body on each block's rows lo to hi-1, in parallel if there
// are many. Every block but the last has BlockRows rows. body must use the Task that it is given, and what it
// allocates from that Task is released when it returns.
func (t *Task) Blocks(rows int, body func(t *Task, lo, hi int)) {
	if 0 < rows && rows <= BlockRows { // Small strata make very many such calls, so this spares them any allocation.
		t.runJob(0, func(t *Task, _ int) { body(t, 0, rows) })
		return
	}
	t.AddSums(nil, rows, func(t *Task, lo, hi int, _ []float64) { body(t, lo, hi) })
}

// Sum computes size sums over the rows. It calls body on every block as Blocks does, and body must add the terms of
// rows lo to hi-1 to sums, which may already hold those of other blocks. The totals are returned on Go's heap.
//
// Consecutive blocks form a chunk, which is one parallel job with partial sums of its own. The chunks depend only on
// rows and size, and their sums are added in order, so the result has the same bits for any number of threads.
func (t *Task) Sum(rows, size int, body func(t *Task, lo, hi int, sums []float64)) []float64 {
	total := Heap(size)
	t.AddSums(total, rows, body)
	return total
}

// AddSums is Sum for a caller that has its own memory for the totals. It adds the sums to total.
func (t *Task) AddSums(total []float64, rows int, body func(t *Task, lo, hi int, sums []float64)) {
	defer t.Release(t.Mark())
	size := len(total)
	blocks := (rows + BlockRows - 1) / BlockRows
	chunks := max(1, min(2*rows/parallelRows, maxChunks, maxPartials/max(size, 1)))
	stride := size + cacheLine/float64Bytes // the gap keeps two threads from writing to one cache line
	partials := Zeros[float64](t, chunks*stride)
	t.Each(chunks, func(t *Task, chunk int) {
		sums := partials[chunk*stride:][:size]
		for block := blocks * chunk / chunks; block < blocks*(chunk+1)/chunks; block++ {
			t.Check()
			mark := t.Mark()
			body(t, block*BlockRows, min((block+1)*BlockRows, rows), sums)
			t.Release(mark)
		}
	})
	for chunk := range chunks {
		for k, partial := range partials[chunk*stride:][:size] {
			total[k] += partial
		}
	}
}
