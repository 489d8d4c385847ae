package work

import (
	"sync"
	"sync/atomic"

	"ivsurv/core/fault"
)

const (
	// uncheckedBytes is how much a computation may use before it is worth asking the system how much memory is free.
	uncheckedBytes = 128 << 20
	// headroom is the address space that is always left for Go's runtime, which aborts without it.
	headroom = 160 << 20
	// heapArena is how much address space Go's heap takes at a time.
	heapArena = 64 << 20
)

// budget counts the memory of one computation, and refuses what the system could not back. The system itself may
// grant more than it has, and kill the process when the pages are used.
type budget struct {
	used      atomic.Int64 // the bytes in the computation's slabs (see arena), plus those declared by Hold
	once      sync.Once    // sets available
	available int64        // the bytes that were free or in the slab cache when a request first passed uncheckedBytes
}

// Require stops the computation with an error of kind fault.Memory unless so many more bytes could be allocated.
// It reserves nothing. Call it before a long computation whose needs are known, to fail at once and not part way.
func (t *Task) Require(bytes int64) { t.budget.require(bytes) }

// Hold makes the same check as Require, and then counts the bytes as used for the rest of the computation. It is for
// memory that the caller is about to allocate outside the Task, such as a result's. It ignores small amounts.
func (t *Task) Hold(bytes int64) {
	if bytes >= smallSlab {
		t.budget.require(bytes)
		t.budget.used.Add(bytes)
	}
}

// require panics with an error of kind fault.Memory unless both the free memory and the address space have room for
// so many more bytes. It empties the slab cache if the room is needed.
func (b *budget) require(bytes int64) {
	total := b.used.Load() + bytes
	if total > uncheckedBytes {
		b.once.Do(func() { b.available = thisHost.availableMemory() + freeSlabs.size() })
		if total > b.available {
			panic(outOfMemory(total))
		}
		if total+freeSlabs.size() > b.available {
			freeSlabs.empty()
		}
	}
	if !hasRoom(bytes + headroom) {
		freeSlabs.empty()
		if !hasRoom(bytes + headroom) {
			panic(outOfMemory(total + headroom))
		}
	}
}

// obtain returns a slab of at least so many bytes, from the slab cache or else from the system, and counts it as
// used. It panics with an error of kind fault.Memory if there is no room.
func (b *budget) obtain(bytes int) []byte {
	slab := freeSlabs.take(bytes)
	if slab == nil {
		growing.Lock()
		defer growing.Unlock()
		b.require(int64(bytes))
		if slab = mapSlab(bytes); slab == nil {
			panic(outOfMemory(b.used.Load() + int64(bytes)))
		}
	}
	b.used.Add(int64(len(slab)))
	return slab
}

// outOfMemory returns the error for a computation that needs so many bytes and cannot have them.
func outOfMemory(bytes int64) *fault.Error {
	const megabyte = 1 << 20
	return fault.Errorf(fault.Memory, "out_of_memory", "not enough memory: this fit needs at least %d MB free", bytes/megabyte+1)
}
