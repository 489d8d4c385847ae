package linalg

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

func TestFactorDropsTheLaterOfTwoCollinearColumns(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		x := [][]float64{{1, 1, 1, 1}, {1, 2, 3, 5}, {3, 5, 7, 11}, {0, 1, 0, 2}}
		gram := Gram(task, x, []float64{1, 2, 1, 3})
		factor := Factorise(task, gram, nil, 1e-12)
		kept := []int{0, 1, 3}
		require.Equal(t, kept, factor.Kept())
		expected, ok := gram.Select(kept, kept).Inverse(task)
		require.True(t, ok)
		require.InDeltaSlice(t, expected.Embed(4, kept).Data, factor.Inverse(task).Data, 1e-12)
		require.InDeltaSlice(t, gram.Data, factor.Root().TimesTransposed(task, factor.Root()).Data, 1e-10)
		_, ok = Matrix{2, 2, []float64{1, 2, 2, 4}}.Inverse(task)
		require.False(t, ok)
		return nil
	}))
}
