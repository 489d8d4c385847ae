//go:build !race

package work

import "golang.org/x/sys/unix"

// mapSlab bypasses Go's heap, whose exhaustion cannot be survived. It returns nil
// on failure.
func mapSlab(bytes int) []byte {
	slab, err := unix.Mmap(-1, 0, bytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return nil
	}
	for _, advice := range slabAdvice {
		_ = unix.Madvise(slab, advice) // only a hint
	}
	return slab
}

func unmapSlab(slab []byte) {
	_ = unix.Munmap(slab) // fails only for memory that was never mapped
}
