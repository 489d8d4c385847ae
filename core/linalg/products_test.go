package linalg

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

// The columns repeat three rows so often that they fill many blocks, and are summed in parallel.
func TestProductsOfLongColumnsByHand(t *testing.T) {
	const copies = 5000
	long := func(rows ...float64) []float64 { return slices.Repeat(rows, copies) }
	withTask(t, func(task *work.Task) {
		x := [][]float64{long(1, 2, 3), long(1, 0, -1)}
		y, w := long(2, 1, 4), long(1, 2, 3)
		require.Equal(t, []float64{14 * copies, -2 * copies, -2 * copies, 2 * copies}, Gram(task, x, nil).Data)
		require.Equal(t, []float64{36 * copies, -8 * copies, -8 * copies, 4 * copies}, Gram(task, x, w).Data)
		require.Equal(t, Matrix{2, 1, []float64{42 * copies, -10 * copies}}, Cross(task, x, [][]float64{y}, w))
		require.Equal(t, []float64{16 * copies, -2 * copies}, Dots(task, x, y))
		require.Equal(t, Matrix{0, 2, []float64{}}, Cross(task, nil, x, nil))

		require.Equal(t, long(2, 2, 12), Product(task, y, w))
		require.Equal(t, y, Product(task, y, nil))
		require.Equal(t, y, Product(task, nil, y))
		require.Equal(t, long(1, 0, 1), Abs(task, x[1]))

		dst := long(9, 9, 9)
		Combine(task, dst, x, []float64{1, 10})
		require.Equal(t, long(11, 2, -7), dst)
		AddTimes(task, [][]float64{dst}, Matrix{1, 2, []float64{2, 1}}, x)
		require.Equal(t, long(14, 6, -2), dst)
		AddQuadratic(task, dst, x, Matrix{2, 2, []float64{2, 1, 1, 3}})
		require.Equal(t, long(21, 14, 13), dst)
		AddProduct(dst, y, w)
		AddProduct(dst, y, nil)
		require.Equal(t, long(25, 17, 29), dst)

		Transform(task, x, Matrix{2, 2, []float64{1, 2, 3, 4}})
		require.Equal(t, [][]float64{long(3, 2, 1), long(7, 6, 5)}, x)
	})
}
