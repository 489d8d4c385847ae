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
		return nil
	}))
}

func TestFactorByHand(t *testing.T) {
	withTask(t, func(task *work.Task) {
		m := Matrix{2, 2, []float64{4, 2, 2, 10}}
		factor := Factorise(task, m, nil, 0)
		require.Equal(t, []float64{4, 9}, factor.Pivots)
		require.Equal(t, []float64{2, 0, 1, 3}, factor.Root().Data)
		require.Equal(t, []float64{1, 2}, factor.Solve([]float64{8, 22}))
		require.Equal(t, 52.0, factor.Quadratic([]float64{8, 22}))

		// The second pivot, 9, is above half of its diagonal entry, but not above half of this reference.
		require.Equal(t, []int{0, 1}, Factorise(task, m, nil, 0.5).Kept())
		factor = Factorise(task, m, []float64{4, 18}, 0.5)
		require.Equal(t, []int{0}, factor.Kept())
		require.Equal(t, []float64{2, 0}, factor.Solve([]float64{8, 22}))
	})
}
