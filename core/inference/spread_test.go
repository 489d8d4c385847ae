package inference

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// inTask calls body with a new Task.
func inTask(t *testing.T, body func(*work.Task)) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error { body(task); return nil }))
}

// The values' squared deviations from their mean, 4, add up to 38. Their absolute deviations from their median, 3, are
// 2, 6, 1 and 1.
func TestSpreadsAndQuantiles(t *testing.T) {
	inTask(t, func(task *work.Task) {
		values := []float64{1, 9, 2, 4}
		require.InDelta(t, math.Sqrt(38.0/3), Spread(task, values, false), 1e-14)
		require.InDelta(t, 1.4826*1.5, Spread(task, values, true), 1e-14)
		require.Equal(t, 1.75, Quantile([]float64{1, 2, 4, 9}, 0.25))
		require.Equal(t, 9.0, Quantile([]float64{1, 2, 4, 9}, 1))
	})
}

// The deviations from the means are (-2, -1, 3) and (0, -2, 2), and the third statistic is constant. The median absolute
// deviations are 1 and 2. The normal scores are (-q, 0, q) and (0, -q, q), whose correlation is 1/2.
func TestTheCovarianceOfReplicates(t *testing.T) {
	replicates := [][]float64{{1, 2, 6}, {3, 1, 5}, {7, 7, 7}}
	inTask(t, func(task *work.Task) {
		require.InDeltaSlice(t, []float64{7, 4, 0, 4, 4, 0, 0, 0, 0}, ReplicateCovariance(task, replicates, false).Data, 1e-13)
		const k = 1.4826 * 1.4826
		require.InDeltaSlice(t, []float64{k, k, 0, k, 4 * k, 0, 0, 0, 0}, ReplicateCovariance(task, replicates, true).Data, 1e-13)
	})
}

// The two clusters' totals are 3 and 13 for the first statistic, and 2 and 0 for the second.
func TestInfluenceIsSummedWithinClusters(t *testing.T) {
	influence := [][]float64{{1, 9, 2, 4}, {1, 1, 1, -1}}
	clusters := riskset.Groups{Of: []int32{0, 1, 0, 1}, Count: 2}
	inTask(t, func(task *work.Task) {
		require.Equal(t, []float64{178, 6, 6, 4}, Covariance(task, influence, clusters).Data)
		require.Equal(t, []float64{178, 4}, Variances(task, influence, clusters))
	})
}
