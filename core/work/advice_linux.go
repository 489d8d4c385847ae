package work

import "golang.org/x/sys/unix"

// slabAdvice lists the hints that mapPages gives the kernel about each slab, a large piece of memory for an arena.
// MADV_HUGEPAGE asks for huge pages, which avoid a page fault for every 4 kB. MADV_DONTFORK leaves the slab out of a
// forked child, which has no use for it.
var slabAdvice = []int{unix.MADV_HUGEPAGE, unix.MADV_DONTFORK}
