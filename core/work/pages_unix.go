//go:build unix

package work

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// mapPages returns fresh memory from the system, or nil. A slab of whole huge pages starts
// on one, since a ragged end would take hundreds of faults.
func mapPages(bytes int) []byte {
	size, slack := uintptr(bytes), uintptr(0)
	if size%hugePage == 0 {
		slack = hugePage
	}
	start, err := unix.MmapPtr(-1, 0, nil, size+slack, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil
	}
	mapped, skip := unsafe.Slice((*byte)(start), size+slack), min(slack, -uintptr(start)%hugePage)
	unmapPages(mapped[:skip])
	unmapPages(mapped[skip+size:])
	pages := mapped[skip : skip+size]
	for _, advice := range slabAdvice {
		_ = unix.Madvise(pages, advice) // only a hint
	}
	return pages
}

func unmapPages(pages []byte) {
	if len(pages) > 0 {
		_ = unix.MunmapPtr(unsafe.Pointer(&pages[0]), uintptr(len(pages))) // fails only for memory that was never mapped
	}
}

func hasRoom(bytes int64) bool {
	probe, err := unix.Mmap(-1, 0, int(bytes), unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON)
	return err == nil && unix.Munmap(probe) == nil
}
