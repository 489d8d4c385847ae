package work

import "golang.org/x/sys/unix"

// preferHugePages spares a page fault for every 4 kB first touched.
func preferHugePages(slab []byte) {
	_ = unix.Madvise(slab, unix.MADV_HUGEPAGE) // only a hint
}
