// Package result carries a call's named arrays, texts and warnings to the host, the program that called the library.
// docs/c-api.md lists the names.
package result

import (
	"strconv"

	"ivsurv/core/fault"
)

// Sink is the host's store of results.
type Sink interface {
	// Array adds a rows × cols matrix, stored by columns, and returns it for the caller to fill.
	Array(name string, rows, cols int) []float64
	// Text appends a string to the list of that name, and returns its index in the list.
	Text(name, text string) int
}

// Writer adds results to a Sink.
type Writer struct{ Sink }

// Vector writes an array that has one column.
func (w Writer) Vector(name string, values ...float64) { copy(w.Array(name, len(values), 1), values) }

// Matrix writes an array whose columns are given. They must be of one length.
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

// Warnf writes a warning, whose arguments are those of fault.Errorf.
func (w Writer) Warnf(kind fault.Kind, code, format string, args ...any) {
	w.message("warning", fault.Errorf(kind, code, format, args...))
}

// Error writes an error as a result, for a host that words it anew or for a call that goes on without that analysis.
func (w Writer) Error(err error) { w.message("error", fault.From(err)) }

// message writes a message to a list, which is "warning" or "error". A warning's wording, kind and code are appended to
// the texts "warning", "warning_kind" and "warning_code". The parts of warning k go in "warning_k.types",
// "warning_k.words" and, for part j, "warning_k.values_j". An error is written likewise.
func (w Writer) message(list string, m *fault.Error) {
	w.Text(list+"_kind", string(m.Kind))
	w.Text(list+"_code", m.Code)
	parts := w.Under(list + "_" + strconv.Itoa(w.Text(list, m.Error())))
	for j, part := range m.Message {
		parts.Text("types", part.Type)
		parts.Text("words", part.Words)
		for _, value := range part.Values {
			parts.Text("values_"+strconv.Itoa(j), value)
		}
	}
}

// Under returns a Writer that puts a prefix and a dot before every name.
func (w Writer) Under(prefix string) Writer { return Writer{prefixed{w.Sink, prefix + "."}} }

// prefixed is a Sink that passes each result on with a prefix before its name.
type prefixed struct {
	sink   Sink
	prefix string
}

func (p prefixed) Array(name string, rows, cols int) []float64 {
	return p.sink.Array(p.prefix+name, rows, cols)
}

func (p prefixed) Text(name, text string) int { return p.sink.Text(p.prefix+name, text) }

// Memory is a Sink that keeps the results in maps, for callers in Go.
type Memory struct {
	Arrays map[string][]float64
	Texts  map[string][]string
}

// NewMemory returns a Memory with no results in it.
func NewMemory() Memory { return Memory{map[string][]float64{}, map[string][]string{}} }

// Array implements Sink.
func (m Memory) Array(name string, rows, cols int) []float64 {
	m.Arrays[name] = make([]float64, rows*cols)
	return m.Arrays[name]
}

// Text implements Sink.
func (m Memory) Text(name, text string) int {
	m.Texts[name] = append(m.Texts[name], text)
	return len(m.Texts[name]) - 1
}
