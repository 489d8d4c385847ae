package work

import (
	"sync/atomic"
	"time"

	"ivsurv/core/fault"
)

// A fit is dozens of short parallel passes with little between them, and waking a
// thread can take longer than a pass. So a thread with nothing to do watches this
// long for more before it sleeps.
const patience = 200 * time.Microsecond

// crew is the goroutines that help one Task.
type crew struct {
	helpers []*helper
	current atomic.Pointer[batch]
}

type helper struct {
	Task
	number int
	awake  atomic.Bool
}

// batch is the jobs of one call to Each.
type batch struct {
	size     int64
	job      func(t *Task, i int)
	runs     []run // by worker
	finished atomic.Int64
	failure  atomic.Pointer[fault.Error]
	done     chan struct{}
}

// run is the jobs that one worker starts on, before it helps with the others'. Far apart, two
// threads do not both clear the same fresh page, and each finds its last pass's rows in its cache.
type run struct {
	next atomic.Int64
	end  int64
	_    [cacheLine - 16]byte
}

// share runs n jobs on so many workers, of which the caller is the first.
func (t *Task) share(n, workers int, job func(t *Task, i int)) {
	c, b := t.crew, &batch{size: int64(n), job: job, runs: make([]run, workers), done: make(chan struct{})}
	for k := range b.runs {
		b.runs[k].next.Store(int64(n * k / workers))
		b.runs[k].end = int64(n * (k + 1) / workers)
	}
	for k := len(c.helpers); k < workers; k++ {
		c.helpers = append(c.helpers, &helper{number: k, Task: Task{settings: t.settings, threads: 1, arena: arena{budget: t.budget, least: smallSlab}}})
	}
	c.current.Store(b)
	for _, h := range c.helpers[1:workers] {
		if h.awake.CompareAndSwap(false, true) {
			go h.help(c)
		}
	}
	b.serve(c.helpers[0])
	if !watch(func() bool { return b.finished.Load() == b.size }) {
		<-b.done
	}
	if cause := b.failure.Load(); cause != nil {
		panic(cause)
	}
}

func (h *helper) help(c *crew) {
	for {
		b := c.current.Load()
		b.serve(h)
		posted := func() bool { return c.current.Load() != b }
		if !watch(posted) {
			// A batch posted just now has counted on this helper being awake.
			if h.awake.Store(false); !posted() || !h.awake.CompareAndSwap(false, true) {
				return
			}
		}
	}
}

func (b *batch) serve(h *helper) {
	served := int64(0)
	for k := range b.runs {
		r := &b.runs[(h.number+k)%len(b.runs)]
		for i := r.next.Add(1) - 1; i < r.end; i = r.next.Add(1) - 1 {
			if served++; b.failure.Load() != nil {
				continue
			}
			if cause := Guard(func() { h.run(int(i), b.job) }); cause != nil {
				b.failure.CompareAndSwap(nil, cause)
			}
		}
	}
	if served > 0 && b.finished.Add(served) == b.size {
		close(b.done)
	}
}

// watch reports whether a condition comes true within our patience.
func watch(condition func() bool) bool {
	for start := time.Now(); !condition(); {
		if time.Since(start) > patience {
			return false
		}
	}
	return true
}
