//go:build unix

package work

import "golang.org/x/sys/unix"

// mapPages returns fresh memory from the system, or nil.
func mapPages(bytes int) []byte {
	pages, err := unix.Mmap(-1, 0, bytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil
	}
	for _, advice := range slabAdvice {
		_ = unix.Madvise(pages, advice) // only a hint
	}
	return pages
}

func unmapPages(pages []byte) {
	_ = unix.Munmap(pages) // fails only for memory that was never mapped
}

func hasRoom(bytes int64) bool {
	probe, err := unix.Mmap(-1, 0, int(bytes), unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON)
	return err == nil && unix.Munmap(probe) == nil
}
