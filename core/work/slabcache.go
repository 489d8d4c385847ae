package work

import (
	"slices"
	"sync"
	"time"
)

const (
	// slabLifetime is how long a freed slab waits for another computation before it goes back to the system.
	slabLifetime = 3 * time.Second
	// sweepInterval is the time between two searches for slabs that have waited that long.
	sweepInterval = slabLifetime / 3
)

// freeSlabs is the process's one slab cache.
var freeSlabs slabCache

// slabCache keeps the slabs of finished computations for a short time, so that later ones can reuse them. A slab is a
// large piece of memory mapped from the system (see arena). The system clears every fresh page, which takes a fifth of
// the time of a large fit, and fits often come in series: a simulation, subgroups, or a fit and its predictions.
//
// A slabCache is safe for concurrent use.
type slabCache struct {
	sync.Mutex
	slabs []cachedSlab
	sweep *time.Timer // the timer of the next sweep, or nil if none is scheduled
}

// cachedSlab is a slab, with the time at which it entered the cache.
type cachedSlab struct {
	memory []byte
	since  time.Time
}

// put adds slabs to the cache. The caller must not use their memory again.
func (c *slabCache) put(slabs [][]byte) {
	c.Lock()
	defer c.Unlock()
	for _, memory := range slabs {
		c.slabs = append(c.slabs, cachedSlab{memory, time.Now()})
	}
	c.scheduleSweep()
}

// scheduleSweep makes sure that expired slabs are dropped every sweepInterval, until the cache is empty. The caller
// must hold the lock.
func (c *slabCache) scheduleSweep() {
	if c.sweep == nil && len(c.slabs) > 0 {
		c.sweep = time.AfterFunc(sweepInterval, func() {
			c.dropOlderThan(slabLifetime)
			c.Lock()
			defer c.Unlock()
			c.sweep = nil
			c.scheduleSweep()
		})
	}
}

// take removes and returns the smallest slab of at least so many bytes, or nil if there is none. It passes over slabs
// of twice that size or more, so that small fits do not keep a large fit's memory alive.
func (c *slabCache) take(bytes int) []byte {
	c.Lock()
	defer c.Unlock()
	best := -1
	limit := 2 * bytes
	for k, slab := range c.slabs {
		if size := len(slab.memory); bytes <= size && size < limit {
			best = k
			limit = size
		}
	}
	if best < 0 {
		return nil
	}
	memory := c.slabs[best].memory
	c.slabs = slices.Delete(c.slabs, best, best+1)
	return memory
}

// dropOlderThan returns to the system every slab that has been in the cache for at least age.
func (c *slabCache) dropOlderThan(age time.Duration) {
	c.Lock()
	defer c.Unlock()
	c.slabs = slices.DeleteFunc(c.slabs, func(slab cachedSlab) bool {
		expired := time.Since(slab.since) >= age
		if expired {
			unmapSlab(slab.memory)
		}
		return expired
	})
}

// empty returns every slab in the cache to the system.
func (c *slabCache) empty() { c.dropOlderThan(0) }

// size returns the number of bytes in the cache.
func (c *slabCache) size() (bytes int64) {
	c.Lock()
	defer c.Unlock()
	for _, slab := range c.slabs {
		bytes += int64(len(slab.memory))
	}
	return bytes
}
