package work

const (
	// BlockRows rows of a few columns fit the first-level cache.
	BlockRows = 512

	// Below this many rows, waking a thread costs more than it saves.
	parallelRows = 16 * BlockRows
	// Chunks depend on the data's shape alone, never on the number of threads,
	// so sums are added in one order and give the same bits.
	maxChunks = 64
	// maxPartials caps the numbers held in all the chunks' sums together.
	maxPartials = 1 << 23
)

// Each runs jobs 0 to n-1 on the Task's threads. A job gets a Task of its own,
// whose memory lasts until the job returns.
func (t *Task) Each(n int, job func(t *Task, i int)) {
	workers := min(t.threads, n)
	if workers <= 1 {
		t.InTurn(n, job)
		return
	}
	t.share(n, workers, job)
}

// InTurn is Each for jobs that use the threads themselves, or whose memory should not grow with the threads.
func (t *Task) InTurn(n int, job func(t *Task, i int)) {
	for i := range n {
		t.run(i, job)
	}
}

func (t *Task) run(i int, job func(t *Task, i int)) {
	t.Check()
	mark, outer := t.Mark(), t.inJob
	t.inJob = true
	job(t, i)
	t.inJob = outer
	t.Release(mark)
}

// EachColumn is Each for jobs that make a few passes over so many rows.
func (t *Task) EachColumn(columns, rows int, job func(t *Task, j int)) {
	if rows < parallelRows {
		t.InTurn(columns, job)
		return
	}
	t.Each(columns, job)
}

// Blocks calls body on every block [lo, hi) of the rows.
func (t *Task) Blocks(rows int, body func(t *Task, lo, hi int)) {
	t.Sum(rows, 0, func(t *Task, lo, hi int, _ []float64) { body(t, lo, hi) })
}

// Sum is Blocks for a body that adds to a vector of sums, which it returns.
func (t *Task) Sum(rows, size int, body func(t *Task, lo, hi int, sums []float64)) []float64 {
	defer t.Release(t.Mark())
	blocks := (rows + BlockRows - 1) / BlockRows
	chunks := max(1, min(2*rows/parallelRows, maxChunks, maxPartials/max(size, 1)))
	stride := size + cacheLine/8 // no two threads write to one cache line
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
	total := Heap(size)
	for chunk := range chunks {
		for k, partial := range partials[chunk*stride:][:size] {
			total[k] += partial
		}
	}
	return total
}
