package inference

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

func TestSpreadsAndCovariances(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		values := []float64{1, 9, 2, 4} // the deviations from the median, 3, are 2, 6, 1 and 1
		require.InDelta(t, math.Sqrt(38.0/3), Spread(task, values, false), 1e-14)
		require.InDelta(t, 1.4826*1.5, Spread(task, values, true), 1e-14)
		require.Equal(t, 1.75, Quantile([]float64{1, 2, 4, 9}, 0.25))
		// The clusters' totals are 3 and 13, and 2 and 0.
		clusters := riskset.Groups{Of: []int32{0, 1, 0, 1}, Count: 2}
		require.Equal(t, []float64{178, 6, 6, 4}, Covariance(task, [][]float64{values, {1, 1, 1, -1}}, clusters).Data)
		return nil
	}))
}
