package work

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

// mapPages returns fresh memory from the system, or nil.
func mapPages(bytes int) []byte {
	address, err := windows.VirtualAlloc(0, uintptr(bytes), windows.MEM_RESERVE|windows.MEM_COMMIT, windows.PAGE_READWRITE)
	if err != nil {
		return nil
	}
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), bytes)
}

func unmapPages(pages []byte) {
	_ = windows.VirtualFree(uintptr(unsafe.Pointer(&pages[0])), 0, windows.MEM_RELEASE) // as munmap, it cannot fail here
}

// Windows commits no more than it can back, so this one probe stands for its RAM too.
func hasRoom(bytes int64) bool {
	probe := mapPages(int(bytes))
	if probe != nil {
		unmapPages(probe)
	}
	return probe != nil
}
