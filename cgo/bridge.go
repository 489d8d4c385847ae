// Command libivsurv is built as the C library that ivsurv.h describes. This file converts between C's types
// and Go's. The other Go files of the package use no C, so that go test can run them.
package main

/*
#cgo CFLAGS: -std=c99 -Wall
#include <stdlib.h>
#include "request.h"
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

// main is never called, but a C library is built from a main package.
func main() {}

// maxModels is how many models may be held at once.
const maxModels = C.IVSURV_MAX_MODELS

// statuses gives the status that each kind of error returns.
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

// goServe carries out a request that api.c has checked. No panic leaves it, since one would end the host.
//
//export goServe
func goServe(r *C.request) C.ivsurv_status {
	out := sink{r.result}
	c := &call{optionsJSON: C.GoString(r.options), settings: hostSettings(r.control), out: out}
	var err error
	if panicked := work.Guard(func() { err = dispatch(c, r) }); panicked != nil {
		err = panicked
	}
	if err == nil {
		return C.IVSURV_OK
	}
	C.result_clear(r.result)
	if c.errorResult && work.Guard(func() { result.Writer{Sink: out}.Error(err) }) != nil {
		C.result_clear(r.result)
	}
	kind := fault.KindOf(err)
	writeString(r.error.kind[:], string(kind))
	writeString(r.error.message[:], err.Error())
	return statuses[kind]
}

// dispatch gives a call the request's columns, and runs the action that it asks for.
func dispatch(c *call, r *C.request) (err error) {
	if c.columns, err = borrow(unsafe.Slice(r.columns, r.n_columns)); err != nil {
		return err
	}
	switch r.action {
	case C.FIT_ONCE:
		return c.fitOnce(C.GoString(r.fitter))
	case C.FIT_AND_KEEP:
		kept, err := c.fitAndKeep(C.GoString(r.fitter))
		r.model = C.uintptr_t(kept)
		return err
	}
	return c.query(handle(r.model))
}

// goFreeModel is ivsurv_model_free.
//
//export goFreeModel
func goFreeModel(model C.uintptr_t) C.ivsurv_status {
	if !models.remove(handle(model)) {
		return C.IVSURV_BAD_ARGUMENT
	}
	return C.IVSURV_OK
}

// borrow returns views of the caller's columns, without copying their values.
func borrow(columns []C.ivsurv_column) ([]sample.Column, error) {
	borrowed := make([]sample.Column, len(columns))
	for k, column := range columns {
		borrowed[k] = sample.Column{Role: C.GoString(column.role), Name: C.GoString(column.name)}
		if column.length > sample.MaxRows {
			return nil, sample.TooManyRows(borrowed[k].Name, int64(column.length))
		}
		borrowed[k].Values = unsafe.Slice((*float64)(column.values), column.length)
	}
	return borrowed, nil
}

// getenv reads an environment variable. Unlike os.Getenv, it sees what the host has set since the library was loaded.
func getenv(name string) string { return C.GoString(C.getenv(terminated(name))) }

// hostSettings returns a computation's settings: the threads that the process has been given, and
// functions that read the control's flag for cancelling and write its counts of progress.
func hostSettings(control *C.ivsurv_control) work.Settings {
	var reporting sync.Mutex
	return work.Settings{
		Threads:     work.DefaultThreads(getenv),
		NoSlabCache: getenv("IVSURV_WORKSPACE") == "release",
		Cancelled:   func() bool { return atomic.LoadInt32((*int32)(&control.cancel)) != 0 },
		Progress: func(done, total int) {
			reporting.Lock()
			defer reporting.Unlock()
			if done == 0 || done > int(control.done) { // reports from several threads can overtake each other
				atomic.StoreInt32((*int32)(&control.total), int32(total))
				atomic.StoreInt32((*int32)(&control.done), int32(done))
			}
		},
	}
}

// writeString copies a text into a zeroed C buffer. It cuts the text, at a whole character, to leave the final NUL.
func writeString(dst []C.char, text string) {
	text = strings.ToValidUTF8(text[:min(len(text), len(dst)-1)], "")
	copy(unsafe.Slice((*byte)(unsafe.Pointer(&dst[0])), len(dst)), text)
}

// sink is a result.Sink that writes straight into a result's C memory. It panics if that memory runs out.
type sink struct{ result *C.ivsurv_result }

var errNoMemory = fault.Errorf(fault.Memory, "result_too_large", "not enough memory for the result")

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

// terminated returns a text as a C string in Go's memory. C must not keep it past the call.
func terminated(text string) *C.char {
	return (*C.char)(unsafe.Pointer(unsafe.StringData(text + "\x00")))
}
