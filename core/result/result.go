// Package result carries a call's named arrays, texts and warnings to its host.
package result

import (
	"fmt"

	"ivsurv/core/fault"
)

// Sink is the host's side. The header ivsurv.h lists the names.
type Sink interface {
	// Array returns room for a matrix, stored by columns.
	Array(name string, rows, cols int) []float64
	// Text adds a string to the list of that name.
	Text(name, text string)
}

// Writer fills a Sink.
type Writer struct{ Sink }

// Vector writes one column.
func (w Writer) Vector(name string, values ...float64) { copy(w.Array(name, len(values), 1), values) }

// Matrix writes columns of one length.
func (w Writer) Matrix(name string, columns ...[]float64) {
	rows := 0
	if len(columns) > 0 {
		rows = len(columns[0])
	}
	dst := w.Array(name, rows, len(columns))
	for j, column := range columns {
		copy(dst[j*rows:], column)
	}
}

// Warn formats a warning.
func (w Writer) Warn(kind fault.Kind, format string, args ...any) {
	w.Text("warning_kind", string(kind))
	w.Text("warning", fmt.Sprintf(format, args...))
}

// Under returns a Writer whose names all begin with a prefix and a dot.
func (w Writer) Under(prefix string) Writer { return Writer{prefixed{w.Sink, prefix + "."}} }

type prefixed struct {
	sink   Sink
	prefix string
}

func (p prefixed) Array(name string, rows, cols int) []float64 {
	return p.sink.Array(p.prefix+name, rows, cols)
}

func (p prefixed) Text(name, text string) { p.sink.Text(p.prefix+name, text) }

// Memory is a Sink for callers in Go.
type Memory struct {
	Arrays map[string][]float64
	Texts  map[string][]string
}

// NewMemory returns an empty one.
func NewMemory() Memory { return Memory{map[string][]float64{}, map[string][]string{}} }

// Array is as in Sink.
func (m Memory) Array(name string, rows, cols int) []float64 {
	m.Arrays[name] = make([]float64, rows*cols)
	return m.Arrays[name]
}

// Text is as in Sink.
func (m Memory) Text(name, text string) { m.Texts[name] = append(m.Texts[name], text) }
