package work

import "golang.org/x/sys/unix"

// Huge pages spare a fault for every 4 kB, and a forked child has no use for a slab.
var slabAdvice = []int{unix.MADV_HUGEPAGE, unix.MADV_DONTFORK}
