package estimator

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// Six copies of the trial twelve are joined by three untreated subjects at a rare level of a covariate. Two have κ = 1
// and are censored. The third has κ = -1 and fails, so the level's events weigh -1 and its coefficient has no root.
// With the level merged, the treated have the weight 12 and 6 events, and the untreated 12 + 1 and 18 - 1 events.
func TestARareLevelWithoutARootIsMerged(t *testing.T) {
	columns := sampletest.Columns{
		"covariate": append(make([]float64, 72), 1, 1, 1), "propensity": slices.Repeat([]float64{0.5}, 75),
	}
	rare := sampletest.Columns{"instrument": {0, 0, 1}, "treatment": {0, 0, 0}, "status": {0, 0, 1}, "time": {1, 1, 1}}
	for role, added := range rare {
		columns[role] = append(slices.Repeat(twelve[role], 6), added...)
	}
	fitTo(t, columns, "ivcox", "kappa", asIs, func(task *work.Task, e *method.Estimate) {
		require.InDelta(t, math.Log((6.0/12)/(17.0/13)), e.Coefficients()[e.Treatment()], 1e-9)
		written := result.NewMemory()
		for _, report := range e.Reports {
			report(task, result.Writer{Sink: written})
		}
		require.Equal(t, []string{"rare_level_merged"}, written.Texts["warning_code"])
	})
}

func TestAContrastSinglesOutALevel(t *testing.T) {
	require.True(t, singlesOut([]float64{0, 1, 0}, 1))
	require.False(t, singlesOut([]float64{0, 1, 0}, 0))
	require.False(t, singlesOut([]float64{-1, 0, 1}, 2))
	require.False(t, singlesOut(nil, 0))
}
