package work

import (
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// heapStep is how much Heap hands out between two looks at the system.
const heapStep = 8 << 20

var (
	sinceLook atomic.Int64
	// growing keeps two threads from counting on the same free address space.
	growing sync.Mutex
)

// Heap returns zeros that can outlive a Task's marks, as a p × p matrix must. Go aborts the process if its heap cannot
// grow, so this fails first.
func Heap(n int) []float64 {
	bytes := 8 * int64(n)
	if sinceLook.Add(bytes) < heapStep {
		return make([]float64, n)
	}
	growing.Lock()
	defer growing.Unlock()
	sinceLook.Store(0)
	// As much again may be garbage by the next look. And the heap never returns address space, so it leaves enough for
	// a later, smaller fit.
	room := 2*bytes + headroom + heapArena
	fits := func() bool { return hasRoom(room) && (bytes < heapStep || bytes <= thisHost.availableMemory()) }
	if !fits() {
		spares.dropOlderThan(0)
		if debug.FreeOSMemory(); !fits() {
			panic(outOfMemory(room))
		}
	}
	return make([]float64, n)
}
