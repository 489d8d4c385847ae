package main

import (
	"sync"

	"ivsurv/core/fault"
	"ivsurv/core/fit"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// queryable is a model that a caller can keep, which is a fit.Model or a fit.Scan.
type queryable interface {
	Options() fit.Options
	Query(t *work.Task, columns []sample.Column, o fit.Options, sink result.Sink) error
}

// handle stands for a model in C, where its type is a pointer. It is only a number, and is never used
// for a second model, so a stale or stray one is found out and cannot reach any memory.
type handle uintptr

// handleStep spaces the handles so that neither a small number nor an aligned address is likely to be one.
const handleStep = 0x9E3779B1

// models holds every model that C callers have.
var models = modelTable{held: map[handle]*heldModel{}}

// modelTable maps handles to models. It is safe for concurrent use.
type modelTable struct {
	mutex sync.Mutex
	held  map[handle]*heldModel
	last  handle
}

// heldModel is a model with the function that frees its memory. The function is called when the model has no users
// left: the table counts as one until the model is removed, and each running query as another.
type heldModel struct {
	model queryable
	free  func()
	users int
}

// add returns a new handle for a model, or an error if the table is full.
func (m *modelTable) add(model queryable, free func()) (handle, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if len(m.held) >= maxModels {
		return 0, fault.Errorf(fault.Limit, "too_many_models", "%d models are held, which is the limit; free some", len(m.held))
	}
	m.last += handleStep
	m.held[m.last] = &heldModel{model, free, 1}
	return m.last, nil
}

// count returns how many models are held.
func (m *modelTable) count() int {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return len(m.held)
}

// use returns a handle's model, whose memory stays valid until release is called. It returns nil for an unknown handle.
func (m *modelTable) use(h handle) (model queryable, release func()) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	held := m.held[h]
	if held == nil {
		return nil, nil
	}
	held.users++
	return held.model, func() { m.dropUser(held) }
}

// remove makes a handle unknown, and reports whether it was known. Its model is freed once no query is using it.
func (m *modelTable) remove(h handle) bool {
	m.mutex.Lock()
	held := m.held[h]
	delete(m.held, h)
	m.mutex.Unlock()
	if held != nil {
		m.dropUser(held)
	}
	return held != nil
}

// dropUser counts one user less, and frees the model if that was the last.
func (m *modelTable) dropUser(held *heldModel) {
	m.mutex.Lock()
	held.users--
	unused := held.users == 0
	m.mutex.Unlock()
	if unused {
		held.free()
	}
}
