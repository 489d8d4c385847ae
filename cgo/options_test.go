package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fit"
	"ivsurv/core/work"
)

func TestMaxThreadsOnlyLowersTheDefault(t *testing.T) {
	threadsOnFourCores := func(optionsJSON string) (int, error) {
		c, options := call{optionsJSON: optionsJSON, settings: work.Settings{Threads: 4}}, fit.Defaults()
		err := c.readOptions(&options, true)
		return c.settings.Threads, err
	}
	for optionsJSON, expected := range map[string]int{
		`{}`: 4, `{"max_threads":0}`: 4, `{"max_threads":2}`: 2, `{"max_threads":64}`: 4, `{"max_threads":5000}`: 4,
		`{"threads":8}`: 8, `{"threads":8,"max_threads":2}`: 8,
	} {
		threads, err := threadsOnFourCores(optionsJSON)
		require.NoError(t, err, optionsJSON)
		require.Equal(t, expected, threads, optionsJSON)
	}
	_, err := threadsOnFourCores(`{"max_threads":-1}`)
	require.ErrorContains(t, err, "`max_threads` must not be negative")
}
