package estimator

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// In the trial twelve, the instrument changes the hazard by ρ = -1/3 and the share treated by π = 1/3. The variance of
// ρ - b π is the sum of squares of status - b × treatment about the arms' means, over 6².
func TestTheReducedFormOfAnAdditiveModel(t *testing.T) {
	fitTo(t, twelve, "ivaddhaz", "2sps", asIs, func(task *work.Task, e *method.Estimate) {
		test, err := e.Equation.NullTest(task, false)
		require.NoError(t, err)
		// At b = 0 the sums of squares are 5/6 and 9/6, and at b = 1 they are 9/6 and 29/6.
		for b, expected := range map[float64]float64{-1: 0, 0: (1.0 / 9) / (14.0 / 216), 1: (4.0 / 9) / (38.0 / 216)} {
			statistic, _ := test.Statistic(b / e.Terms[0].Factor)
			require.InDelta(t, expected, statistic, 1e-9, "b = %g", b)
		}

		at, err := e.PrepareInference(task, riskset.Groups{}).DirectEffect(task)
		require.NoError(t, err)
		estimate, _ := at(task, 0.1, false)
		require.InDelta(t, (-1.0/3-0.1)/(1.0/3), estimate, 1e-9)
	})
}
