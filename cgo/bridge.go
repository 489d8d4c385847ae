// Command libivsurv is built as the C library that ivsurv.h describes.
package main

/*
#cgo CFLAGS: -std=c99 -Wall
#include <stdlib.h>
#include "result.h"
*/
import "C"

import (
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"ivsurv/core/fault"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

func main() {}

// Hosts read the limits from the header. These lines compile only if it agrees with the core.
var (
	_ [C.IVSURV_MAX_ROWS - sample.MaxRows]struct{}         = [0]struct{}{}
	_ [C.IVSURV_MAX_VARIABLES - sample.MaxColumns]struct{} = [0]struct{}{}
)

var statuses = map[fault.Kind]C.ivsurv_status{
	fault.Argument:    C.IVSURV_BAD_ARGUMENT,
	fault.Data:        C.IVSURV_BAD_DATA,
	fault.Unsupported: C.IVSURV_UNSUPPORTED,
	fault.Convergence: C.IVSURV_NO_CONVERGENCE,
	fault.Limit:       C.IVSURV_OVER_LIMIT,
	fault.Memory:      C.IVSURV_NO_MEMORY,
	fault.Cancelled:   C.IVSURV_CANCELLED,
	fault.Internal:    C.IVSURV_INTERNAL,
}

//export goFit
func goFit(fitter *C.char, columns *C.ivsurv_column, count C.int64_t, options *C.char,
	control *C.ivsurv_control, result *C.ivsurv_result, failure *C.ivsurv_error,
) C.ivsurv_status {
	var err error
	var errorResult bool
	if panicked := work.Guard(func() {
		err = run(C.GoString(fitter), borrow(unsafe.Slice(columns, count)), C.GoString(options), watch(control), sink{result}, &errorResult)
	}); panicked != nil {
		err = panicked
	}
	if err == nil {
		return C.IVSURV_OK
	}
	C.result_clear(result)
	if errorResult && work.Guard(func() { sink{result}.writer().Error(err) }) != nil {
		C.result_clear(result)
	}
	kind := fault.KindOf(err)
	writeString(failure.kind[:], string(kind))
	writeString(failure.message[:], err.Error())
	return statuses[kind]
}

// borrow views the caller's columns without copying them.
func borrow(columns []C.ivsurv_column) []sample.Column {
	borrowed := make([]sample.Column, len(columns))
	for k, column := range columns {
		borrowed[k] = sample.Column{Role: C.GoString(column.role), Name: C.GoString(column.name)}
		if column.length > sample.MaxRows {
			panic(sample.TooManyRows(borrowed[k].Name, int64(column.length)))
		}
		borrowed[k].Values = unsafe.Slice((*float64)(column.values), column.length)
	}
	return borrowed
}

// getenv sees what the host has set since it started, which os.Getenv does not.
func getenv(name string) string { return C.GoString(C.getenv(terminated(name))) }

func watch(control *C.ivsurv_control) work.Settings {
	var reporting sync.Mutex
	return work.Settings{
		Threads:     work.DefaultThreads(getenv),
		NoSlabCache: getenv("IVSURV_WORKSPACE") == "release",
		Cancelled:   func() bool { return atomic.LoadInt32((*int32)(&control.cancel)) != 0 },
		Progress: func(done, total int) {
			reporting.Lock()
			defer reporting.Unlock()
			if done == 0 || done > int(control.done) { // reports can overtake each other
				atomic.StoreInt32((*int32)(&control.total), int32(total))
				atomic.StoreInt32((*int32)(&control.done), int32(done))
			}
		},
	}
}

// writeString cuts the text, at a whole character, to leave the final NUL.
func writeString(dst []C.char, text string) {
	text = strings.ToValidUTF8(text[:min(len(text), len(dst)-1)], "")
	copy(unsafe.Slice((*byte)(unsafe.Pointer(&dst[0])), len(dst)), text)
}

// sink writes results straight into C memory.
type sink struct{ result *C.ivsurv_result }

var errNoMemory = fault.New(fault.Memory, "not enough memory for the result")

func (s sink) Array(name string, rows, cols int) []float64 {
	values := C.result_add_array(s.result, terminated(name), C.int64_t(rows), C.int64_t(cols))
	if values == nil {
		panic(errNoMemory)
	}
	return unsafe.Slice((*float64)(values), rows*cols)
}

func (s sink) Text(name, text string) int {
	index := C.result_add_text(s.result, terminated(name), terminated(strings.ToValidUTF8(text, "")))
	if index < 0 {
		panic(errNoMemory)
	}
	return int(index)
}

func (s sink) writer() result.Writer { return result.Writer{Sink: s} }

// terminated returns a C string in Go's memory, which C copies at once.
func terminated(text string) *C.char {
	return (*C.char)(unsafe.Pointer(unsafe.StringData(text + "\x00")))
}
