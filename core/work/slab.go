//go:build !race

package work

// Slabs bypass Go's heap, whose exhaustion cannot be survived.
var mapSlab, unmapSlab = mapPages, unmapPages
