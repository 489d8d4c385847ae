// Package work gives a computation its threads, its memory and a way to stop.
//
// Run starts a computation and gives it a Task, which is passed to every function that needs one of these:
//
//   - Threads. Task.Each runs numbered jobs in parallel. Task.Blocks and Task.Sum make a parallel pass over the rows of
//     long columns, one block of BlockRows rows at a time. The number of threads never changes their results.
//   - Memory. Alloc and its relatives allocate from the Task's stack of memory, which is outside Go's heap. Task.Mark
//     notes the top of the stack, and Task.Release gives back everything above a mark.
//   - A way to stop. Task.Check stops the computation if its caller has cancelled it.
//
// Cancellation and exhausted memory can occur anywhere, so they unwind the call stack as panics, which Run turns back
// into errors.
package work

import (
	"bytes"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"ivsurv/core/fault"
)

// Settings holds the choices that the calling program makes about a computation. The zero value is ready to use.
type Settings struct {
	// Threads is the most threads that may work at once. Zero means DefaultThreads.
	Threads int
	// Cancelled reports whether the computation should stop. It is called often, from any goroutine. If it is nil,
	// the computation cannot be cancelled.
	Cancelled func() bool
	// Progress is told that done of total steps are finished. It is called from any goroutine, and may be nil.
	Progress func(done, total int)
	// NoSlabCache makes freed memory go back to the system at once. Otherwise it is kept for a few seconds, for the
	// next computation to use.
	NoSlabCache bool
}

// Task is one goroutine's access to a computation: its settings, its threads and a stack of memory. A Task is not
// safe for concurrent use, so each parallel job is given another.
type Task struct {
	settings *Settings
	threads  int         // how many threads Each may use; 1 in a worker's Task
	pool     *workerPool // nil in a worker's Task
	inJob    bool        // whether the Task is running a job of Each or InTurn
	arena
}

// firstSlabs holds the slabs with which Run starts a Task's stack. They are on Go's heap, and the garbage collector frees
// those that are idle. A small fit needs no other memory, and mapping a slab would take as long as the fit. A new one
// reads as NaN or -1, so that tests expose any use of memory that was never written.
var firstSlabs = sync.Pool{New: func() any { return (*[firstSlabBytes]byte)(bytes.Repeat([]byte{0xff}, firstSlabBytes)) }}

// Run calls body with a new Task, and frees all the Task's memory when body ends. It returns body's error. If body or
// one of its jobs panics, is cancelled or runs out of memory, Run returns that failure as a *fault.Error.
func Run(settings Settings, body func(*Task) error) error {
	first := firstSlabs.Get().(*[firstSlabBytes]byte)
	defer firstSlabs.Put(first)
	free, err := runOn(arena{slabs: [][]byte{first[:]}, borrowed: 1}, settings, body)
	if err == nil {
		free()
	}
	return err
}

// RunAndKeep is Run for a computation whose results stay in its Task's memory, as a fitted model's do.
//
// If body succeeds, whatever it allocated from its own Task and did not release stays valid until free is called. Any
// number of goroutines may read that memory, and none may write to it. The Task itself must not be used again, so each
// reader starts a computation of its own. Scratch memory is freed before RunAndKeep returns: all that of the parallel
// workers, and every slab (see arena) that body has wholly released.
//
// free may be called from any goroutine once the readers have finished, and a second call does nothing. If body
// fails, all its memory is freed at once, and free is nil.
func RunAndKeep(settings Settings, body func(*Task) error) (free func(), err error) {
	return runOn(arena{}, settings, body)
}

// runOn is RunAndKeep with a stack of memory that may already have borrowed slabs.
func runOn(stack arena, settings Settings, body func(*Task) error) (free func(), err error) {
	stack.budget = new(budget)
	stack.leastSlab = hugePage // one huge page costs less than the small pages that a fit would touch
	t := &Task{settings: &settings, threads: settings.Threads, pool: new(workerPool), arena: stack}
	if t.threads <= 0 {
		t.threads = DefaultThreads(os.Getenv)
	}
	var kept Mark // stays at the bottom of the stack unless body succeeds
	defer func() { t.freeMemory(kept) }()
	if failure := Guard(func() { err = body(t) }); failure != nil {
		return nil, failure
	}
	if err != nil {
		return nil, err
	}
	kept = t.Mark()
	return sync.OnceFunc(func() { t.freeMemory(Mark{}) }), nil
}

// freeMemory frees all the memory of a finished computation's workers, and the Task's own above the mark kept.
func (t *Task) freeMemory(kept Mark) {
	for _, w := range t.pool.workers {
		w.freeAbove(Mark{})
	}
	t.freeAbove(kept)
	if t.settings.NoSlabCache {
		freeSlabs.empty()
	}
}

// Guard calls body, and returns nil unless body panics. A panic with a *fault.Error is returned as it is, and any
// other as an error of kind fault.Internal. All code that runs on a new goroutine must go through Guard, since a
// stray panic would end the program that loaded the library.
func Guard(body func()) (failure *fault.Error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *fault.Error:
			failure = cause
		default:
			failure = fault.Errorf(fault.Internal, "internal", "internal error, please report it: %s", fmt.Sprint(cause))
		}
	}()
	body()
	return nil
}

// Check panics with an error of kind fault.Cancelled, which Run returns, if the computation has been cancelled.
// Each, Blocks and Sum call it before every job and block. Any other long loop should call it too.
func (t *Task) Check() {
	if cancelled := t.settings.Cancelled; cancelled != nil && cancelled() {
		panic(fault.Errorf(fault.Cancelled, "cancelled", "the computation was cancelled"))
	}
}

// Progress reports to Settings.Progress that done of total steps are finished. It does nothing within a job, such as
// one bootstrap replicate, because a job's progress is not that of the whole computation.
func (t *Task) Progress(done, total int) {
	if t.settings.Progress != nil && !t.inJob {
		t.settings.Progress(done, total)
	}
}

// EachWithProgress runs jobs 0 to n-1 as Each does, and reports the number that have finished, at the start and after
// each job. Like Progress, it reports nothing if it is itself called within a job.
func (t *Task) EachWithProgress(n int, job func(t *Task, i int)) {
	var done atomic.Int64
	report := t.settings.Progress
	if report == nil || t.inJob {
		report = func(int, int) {}
	}
	report(0, n)
	t.Each(n, func(t *Task, i int) {
		job(t, i)
		report(int(done.Add(1)), n)
	})
}
