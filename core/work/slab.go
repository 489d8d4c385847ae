//go:build !race

package work

// mapSlab gets a slab, a large piece of memory for an arena, and unmapSlab gives it back. Slabs come straight from the
// system and not from Go's heap, because a process cannot survive the exhaustion of that heap. Builds with the race
// detector use slab_race.go instead.
var mapSlab, unmapSlab = mapPages, unmapPages
