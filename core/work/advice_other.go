//go:build unix && !linux

package work

var slabAdvice []int
