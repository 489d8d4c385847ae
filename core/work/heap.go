package work

import (
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// heapStep is how many bytes Heap hands out between two checks of the system's free memory.
const heapStep = 8 << 20

var (
	// bytesSinceCheck is how many bytes Heap has handed out since its last check.
	bytesSinceCheck atomic.Int64
	// growing is held from a check for free address space until the allocation that follows it, so that two threads
	// do not count on the same space.
	growing sync.Mutex
)

// Heap returns n zeros on Go's heap. Unlike memory from Alloc, they stay valid after Release and after the
// computation ends, as a p × p matrix must.
//
// Use Heap in place of make when n may be large. Go aborts the process if its heap cannot grow, whereas Heap checks
// first, and panics with an error of kind fault.Memory, which Run returns.
func Heap(n int) []float64 {
	bytes := float64Bytes * int64(n)
	if bytesSinceCheck.Add(bytes) < heapStep {
		return make([]float64, n)
	}
	growing.Lock()
	defer growing.Unlock()
	bytesSinceCheck.Store(0)
	// The bytes count twice, because as much again may be uncollected garbage by the next check. The heap never
	// returns address space to the system, so heapArena is left over for a later, smaller fit.
	room := 2*bytes + headroom + heapArena
	fits := func() bool { return hasRoom(room) && (bytes < heapStep || bytes <= thisHost.availableMemory()) }
	if !fits() {
		freeSlabs.empty()
		debug.FreeOSMemory()
		if !fits() {
			panic(outOfMemory(room))
		}
	}
	return make([]float64, n)
}
