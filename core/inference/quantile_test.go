package inference

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"ivsurv/core/work"
)

func TestQuantilesAreThoseOfTheSortedValues(t *testing.T) {
	shares := []float64{0, 0.05, 0.5, 0.77, 1}
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.SampledFrom([]*rapid.Generator[float64]{
			rapid.Float64Range(-3, 3), rapid.Float64Range(-math.MaxFloat64, math.MaxFloat64),
			rapid.SampledFrom([]float64{0, 1, 2}), rapid.SampledFrom([]float64{0, 5e-324}), rapid.Just(7.0),
		}).Draw(t, "kind")
		size := rapid.SampledFrom([]int{1, 2, 9, 500}).Draw(t, "size")
		values := rapid.SliceOfN(value, size, size).Draw(t, "values")
		require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
			for k, got := range Quantiles(task, values, shares...) {
				require.Equal(t, Quantile(slices.Sorted(slices.Values(values)), shares[k])+0, got+0)
			}
			return nil
		}))
	})
}
