// Package work gives a computation its threads, its memory and a way to stop.
//
// Cancellation and exhausted memory can strike anywhere, so they unwind the
// stack as panics, which Run turns back into errors.
package work

import (
	"os"
	"sync/atomic"

	"ivsurv/core/fault"
)

// Settings are what the host decides about a computation.
type Settings struct {
	Threads     int                   // 0 means DefaultThreads
	Cancelled   func() bool           // polled often, from any goroutine; may be nil
	Progress    func(done, total int) // called from any goroutine; may be nil
	NoSlabCache bool                  // whether memory goes back to the system at once
}

// Task is one goroutine's share of a computation.
type Task struct {
	settings *Settings
	threads  int
	crew     *crew
	inJob    bool
	arena
}

// Run calls body with a new Task, and frees the Task's memory when it returns.
func Run(settings Settings, body func(*Task) error) (err error) {
	t := &Task{settings: &settings, threads: settings.Threads, crew: new(crew)}
	// One huge page holds a small fit, and costs less than the small pages that it would touch.
	t.arena = arena{budget: new(budget), least: hugePage}
	if t.threads <= 0 {
		t.threads = DefaultThreads(os.Getenv)
	}
	defer func() {
		for _, helper := range t.crew.helpers {
			helper.free()
		}
		if t.free(); settings.NoSlabCache {
			spares.dropOlderThan(0)
		}
	}()
	if failure := Guard(func() { err = body(t) }); failure != nil {
		return failure
	}
	return err
}

// Guard calls body and returns its panic, if any, as an error. All code that
// runs on a new goroutine goes through it, since a stray panic ends the host.
func Guard(body func()) (failure *fault.Error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *fault.Error:
			failure = cause
		default:
			failure = fault.New(fault.Internal, "internal error, please report it: %v", cause)
		}
	}()
	body()
	return nil
}

// Check unwinds the computation if the host has cancelled it.
func (t *Task) Check() {
	if cancelled := t.settings.Cancelled; cancelled != nil && cancelled() {
		panic(fault.New(fault.Cancelled, "the computation was cancelled"))
	}
}

// Progress tells the host how far a long computation has come. A job of another
// computation does not speak for the whole, so its calls do nothing.
func (t *Task) Progress(done, total int) {
	if t.settings.Progress != nil && !t.inJob {
		t.settings.Progress(done, total)
	}
}

// EachWithProgress is Each, and tells the host as the jobs finish.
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
