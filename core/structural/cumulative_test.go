package structural

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

const event, censored = riskset.Event, riskset.Censored

func run(t *testing.T, body func(*work.Task)) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error { body(task); return nil }))
}

// Two are encouraged and treated. Of two controls, one starts at time 1.5. At time 1 a treated
// subject fails: Q = 2 and ΔB = 1/2. At time 2 the other does, with W = √e, against two controls of
// weight 1, one now treated: Q = √e - 1 and ΔB = √e / Q.
func TestCumulativeFollowsASwitch(t *testing.T) {
	h := History{
		Time: []float64{1, 1.5, 2, 3, 3}, Status: []riskset.Status{event, censored, event, censored, censored},
		Next: []int32{-1, 3, -1, -1, -1}, First: []int32{0, 1, 2, 4},
		X: []float64{1, 0, 1, 1, 0}, Z: []float64{1, -1, 1, -1, -1}, Weights: []float64{1, 1, 1, 1, 1},
	}
	run(t, func(task *work.Task) {
		steps := Fit(task, h, Rule{Tau: 3}).Steps
		require.InDelta(t, 0.5, steps[0].All.B, 1e-12)
		require.InDelta(t, 1/(1-1/math.SqrtE), steps[1].All.B, 1e-12)
		// The noise of the first Q is 1, and of the second about 0.75.
		stopped := Fit(task, h, Rule{Tau: 3, Margin: 1.5})
		require.True(t, stopped.Stopped)
		require.Len(t, stopped.Steps, 1)
	})
}

func TestNodesInterpolateAnExponentialWithinTheirLimit(t *testing.T) {
	n := chebyshev(-1, 3, fewNodes)
	for _, x := range []float64{-1, 0.3, n.at[5], 3} {
		first, shares := n.shares(make([]float64, fewNodes), 0, x)
		sum := 0.0
		for k, share := range shares {
			sum += share * math.Exp(n.at[first+k]*n.limit)
		}
		require.InEpsilon(t, math.Exp(x*n.limit), sum, 1e-11)
	}
}

// With e^ψ = 1/2, the control who is treated from 1 to 3 has U = 2, and the other is re-censored at
// 6/2. Arm 1 is always treated, so it is only rescaled. At U = 1, 2 and 2.5 arm 1 is 2/4, 1/3 and 1/2
// of those at risk, and the events are in arms 1, 0 and 1.
func TestFailureTimesAreRescaledAndRecensored(t *testing.T) {
	tr := NewTrial(Trial{
		Time: []float64{3, 4, 2, 5}, Treated: []float64{2, 0, 2, 5}, Censor: []float64{6, 6, 6, 5},
		Status: make([]riskset.Status, 4), Arm: []float64{0, 0, 1, 1}, Weights: []float64{1, 1, 1, 1},
	})
	run(t, func(task *work.Task) {
		u := tr.Counterfactual(task, -math.Ln2, false)
		require.InDeltaSlice(t, []float64{2, 3, 1, 2.5}, u.Time, 1e-12)
		require.Equal(t, []riskset.Status{event, censored, event, event}, u.Status)
		require.InDelta(t, 0.5-1.0/3+0.5, tr.Score(task, -math.Ln2, nil), 1e-12)
		require.InDeltaSlice(t, []float64{2, 3, 2, 5}, tr.Counterfactual(task, -math.Ln2, true).Time, 1e-12)
	})
}
