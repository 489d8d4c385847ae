package analysis

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

// The first curve falls to 3/4 at time 1 and ends at time 2. The second then has the hazards 1/3 and 1/2, at times 3 and 5.
func TestACurveGoesOnWithTheHazardsOfAnother(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{Threads: 1}, func(task *work.Task) error {
		short := kaplanMeier{
			time: []float64{1, 2}, atRisk: []float64{4, 3}, events: []float64{1, 0}, censored: []float64{0, 3},
		}.accumulated(task)
		require.False(t, short.knows(2.5))
		require.Equal(t, math.Inf(1), short.median())
		long := short.continuedBy(task, kaplanMeier{
			time: []float64{2, 3, 5}, atRisk: []float64{5, 3, 2}, events: []float64{2, 1, 1}, censored: []float64{0, 0, 1},
		})
		require.InDeltaSlice(t, []float64{0.75, 0.75, 0.5, 0.25}, long.survival, 1e-12)
		require.InDelta(t, 1+2*0.75+0.5, long.at("rmst", 4), 1e-12)
		require.Equal(t, 4.0, long.median()) // The curve is a half from time 3 to time 5.
		return nil
	}))
}

func TestAnUnknownReplicateCountsAgainstBothLimits(t *testing.T) {
	lower, upper := percentileLimits([]float64{4, 1, nan, 3, 2}, 0.5)
	require.Equal(t, []float64{1, 4}, []float64{lower, upper})
}
