package sample_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// Stratum 10 is at risk throughout (0, 10], with one failure in 14 units of time. Stratum 20 is at risk in (1, 3] and
// (5, 7], with two failures in 4 units. So the rate of both together is 3/18.
func TestCoverageByHand(t *testing.T) {
	columns := sampletest.Columns{
		"strata": {10, 10, 20, 20}, "entry": {0, 0, 1, 5}, "time": {4, 10, 3, 7}, "status": {1, 0, 2, 1},
		"weights": {1, 2, 3, 4},
	}
	sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
		c := s.Coverage(task, riskset.Groups{})
		require.InDeltaSlice(t, []float64{0, 10, 1. / 6}, []float64{c.Start, c.End, c.Rate}, 1e-12)
		whole, patchy := c.Groups[0], c.Groups[1]
		require.Equal(t, []sample.Period{{10, math.Inf(1)}}, whole.Gaps)
		require.Equal(t, []sample.Period{{7, math.Inf(1)}, {3, 5}, {0, 1}}, patchy.Gaps)
		require.Equal(t, "`strata` = 20", s.GroupsOf("strata", patchy.Row).String())
		// Each rate gains 2 failures in 12 units of time.
		require.InDeltaSlice(t, []float64{0.3, 3. / 26, 0.7, 4. / 16},
			[]float64{whole.Share, whole.Rate, patchy.Share, patchy.Rate}, 1e-12)

		// The slack at each end is 0.06.
		for time, outside := range map[float64]bool{0: false, 0.9: true, 0.95: false, 4: false, 7.05: false, 7.1: true} {
			require.Equal(t, outside, c.Outside(1, time), time)
		}
		require.InDelta(t, 6./4, c.Reference(1), 1e-12)

		// By time 9, stratum 20 has been observed for 4 units and unobserved for 5.
		require.Equal(t, 5.0, patchy.Unobserved(9))
		hazard := c.Shortfall(9, sample.HazardScale)
		require.Equal(t, []int{1}, hazard.Groups)
		require.InDelta(t, 0.7*(5./4)/(9./6), hazard.Share, 1e-12)
		require.Equal(t, hazard.Share, hazard.OutsideShare)
		require.Zero(t, c.Shortfall(6, sample.HazardScale).OutsideShare)
		missedRisk := math.Exp(-4./4) - math.Exp(-9./4)
		require.InDelta(t, 0.7*missedRisk/(1-math.Exp(-9./6)), c.Shortfall(9, sample.RiskScale).Share, 1e-12)

		// Up to time 8, the area's nodes are 0.5, 1.5, ..., 7.5.
		var missed, all float64
		for k, observed := range []float64{0, 0.5, 1.5, 2, 2, 2.5, 3.5, 4} {
			node := float64(k) + 0.5
			missed += math.Exp(-observed/4) - math.Exp(-node/4)
			all += 1 - math.Exp(-max(node, 1.5)/6)
		}
		require.InDelta(t, 0.7*missed/all, c.Shortfall(8, sample.TimeLostScale).Share, 1e-12)
	})
}
