//go:build !linux

package work

var slabAdvice []int
