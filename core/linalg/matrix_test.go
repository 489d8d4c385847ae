package linalg

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

// withTask runs body as a computation on two threads, and fails the test if that fails.
func withTask(t *testing.T, body func(task *work.Task)) {
	require.NoError(t, work.Run(work.Settings{Threads: 2}, func(task *work.Task) error {
		body(task)
		return nil
	}))
}

func TestRearrangingAMatrix(t *testing.T) {
	m := Matrix{2, 3, []float64{1, 2, 3, 4, 5, 6}}
	require.Equal(t, Matrix{3, 2, []float64{1, 4, 2, 5, 3, 6}}, m.Transposed())
	require.Equal(t, Matrix{1, 3, []float64{4, 5, 6}}, m.Between(1, 2))
	part := m.Select([]int{1, 0}, []int{0, 2})
	require.Equal(t, Matrix{2, 2, []float64{4, 6, 1, 3}}, part)
	require.Equal(t, []float64{4, 0, 6, 0, 0, 0, 1, 0, 3}, part.Embed(3, []int{0, 2}).Data)
	require.Equal(t, []float64{4, 1, 1, 3}, Symmetric(2, part.Data).Data)
}

func TestMatrixArithmeticByHand(t *testing.T) {
	withTask(t, func(task *work.Task) {
		m := Matrix{2, 2, []float64{1, 2, 3, 4}}
		meat := Matrix{2, 2, []float64{2, 1, 1, 3}}
		require.Equal(t, []float64{21, 43}, m.Apply([]float64{1, 10}))
		require.Equal(t, []float64{4, 7, 10, 15}, m.TimesTransposed(task, meat).Data)
		require.Equal(t, []float64{18, 40, 40, 90}, m.Sandwich(task, meat).Data)
		require.Equal(t, []float64{0}, Matrix{1, 1, []float64{1}}.Sandwich(task, Matrix{1, 1, []float64{-1e-20}}).Data)
		sum := Zeros(task, 2, 2)
		sum.Add(m, 2)
		sum.Add(meat, -1)
		require.Equal(t, []float64{0, 3, 5, 5}, sum.Data)
	})
}

func TestFiniteRejectsNaNAndInfinity(t *testing.T) {
	require.True(t, Finite(0, -math.MaxFloat64))
	require.False(t, Finite(0, math.Inf(-1)))
	require.False(t, Finite(Unknown(2).At(1, 0)))
}
