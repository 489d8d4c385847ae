package complier

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/firststage"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// Half are compliers. By time 2, G₁₁ = 2/4, G₀₁ = 1/4, G₀₀ = 3/4 × 1/2 (one of three is censored
// first) and G₁₀ = 0. The events are at time 1, so each loses a time of 1.
func TestCurvesAndBoundsByHand(t *testing.T) {
	columns := sampletest.Columns{
		"instrument": {1, 1, 1, 1, 0, 0, 0, 0}, "treatment": {1, 1, 1, 0, 1, 0, 0, 0},
		"time": {1, 1, 3, 3, 1, 0.5, 1, 3}, "status": {1, 1, 0, 0, 1, 0, 1, 0},
	}
	sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
		require.NoError(t, Check(task, s))
		trial := New(task, s, firststage.AssessCompliance(task, s))
		values, influence := trial.Compliers(task, []Loss{{Time: 2}, {Time: 3, TimeLost: true}}, true)
		require.InDeltaSlice(t, []float64{0.75, 1.5, 0.5, 1}, values, 1e-9)
		require.Len(t, influence, 4)
		bounds, _ := trial.Bounds(task, []float64{2}, true, false)
		require.InDeltaSlice(t, []float64{-0.125 - 0.25, -0.125 + 0.25}, bounds, 1e-9)
		statistic, p := trial.Inequalities(task)
		require.True(t, statistic < 0 && !math.IsInf(statistic, 0) && p == 1)
	})
}
