package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/fit"
)

func TestAModelIsFreedOnceItsLastUserHasGone(t *testing.T) {
	table, freed := modelTable{held: map[handle]*heldModel{}}, 0
	h, err := table.add(&fit.Model{}, func() { freed++ })
	require.NoError(t, err)
	model, release := table.use(h)
	require.NotNil(t, model)
	require.True(t, table.remove(h))
	require.False(t, table.remove(h))
	model, _ = table.use(h)
	require.Nil(t, model)
	require.Zero(t, freed)
	release()
	require.Equal(t, 1, freed)
}

func TestAFullTableRefusesAModelUntilOneIsFreed(t *testing.T) {
	table := modelTable{held: map[handle]*heldModel{}}
	add := func() (handle, error) { return table.add(&fit.Model{}, func() {}) }
	first, _ := add()
	for range maxModels - 1 {
		_, err := add()
		require.NoError(t, err)
	}
	_, err := add()
	require.Equal(t, fault.Limit, fault.KindOf(err))
	table.remove(first)
	next, err := add()
	require.NoError(t, err)
	require.NotEqual(t, first, next)
}
