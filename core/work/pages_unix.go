//go:build unix

package work

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// mapPages returns so many bytes of fresh memory from the system, or nil if the system refuses. A whole number of huge
// pages is made to start at the boundary of one, since a partial huge page at an end would take hundreds of page faults.
func mapPages(bytes int) []byte {
	size := uintptr(bytes)
	slack := uintptr(0) // extra bytes to map, so that the start can move to a boundary
	if size%hugePage == 0 {
		slack = hugePage
	}
	start, err := unix.MmapPtr(-1, 0, nil, size+slack, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil
	}
	mapped := unsafe.Slice((*byte)(start), size+slack)
	skip := min(slack, -uintptr(start)%hugePage) // the distance to the next boundary, or 0 with no slack
	unmapPages(mapped[:skip])
	unmapPages(mapped[skip+size:])
	pages := mapped[skip : skip+size]
	for _, advice := range slabAdvice {
		_ = unix.Madvise(pages, advice) // advice is only a hint, so a failure does no harm
	}
	return pages
}

// unmapPages returns mapped memory to the system. It does nothing for an empty slice.
func unmapPages(pages []byte) {
	if len(pages) > 0 {
		_ = unix.MunmapPtr(unsafe.Pointer(&pages[0]), uintptr(len(pages))) // fails only for memory that was never mapped
	}
}

// hasRoom reports whether the process can still map so many bytes of address space, which ulimit -v may limit. It maps
// them and unmaps them again, without using any memory.
func hasRoom(bytes int64) bool {
	probe, err := unix.Mmap(-1, 0, int(bytes), unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON)
	return err == nil && unix.Munmap(probe) == nil
}
