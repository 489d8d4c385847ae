package work

import (
	"sync"
	"sync/atomic"

	"ivsurv/core/fault"
)

const (
	// Smaller totals are not worth asking the system about.
	uncheckedBytes = 128 << 20
	// headroom is address space left for Go's runtime, which aborts without it.
	headroom = 160 << 20
	// heapArena is how much address space Go's heap takes at a time.
	heapArena = 64 << 20
)

// budget refuses memory that the system would grant but could not back.
type budget struct {
	mapped    atomic.Int64
	once      sync.Once
	available int64
}

// Require fails at once unless so many more bytes could be had.
func (t *Task) Require(bytes int64) { t.budget.require(bytes) }

// Hold is Require for memory that is then taken outside the Task, such as a result's.
func (t *Task) Hold(bytes int64) {
	if bytes >= smallSlab {
		t.budget.require(bytes)
		t.budget.mapped.Add(bytes)
	}
}

func (b *budget) require(bytes int64) {
	total := b.mapped.Load() + bytes
	if total > uncheckedBytes {
		b.once.Do(func() { b.available = thisHost.availableMemory() + spares.size() })
		if total > b.available {
			panic(outOfMemory(total))
		}
		if total+spares.size() > b.available {
			spares.dropOlderThan(0)
		}
	}
	if !hasRoom(bytes + headroom) {
		if spares.dropOlderThan(0); !hasRoom(bytes + headroom) {
			panic(outOfMemory(total + headroom))
		}
	}
}

func (b *budget) obtain(bytes int) []byte {
	slab := spares.take(bytes)
	if slab == nil {
		growing.Lock()
		defer growing.Unlock()
		b.require(int64(bytes))
		if slab = mapSlab(bytes); slab == nil {
			panic(outOfMemory(b.mapped.Load() + int64(bytes)))
		}
	}
	b.mapped.Add(int64(len(slab)))
	return slab
}

func outOfMemory(bytes int64) *fault.Error {
	return fault.New(fault.Memory, "not enough memory: this fit needs at least %d MB free", bytes>>20+1)
}
