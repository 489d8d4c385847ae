//go:build race

package work

import "bytes"

// The race detector sees only Go's own heap. These bytes read as NaN or -1, so
// that the same tests expose any use of memory that was never written.
func mapSlab(size int) []byte { return bytes.Repeat([]byte{0xff}, size) }

func unmapSlab([]byte) {}
