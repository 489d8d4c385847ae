package linalg

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"ivsurv/core/fault"
	"ivsurv/core/work"
)

// scrambled returns a fixed square matrix whose entries look random.
func scrambled(size int) Matrix {
	m := New(size, size)
	for at := range m.Data {
		m.Data[at] = math.Sin(float64(at * at))
	}
	return m
}

func TestInversesAndEigenvaluesByHand(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		inverse, ok := Matrix{2, 2, []float64{0, 2, 4, 8}}.Inverse(task)
		require.True(t, ok)
		require.Equal(t, []float64{-1, 0.25, 0.5, 0}, inverse.Data)
		for _, data := range [][]float64{{1, 2, 2, 4}, {1, 0, 0, 1e-17}, {1, 0, 0, math.NaN()}, {1, 0, 0, math.Inf(1)}} {
			_, ok = Matrix{2, 2, data}.Inverse(task)
			require.False(t, ok, data)
		}
		values, ok := Matrix{3, 3, []float64{5, 0, 0, 0, 2, 1, 0, 1, 2}}.Eigenvalues(task)
		require.True(t, ok)
		require.InDeltaSlice(t, []float64{1, 3, 5}, values, 1e-14)
		_, ok = Matrix{2, 2, []float64{1, 0, 0, math.NaN()}}.Eigenvalues(task)
		require.False(t, ok)
		return nil
	}))
}

func TestInversesAndEigenvaluesAgreeWithGonum(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		for _, size := range []int{2, 3, 10, 41} {
			m := scrambled(size)
			var expected mat.Dense
			require.NoError(t, expected.Inverse(mat.NewDense(size, size, m.Data)))
			inverse, ok := m.Inverse(task)
			require.True(t, ok)
			require.InDeltaSlice(t, expected.RawMatrix().Data, inverse.Data, 1e-10)

			var eigen mat.EigenSym
			require.True(t, eigen.Factorize(mat.NewSymDense(size, Symmetric(size, m.Data).Data), false))
			values, ok := m.Eigenvalues(task) // Symmetric has changed m in place
			require.True(t, ok)
			require.Len(t, values, size)
			require.InDeltaSlice(t, eigen.Values(nil), values, 1e-12)
		}
		return nil
	}))
}

func TestInversesAndEigenvaluesCanBeCancelledPartWay(t *testing.T) {
	for _, method := range []func(*work.Task){
		func(task *work.Task) { scrambled(50).Inverse(task) },
		func(task *work.Task) { scrambled(50).Eigenvalues(task) },
	} {
		asked := 0
		err := work.Run(work.Settings{Cancelled: func() bool { asked++; return asked > 25 }}, func(task *work.Task) error {
			method(task)
			return nil
		})
		require.Equal(t, fault.Cancelled, fault.KindOf(err))
	}
}
