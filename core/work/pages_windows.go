package work

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

// mapPages returns so many bytes of fresh memory from the system, or nil if the system refuses.
func mapPages(bytes int) []byte {
	address, err := windows.VirtualAlloc(0, uintptr(bytes), windows.MEM_RESERVE|windows.MEM_COMMIT, windows.PAGE_READWRITE)
	if err != nil {
		return nil
	}
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), bytes)
}

// unmapPages returns to the system the whole of a slice that mapPages gave.
func unmapPages(pages []byte) {
	// This fails only for memory that was never mapped.
	_ = windows.VirtualFree(uintptr(unsafe.Pointer(&pages[0])), 0, windows.MEM_RELEASE)
}

// hasRoom reports whether the process can still map so many bytes, by mapping them and unmapping them again. Windows
// commits no more memory than it can back, so this tests the free memory as well as the address space.
func hasRoom(bytes int64) bool {
	probe := mapPages(int(bytes))
	if probe != nil {
		unmapPages(probe)
	}
	return probe != nil
}
