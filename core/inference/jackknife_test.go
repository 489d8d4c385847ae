package inference

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

// The statistics are the mean and the maximum of 1, 9, 2 and 4. The jackknife's variance of a mean is s²/n = 38/12.
// The maximum moves only without the 9, by -5, and the mean then moves by -5/3. The deviations are from the whole
// sample's values, so the other entries are 3/4 × 25/3 and 3/4 × 25.
func TestTheJackknifeOfAMeanAndAMaximum(t *testing.T) {
	values := []float64{1, 9, 2, 4}
	inTask(t, func(task *work.Task) {
		replicates := Jackknife(task, len(values), 2, func(_ *work.Task, multiplicity []int32) []float64 {
			var sum, count, largest float64
			for i, times := range multiplicity {
				sum += float64(times) * values[i]
				count += float64(times)
				largest = max(largest, float64(times)*values[i])
			}
			return []float64{sum / count, largest}
		})
		require.Equal(t, [][]float64{{5, 7.0 / 3, 14.0 / 3, 4}, {9, 4, 9, 9}}, replicates)
		covariance := JackknifeCovariance(task, replicates, []float64{4, 9})
		require.InDeltaSlice(t, []float64{38.0 / 12, 6.25, 6.25, 18.75}, covariance.Data, 1e-13)
	})
}

// The fit fails without the second of three clusters.
func TestAFailedJackknifeReplicateIsNaN(t *testing.T) {
	inTask(t, func(task *work.Task) {
		replicates := Jackknife(task, 3, 1, func(_ *work.Task, multiplicity []int32) []float64 {
			if multiplicity[1] == 0 {
				return nil
			}
			return []float64{7}
		})
		require.InDeltaSlice(t, []float64{7, math.NaN(), 7}, replicates[0], 0)
	})
}
