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
	awake atomic.Bool
}

// batch is the jobs of one call to Each.
type batch struct {
	size           int64
	job            func(t *Task, i int)
	next, finished atomic.Int64
	failure        atomic.Pointer[fault.Error]
	done           chan struct{}
}

// share runs a batch on so many workers, of which the caller is the first.
func (t *Task) share(b *batch, workers int) {
	c := t.crew
	for len(c.helpers) < workers {
		c.helpers = append(c.helpers, &helper{Task: Task{settings: t.settings, threads: 1, arena: arena{budget: t.budget}}})
	}
	c.current.Store(b)
	for _, h := range c.helpers[1:workers] {
		if h.awake.CompareAndSwap(false, true) {
			go h.help(c)
		}
	}
	b.serve(&c.helpers[0].Task)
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
		b.serve(&h.Task)
		posted := func() bool { return c.current.Load() != b }
		if !watch(posted) {
			// A batch posted just now has counted on this helper being awake.
			if h.awake.Store(false); !posted() || !h.awake.CompareAndSwap(false, true) {
				return
			}
		}
	}
}

func (b *batch) serve(t *Task) {
	for i := b.next.Add(1) - 1; i < b.size; i = b.next.Add(1) - 1 {
		if b.failure.Load() == nil {
			b.failure.CompareAndSwap(nil, Guard(func() { t.run(int(i), b.job) }))
		}
		if b.finished.Add(1) == b.size {
			close(b.done)
		}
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
