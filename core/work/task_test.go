package work

import (
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
)

// allocateEverywhere returns 1000 sevens in the Task's first slab, which is one huge page. It also takes and releases
// scratch memory in a second slab and in parallel jobs. used is the number of bytes in all of these slabs.
func allocateEverywhere(task *Task) (sevens []float64, used int64) {
	sevens = Filled(task, 1000, 7.0)
	task.InTurn(1, func(task *Task, _ int) { Alloc[byte](task, hugePage) })
	task.Each(8, func(task *Task, _ int) { Filled(task, 1000, -1.0) })
	return sevens, task.budget.used.Load()
}

func TestKeptMemoryOutlivesItsComputation(t *testing.T) {
	freeSlabs.empty()
	var sevens []float64
	var used int64
	free, err := RunAndKeep(Settings{Threads: 3}, func(task *Task) error {
		sevens, used = allocateEverywhere(task)
		return nil
	})
	require.NoError(t, err)
	require.Equal(t, used-hugePage, freeSlabs.size(), "only the first slab should be kept")

	// These computations would overwrite the kept slab if it were in the cache.
	var readers sync.WaitGroup
	for range 4 {
		readers.Add(1)
		go func() {
			defer readers.Done()
			assert.NoError(t, Run(Settings{}, func(task *Task) error {
				Filled(task, 1000, -1.0)
				assert.Equal(t, slices.Repeat([]float64{7}, 1000), sevens)
				return nil
			}))
		}()
	}
	readers.Wait()

	freeSlabs.empty()
	free()
	free()
	require.EqualValues(t, hugePage, freeSlabs.size())
}

func TestAFailedComputationKeepsNothing(t *testing.T) {
	for name, fail := range map[string]func(*Task) error{
		"error":     func(*Task) error { return errors.New("no root") },
		"panic":     func(*Task) error { panic(fault.Errorf(fault.Data, "no_root", "no root")) },
		"job panic": func(task *Task) error { task.Each(8, func(*Task, int) { panic("no root") }); return nil },
	} {
		freeSlabs.empty()
		var used int64
		free, err := RunAndKeep(Settings{Threads: 3}, func(task *Task) error {
			_, used = allocateEverywhere(task)
			return fail(task)
		})
		require.ErrorContains(t, err, "no root", name)
		require.Nil(t, free, name)
		require.Equal(t, used, freeSlabs.size(), name)
	}
}

func TestKeptMemoryBypassesTheCacheWhenAsked(t *testing.T) {
	var sevens []float64
	free, err := RunAndKeep(Settings{Threads: 3, NoSlabCache: true}, func(task *Task) error {
		sevens, _ = allocateEverywhere(task)
		return nil
	})
	require.NoError(t, err)
	require.Zero(t, freeSlabs.size())
	require.Equal(t, 7.0, sevens[999])
	free()
	require.Zero(t, freeSlabs.size())
}
