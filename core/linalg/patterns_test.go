package linalg

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

func TestAPatternHasABitForEachColumn(t *testing.T) {
	levels := Levels{{-0.3, 0.7}, {0.1, 1.0 / 3}}
	columns := Plain([]float64{0.7, -0.3, 0.7, -0.3}, []float64{1.0 / 3, 1.0 / 3, 0.1, 0.1})
	withTask(t, func(task *work.Task) {
		require.Equal(t, []int32{3, 2, 1, 0}, levels.Patterns(task, columns, 4))
	})
	require.Equal(t, []float64{-0.3, 1.0 / 3}, []float64{levels.Value(2, 0), levels.Value(2, 1)})
	require.False(t, levels.Few(4*64))
	require.True(t, levels.Few(4*64+1))
	require.False(t, Levels(nil).Few(1_000_000))
}

// A pattern's number is computed in floating point, and for some of these values falls just short of an integer.
func TestRoundingDoesNotChangeAPattern(t *testing.T) {
	withTask(t, func(task *work.Task) {
		for k := 1.0; k < 100; k++ {
			low, high := -1/k, k/7
			require.Equal(t, []int32{0, 1}, Levels{{low, high}}.Patterns(task, Plain([]float64{low, high}), 2), k)
		}
	})
}
