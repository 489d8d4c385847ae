package work

import (
	"slices"
	"sync"
	"time"
)

// Clearing fresh pages is a fifth of a large fit, and fits come in runs: a
// simulation, subgroups, a fit and its predictions. So a slab waits this long for
// another call before it goes back to the system.
const spareLifetime = 3 * time.Second

var spares spareSlabs

type spareSlabs struct {
	sync.Mutex
	slabs []spare
	sweep *time.Timer // nil unless one is due
}

type spare struct {
	memory []byte
	since  time.Time
}

func (s *spareSlabs) keep(slabs [][]byte) {
	s.Lock()
	defer s.Unlock()
	for _, memory := range slabs {
		s.slabs = append(s.slabs, spare{memory, time.Now()})
	}
	s.schedule()
}

func (s *spareSlabs) schedule() {
	if s.sweep == nil && len(s.slabs) > 0 {
		s.sweep = time.AfterFunc(spareLifetime/3, func() {
			s.dropOlderThan(spareLifetime)
			s.Lock()
			defer s.Unlock()
			s.sweep = nil
			s.schedule()
		})
	}
}

// take returns the smallest slab that is large enough, or nil. A small fit must
// not keep a large one's memory alive.
func (s *spareSlabs) take(bytes int) []byte {
	s.Lock()
	defer s.Unlock()
	best, limit := -1, 2*bytes
	for k, slab := range s.slabs {
		if size := len(slab.memory); bytes <= size && size < limit {
			best, limit = k, size
		}
	}
	if best < 0 {
		return nil
	}
	memory := s.slabs[best].memory
	s.slabs = slices.Delete(s.slabs, best, best+1)
	return memory
}

func (s *spareSlabs) dropOlderThan(age time.Duration) {
	s.Lock()
	defer s.Unlock()
	s.slabs = slices.DeleteFunc(s.slabs, func(slab spare) bool {
		expired := time.Since(slab.since) >= age
		if expired {
			unmapSlab(slab.memory)
		}
		return expired
	})
}

func (s *spareSlabs) size() (bytes int64) {
	s.Lock()
	defer s.Unlock()
	for _, slab := range s.slabs {
		bytes += int64(len(slab.memory))
	}
	return bytes
}
