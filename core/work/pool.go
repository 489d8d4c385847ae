package work

import (
	"sync/atomic"
	"time"

	"ivsurv/core/fault"
)

// spinTime is how long an idle thread keeps polling for more work before it sleeps. A fit is dozens of short parallel
// passes with little between them, and waking a thread can take longer than a pass.
const spinTime = 200 * time.Microsecond

// workerPool holds the workers that run the parallel jobs of one computation, one batch at a time.
type workerPool struct {
	workers []*worker             // workers[0] runs on the goroutine that posts a batch, and each other on its own
	current atomic.Pointer[batch] // the batch that was posted last
}

// worker is one member of a pool. Its jobs run with its Task, which has its own stack of memory and only one thread.
type worker struct {
	Task
	number int         // its index in the pool
	awake  atomic.Bool // whether a goroutine is running its loop
}

// batch holds the jobs of one call to Task.Each, which are job(t, 0) to job(t, size-1).
type batch struct {
	size     int64
	job      func(t *Task, i int)
	queues   []jobQueue                  // one for each worker
	finished atomic.Int64                // how many jobs have been run, or skipped after a failure
	failure  atomic.Pointer[fault.Error] // the first panic of any job, or nil
	done     chan struct{}               // closed when finished reaches size
}

// jobQueue holds the consecutive jobs next to end-1. A worker empties its own queue before it steals from the others.
// That keeps the threads on rows that are far apart, so two of them do not both clear the same fresh page, and each
// finds the rows of its previous pass in its cache.
type jobQueue struct {
	next atomic.Int64
	end  int64
	_    [cacheLine - 16]byte // pads the two 8-byte fields, so that each queue fills a cache line
}

// runOnPool runs jobs 0 to n-1 on so many workers, of which the calling goroutine is the first, and waits for them.
// If a job panics, the jobs that have not started are skipped, and runOnPool panics with the same cause.
func (t *Task) runOnPool(n, workers int, job func(t *Task, i int)) {
	pool := t.pool
	b := &batch{size: int64(n), job: job, queues: make([]jobQueue, workers), done: make(chan struct{})}
	for k := range b.queues {
		b.queues[k].next.Store(int64(n * k / workers))
		b.queues[k].end = int64(n * (k + 1) / workers)
	}
	for k := len(pool.workers); k < workers; k++ {
		pool.workers = append(pool.workers, &worker{
			Task:   Task{settings: t.settings, threads: 1, arena: arena{budget: t.budget, leastSlab: smallSlab}},
			number: k,
		})
	}
	pool.current.Store(b)
	for _, w := range pool.workers[1:workers] {
		if w.awake.CompareAndSwap(false, true) {
			go w.loop(pool)
		}
	}
	pool.workers[0].drain(b)
	if !spinUntil(func() bool { return b.finished.Load() == b.size }) {
		<-b.done
	}
	if cause := b.failure.Load(); cause != nil {
		panic(cause)
	}
}

// loop is the body of a worker's goroutine. It works on each batch that is posted to the pool, and returns when no
// new batch has come for spinTime.
func (w *worker) loop(pool *workerPool) {
	for {
		b := pool.current.Load()
		w.drain(b)
		posted := func() bool { return pool.current.Load() != b }
		if spinUntil(posted) {
			continue
		}
		w.awake.Store(false)
		// If a batch was posted just before that store, runOnPool saw this worker awake and started no goroutine for
		// it. So this goroutine carries on, unless a new one has taken its place.
		if !posted() || !w.awake.CompareAndSwap(false, true) {
			return
		}
	}
}

// drain runs jobs of a batch until none is left to start, beginning with the worker's own queue. It records a job's
// panic in b.failure, and closes b.done if it is the last worker to finish.
func (w *worker) drain(b *batch) {
	taken := int64(0)
	for k := range b.queues {
		queue := &b.queues[(w.number+k)%len(b.queues)]
		for i := queue.next.Add(1) - 1; i < queue.end; i = queue.next.Add(1) - 1 {
			taken++
			if b.failure.Load() != nil {
				continue
			}
			if cause := Guard(func() { w.runJob(int(i), b.job) }); cause != nil {
				b.failure.CompareAndSwap(nil, cause)
			}
		}
	}
	if taken > 0 && b.finished.Add(taken) == b.size {
		close(b.done)
	}
}

// spinUntil polls a condition, without sleeping, and reports whether it came true within spinTime.
func spinUntil(condition func() bool) bool {
	for start := time.Now(); !condition(); {
		if time.Since(start) > spinTime {
			return false
		}
	}
	return true
}
