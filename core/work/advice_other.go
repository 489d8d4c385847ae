//go:build unix && !linux

package work

// slabAdvice lists the hints that mapPages gives the kernel about the memory that it maps. Only Linux is given any.
var slabAdvice []int
