package work

import (
	"math"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"ivsurv/core/fault"
)

const (
	// Smaller totals are not worth asking the system about.
	uncheckedBytes = 128 << 20
	// headroom is address space left for Go's runtime, which aborts without it.
	headroom = 160 << 20
)

// budget refuses memory that the system would grant but could not back.
type budget struct {
	mapped    atomic.Int64
	once      sync.Once
	available int64
}

// Require fails at once unless so many more bytes could be had.
func (t *Task) Require(bytes int64) { t.budget.require(bytes) }

func (b *budget) require(bytes int64) {
	total := b.mapped.Load() + bytes
	if total > uncheckedBytes {
		b.once.Do(func() { b.available = availableMemory() + spares.size() })
		if total > b.available {
			panic(outOfMemory(total))
		}
		if total+spares.size() > b.available {
			spares.dropOlderThan(0)
		}
	}
	if !hasAddressSpace(bytes + headroom) {
		if spares.dropOlderThan(0); !hasAddressSpace(bytes + headroom) {
			panic(outOfMemory(total))
		}
	}
}

func hasAddressSpace(bytes int64) bool {
	probe, err := unix.Mmap(-1, 0, int(bytes), unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON)
	return err == nil && unix.Munmap(probe) == nil
}

func (b *budget) obtain(bytes int) []byte {
	slab := spares.take(bytes)
	if slab == nil {
		b.require(int64(bytes))
		if slab = mapSlab(bytes); slab == nil {
			panic(outOfMemory(b.mapped.Load() + int64(bytes)))
		}
	}
	b.mapped.Add(int64(len(slab)))
	return slab
}

func outOfMemory(bytes int64) *fault.Error {
	return fault.New(fault.Memory, "not enough memory: this fit needs at least %d MB", bytes>>20+1)
}

// availableMemory is what Linux can give this process; elsewhere, no limit.
func availableMemory() int64 {
	available := int64(math.MaxInt64)
	if ram, ok := readNumber("/proc/meminfo", "MemAvailable:"); ok {
		swap, _ := readNumber("/proc/meminfo", "SwapFree:")
		available = (ram + swap) << 10
	}
	if limit, ok := readNumber("/sys/fs/cgroup/memory.max", ""); ok {
		used, _ := readNumber("/sys/fs/cgroup/memory.stat", "anon ")
		available = min(available, limit-used)
	}
	return available
}

func readNumber(path, label string) (int64, bool) {
	text, _ := os.ReadFile(path) // a missing file has no label
	_, rest, _ := strings.Cut(string(text), label)
	fields := strings.Fields(rest)
	if len(fields) == 0 {
		return 0, false
	}
	number, err := strconv.ParseInt(fields[0], 10, 64)
	return number, err == nil
}
