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
