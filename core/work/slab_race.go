//go:build race

package work

import "bytes"

// mapSlab returns a slab, a large piece of memory for an arena. In this build it comes from Go's heap, since the race
// detector sees no other memory. Its bytes read as NaN or -1, so that the same tests also expose any use of memory that
// was never written.
func mapSlab(size int) []byte { return bytes.Repeat([]byte{0xff}, size) }

// unmapSlab does nothing, since the garbage collector frees the slab.
func unmapSlab([]byte) {}
