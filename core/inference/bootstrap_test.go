package inference

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"ivsurv/core/fault"
	"ivsurv/core/work"
)

// The fit fails unless the first of four clusters is drawn, which has the probability p = 1 - (3/4)⁴. So the number of
// redraws is geometric, with the mean (1 - p)/p and the variance (1 - p)/p². That cluster is then drawn 1/p times on
// average, with a variance below 1. The tolerances are four standard errors.
func TestTheBootstrapRedrawsASampleThatFails(t *testing.T) {
	const count, p = 4000, 1 - 81.0/256
	refit := func(_ *work.Task, multiplicity []int32) []float64 {
		if multiplicity[0] == 0 {
			return nil
		}
		return []float64{float64(multiplicity[0]), float64(multiplicity[0] + multiplicity[1] + multiplicity[2] + multiplicity[3])}
	}
	inTask(t, func(task *work.Task) {
		replicates, redrawn := Bootstrap{Seed: 1, Count: count, Clusters: 4, Statistics: 2}.Run(task, refit)
		require.InDelta(t, (1-p)/p, stat.Mean(redrawn, nil), 4*math.Sqrt((1-p)/count)/p)
		require.InDelta(t, 1/p, stat.Mean(replicates[0], nil), 4/math.Sqrt(count))
		require.Equal(t, work.Filled(task, count, 4.0), replicates[1])

		// A later range of replicates, drawn alone, is the same.
		part, _ := Bootstrap{Seed: 1, First: 100, Count: 50, Clusters: 4, Statistics: 2}.Run(task, refit)
		require.Equal(t, replicates[0][100:150], part[0])
	})
}

// No sample can be fitted, so the one replicate is drawn MaxDraws times.
func TestTheBootstrapGivesUp(t *testing.T) {
	draws := 0
	err := work.Run(work.Settings{}, func(task *work.Task) error {
		Bootstrap{Count: 1, Clusters: 4, Statistics: 1}.Run(task, func(*work.Task, []int32) []float64 {
			draws++
			return nil
		})
		return nil
	})
	var failure *fault.Error
	require.ErrorAs(t, err, &failure)
	require.Equal(t, fault.Convergence, failure.Kind)
	require.Equal(t, MaxDraws, draws)
}
