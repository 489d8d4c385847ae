package structural

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/inference"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// fourSubjects returns a trial in which all four subjects have an event. Arm 1 is always treated. Of the controls, the
// first is treated from time 1 to its event at 3, and the second is never treated.
func fourSubjects() *Trial {
	return NewTrial(Trial{
		Time: []float64{3, 4, 2, 5}, Treated: []float64{2, 0, 2, 5}, Censor: []float64{6, 6, 6, 5},
		Status: []riskset.Status{event, event, event, event}, Arm: []float64{0, 0, 1, 1}, Weights: []float64{1, 1, 1, 1},
	})
}

// With e^ψ = 1/2, the first control has U = 2, and the other is re-censored at 6/2. Arm 1 is always treated, so it is
// only rescaled. At U = 1, 2 and 2.5 arm 1 is 2/4, 1/3 and 1/2 of those at risk, and the events are in arms 1, 0 and 1.
func TestFailureTimesAreRescaledAndRecensored(t *testing.T) {
	tr := fourSubjects()
	run(t, func(task *work.Task) {
		u := tr.Counterfactual(task, -math.Ln2, false)
		require.InDeltaSlice(t, []float64{2, 3, 1, 2.5}, u.Time, 1e-12)
		require.Equal(t, []riskset.Status{event, censored, event, event}, u.Status)
		require.InDelta(t, 0.5-1.0/3+0.5, tr.Score(task, -math.Ln2, nil), 1e-12)
		require.InDeltaSlice(t, []float64{2, 3, 2, 5}, tr.Counterfactual(task, -math.Ln2, true).Time, 1e-12)
	})
}

// If the last subject is treated only until time 3, arm 1 is re-censored too. With e^ψ = 2, its 2 untreated units of
// time would have taken 1 on treatment, which gives 4. But the time if always treated is re-censored at Censor / 2.
func TestTheTimeIfAlwaysTreatedIsRecensored(t *testing.T) {
	given := *fourSubjects()
	given.Treated[3] = 3
	run(t, func(task *work.Task) {
		for censor, want := range map[float64]float64{10: 4, 7: 3.5} {
			given.Censor[3] = censor
			u := NewTrial(given).Counterfactual(task, math.Ln2, true)
			require.InDeltaSlice(t, []float64{5, 4, 2, want}, u.Time, 1e-12)
			require.Equal(t, want == 4, u.Status[3] == event)
		}
	})
}

// At the three events above, the hazard's increments are 1/4, 1/3 and 1/2. A subject's residual is arm - mean at its
// event, less the sum of (arm - mean) × increment while it is at risk.
func TestTheStatisticUsesTheRobustVariance(t *testing.T) {
	want := []float64{
		-1.0/3 + 1.0/8 + 1.0/9,
		1.0/8 + 1.0/9 + 1.0/4,
		1.0/2 - 1.0/8,
		1.0/2 - 1.0/8 - 2.0/9 - 1.0/4,
	}
	tr := fourSubjects()
	run(t, func(task *work.Task) {
		residuals := make([]float64, 4)
		tr.Score(task, -math.Ln2, residuals)
		require.InDeltaSlice(t, want, residuals, 1e-12)
		se := math.Hypot(math.Hypot(want[0], want[1]), math.Hypot(want[2], want[3]))
		require.InDelta(t, 2.0/3/se, tr.Statistic(task, -math.Ln2), 1e-12)

		tr.Clusters = riskset.Groups{Of: []int32{0, 0, 1, 1}, Count: 2}
		require.InDelta(t, 2.0/3/math.Hypot(want[0]+want[1], want[2]+want[3]), tr.Statistic(task, -math.Ln2), 1e-12)

		// If each arm is a stratum, no event has both arms at risk.
		tr.Strata = tr.Clusters
		require.True(t, math.IsNaN(tr.Score(task, -math.Ln2, nil)))
	})
}

// Nobody switches, and each treated subject lives three times as long as a control. So the arms' U are the same at
// ψ = -log 3, where the score changes sign.
func TestAScanFindsTheFactorBetweenTwoArms(t *testing.T) {
	tr := NewTrial(Trial{
		Time: []float64{1, 2, 4, 3, 6, 12}, Treated: []float64{0, 0, 0, 3, 6, 12}, Censor: slices.Repeat([]float64{20}, 6),
		Status: slices.Repeat([]riskset.Status{event}, 6), Arm: []float64{0, 0, 0, 1, 1, 1}, Weights: slices.Repeat([]float64{1}, 6),
	})
	run(t, func(task *work.Task) {
		for _, onlyZeros := range []bool{false, true} {
			zeros := tr.Scan(task, onlyZeros).Crossings(task, 0)
			require.Len(t, zeros, 1)
			require.InDelta(t, -math.Log(3), zeros[0], 1e-6)
		}
		// As observed, the events are in the arms 0, 0, 1, 0, 1 and 1, and the last two have only arm 1 at risk.
		require.InDelta(t, -3.0/6-3.0/5+(1-3.0/4)-2.0/3, tr.Scan(task, true).AtZero(), 1e-12)
		require.Equal(t, tr.Statistic(task, 0), tr.Scan(task, false).AtZero())
	})
}

// The statistics here are simple functions of ψ, and the critical value is 2.
func TestAnIntervalSpansWhatIsNotRejected(t *testing.T) {
	run(t, func(task *work.Task) {
		interval := func(statistic func(psi float64) float64) inference.Interval {
			s := fourSubjects().Scan(task, true)
			s.at = func(_ *work.Task, psi float64) float64 { return statistic(psi) }
			for k, psi := range s.psi {
				s.value[k] = statistic(psi)
			}
			return s.Interval(task, 2)
		}
		bounded := interval(func(psi float64) float64 { return 7 * (psi - 0.3) })
		require.InDeltaSlice(t, []float64{0.3 - 2.0/7, 0.3 + 2.0/7}, []float64{bounded.Lower, bounded.Upper}, 1e-6)

		// Two pieces, around -1 and 1, are joined.
		joined := interval(func(psi float64) float64 { return 4 * (psi*psi - 1) })
		require.InDeltaSlice(t, []float64{-math.Sqrt(1.5), math.Sqrt(1.5)}, []float64{joined.Lower, joined.Upper}, 1e-6)

		openBelow := interval(math.Exp)
		require.Equal(t, math.Inf(-1), openBelow.Lower)
		require.InDelta(t, math.Ln2, openBelow.Upper, 1e-6)

		// The root of a negative number is NaN, which does not reject.
		openAbove := interval(func(psi float64) float64 { return 3 * math.Sqrt(1-psi) })
		require.InDelta(t, 5.0/9, openAbove.Lower, 1e-6)
		require.Equal(t, math.Inf(1), openAbove.Upper)

		empty := interval(func(float64) float64 { return 3 })
		require.True(t, math.IsNaN(empty.Lower) && math.IsNaN(empty.Upper))
	})
}
