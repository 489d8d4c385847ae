package structural

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// withDefaults returns a trial that is re-censored, with weights of 1 and the usual settings.
func withDefaults(tr Trial) Trial {
	tr.Weights = slices.Repeat([]float64{1}, len(tr.Time))
	tr.Recensor, tr.MaxPsi = true, 5
	tr.Control = cox.Control{MaxIterations: 50, Tolerance: 1e-9, AliasTolerance: 1e-12, InfiniteTolerance: 1e-4}
	return tr
}

// fourSubjects returns a trial in which all four subjects have an event. Arm 1 is always treated. Of the controls, the
// first is treated from time 1 to its event at 3, and the second is never treated.
func fourSubjects() Trial {
	return withDefaults(Trial{
		Time: []float64{3, 4, 2, 5}, Treated: []float64{2, 0, 2, 5}, Censor: []float64{6, 6, 6, 5},
		Status: []riskset.Status{event, event, event, event}, Arm: []float64{0, 0, 1, 1},
	})
}

// With e^ψ = 1/2, the first control has U = 2, and the other is re-censored at 6/2. Arm 1 is always treated, so it is
// only rescaled. At U = 1, 2 and 2.5 arm 1 is 2/4, 1/3 and 1/2 of those at risk, and the events are in arms 1, 0 and 1.
func TestFailureTimesAreRescaledAndRecensored(t *testing.T) {
	run(t, func(task *work.Task) {
		tr := NewTrial(task, fourSubjects())
		u := tr.Counterfactual(task, -math.Ln2, NeverTreated)
		require.InDeltaSlice(t, []float64{2, 3, 1, 2.5}, u.Time, 1e-12)
		require.Equal(t, []riskset.Status{event, censored, event, event}, u.Status)
		require.Equal(t, []bool{false, true, false, false}, u.Recensored)
		score, _ := tr.Score(task, -math.Ln2, nil)
		require.InDelta(t, 0.5-1.0/3+0.5, score, 1e-12)
		require.InDeltaSlice(t, []float64{2, 3, 2, 5}, tr.Counterfactual(task, -math.Ln2, AlwaysTreated).Time, 1e-12)

		// Without re-censoring, the second control keeps its event. With twice the effect, e^{kψ} = 1/4 in the controls.
		require.InDeltaSlice(t, []float64{2, 4, 1, 2.5},
			tr.Supposing(task, 1, false).Counterfactual(task, -math.Ln2, NeverTreated).Time, 1e-12)
		require.InDeltaSlice(t, []float64{1.5, 1.5, 1, 2.5},
			tr.Supposing(task, 2, true).Counterfactual(task, -math.Ln2, NeverTreated).Time, 1e-12)
	})
}

// If the last subject is treated only until time 3, arm 1 is re-censored too. With e^ψ = 2, its 2 untreated units of
// time would have taken 1 on treatment, which gives 4. But the time if always treated is re-censored at Censor / 2.
// As observed, the arm keeps its times.
func TestTheTimeIfAlwaysTreatedIsRecensored(t *testing.T) {
	given := fourSubjects()
	given.Treated[3] = 3
	run(t, func(task *work.Task) {
		for censor, want := range map[float64]float64{10: 4, 7: 3.5} {
			given.Censor[3] = censor
			tr := NewTrial(task, given)
			u := tr.Counterfactual(task, math.Ln2, AlwaysTreated)
			require.InDeltaSlice(t, []float64{5, 4, 2, want}, u.Time, 1e-12)
			require.Equal(t, want == 4, u.Status[3] == event)
			require.InDeltaSlice(t, []float64{5, 4, 2, 5}, tr.Counterfactual(task, math.Ln2, AsObserved).Time, 1e-12)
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
	run(t, func(task *work.Task) {
		tr := NewTrial(task, fourSubjects())
		residuals := make([]float64, 4)
		tr.Score(task, -math.Ln2, residuals)
		require.InDeltaSlice(t, want, residuals, 1e-12)
		se := math.Hypot(math.Hypot(want[0], want[1]), math.Hypot(want[2], want[3]))
		require.InDelta(t, 2.0/3/se, tr.Statistic(task, -math.Ln2), 1e-12)

		tr.Clusters = riskset.Groups{Of: []int32{0, 0, 1, 1}, Count: 2}
		require.InDelta(t, 2.0/3/math.Hypot(want[0]+want[1], want[2]+want[3]), tr.Statistic(task, -math.Ln2), 1e-12)
		require.True(t, math.IsNaN(tr.LogRank(task)))

		// If each arm is a stratum, no event has both arms at risk.
		tr.Strata = tr.Clusters
		score, _ := tr.Score(task, -math.Ln2, nil)
		require.True(t, math.IsNaN(score) && math.IsNaN(tr.Statistic(task, -math.Ln2)))
	})
}

// irregular returns a trial with ties, censoring, two strata, unequal weights and switching in both arms.
func irregular(n int) Trial {
	tr := withDefaults(Trial{Time: make([]float64, n)})
	tr.Strata.Count = 2
	for i := range n {
		x := float64(i)
		arm := float64(i % 2)
		tr.Time[i] = math.Ceil((1 + arm) * (11 + 10*math.Sin(x*x)))
		tr.Weights[i] += float64(i % 3)
		tr.Treated = append(tr.Treated, tr.Time[i]*math.Abs(arm-max(0, math.Cos(7*x)/2)))
		tr.Arm, tr.Censor = append(tr.Arm, arm), append(tr.Censor, 45)
		tr.Status = append(tr.Status, []riskset.Status{event, event, event, event, censored}[i%5])
		tr.Strata.Of = append(tr.Strata.Of, int32(i/7%2))
	}
	return tr
}

// The quick log-rank sums and the thinned grid must change nothing.
func TestAScanForZerosAgreesWithTheFullOne(t *testing.T) {
	run(t, func(task *work.Task) {
		for _, n := range []int{20, 50, 400} {
			tr := NewTrial(task, irregular(n))
			for _, psi := range []float64{-1, 0, 0.3} {
				quick, quickInformation := tr.Score(task, psi, nil)
				score, information := tr.Score(task, psi, make([]float64, n))
				require.InDeltaSlice(t, []float64{score, information}, []float64{quick, quickInformation}, 1e-9)
			}
			_, zeros := tr.Scan(task, false).Estimate(task)
			_, quickZeros := tr.Scan(task, true).Estimate(task)
			require.NotEmpty(t, zeros)
			require.Equal(t, zeros, quickZeros)
		}
	})
}

// A subject's residual is its weight times the derivative of the score in that weight, with the covariate's effect fitted
// again.
func TestResidualsAllowForTheCovariates(t *testing.T) {
	const n, step = 40, 1e-4
	given := irregular(n)
	x := make([]float64, n)
	for i := range x {
		x[i] = math.Sin(float64(i*i)) + math.Cos(float64(3*i)) + given.Arm[i]
	}
	given.Covariates = linalg.Plain(x, x) // the second is aliased
	run(t, func(task *work.Task) {
		tr, residuals := NewTrial(task, given), make([]float64, n)
		tr.Score(task, -0.3, residuals)
		for i, weight := range tr.Weights {
			tr.Weights[i] = weight * (1 + step)
			above, _ := tr.Score(task, -0.3, nil)
			tr.Weights[i] = weight * (1 - step)
			below, _ := tr.Score(task, -0.3, nil)
			tr.Weights[i] = weight
			require.InDelta(t, (above-below)/(2*step), residuals[i], 1e-5)
		}
	})
}

// scaledArms returns a trial in which nobody switches, and each treated subject lives a factor times as long as a control.
func scaledArms(factor float64) Trial {
	times := []float64{1, 2, 4, factor, 2 * factor, 4 * factor}
	return withDefaults(Trial{
		Time: times, Treated: append([]float64{0, 0, 0}, times[3:]...), Censor: slices.Repeat([]float64{1000}, 6),
		Status: slices.Repeat([]riskset.Status{event}, 6), Arm: []float64{0, 0, 0, 1, 1, 1},
	})
}

// The arms' U are the same at ψ = -log factor, where the score changes sign. The search must widen to reach 30 and 1/30.
func TestAScanFindsTheFactorBetweenTwoArms(t *testing.T) {
	run(t, func(task *work.Task) {
		for _, onlyZeros := range []bool{false, true} {
			for _, factor := range []float64{3, 30, 1.0 / 30} {
				psi, zeros := NewTrial(task, scaledArms(factor)).Scan(task, onlyZeros).Estimate(task)
				require.Len(t, zeros, 1)
				require.InDelta(t, -math.Log(factor), psi, 1e-6)
			}
			psi, _ := NewTrial(task, scaledArms(1)).Scan(task, onlyZeros).Estimate(task)
			require.Zero(t, psi)
			bounded := scaledArms(30)
			bounded.MaxPsi = 3
			psi, _ = NewTrial(task, bounded).Scan(task, onlyZeros).Estimate(task)
			require.True(t, math.IsNaN(psi))
		}
		// As observed, the events are in the arms 0, 0, 1, 0, 1 and 1, and the last two have only arm 1 at risk.
		tr := NewTrial(task, scaledArms(3))
		score, variance := -3.0/6-3.0/5+(1-3.0/4)-2.0/3, 1.0/4+6.0/25+3.0/16+2.0/9
		require.InDelta(t, score/math.Sqrt(variance), tr.LogRank(task), 1e-12)
		require.Equal(t, tr.Statistic(task, 0), tr.Scan(task, false).AtZero())
	})
}

// scanOf returns the scan of a simple function of ψ, which may widen to ±5.
func scanOf(task *work.Task, statistic func(psi float64) float64) Scan {
	at := func(_ *work.Task, psi float64) float64 { return statistic(psi) }
	rough := func(*work.Task) func(float64) float64 { return statistic }
	return Scan{at: at, rough: rough, reach: 5 * stepsPerUnit}.untilZero(task)
}

// Wherever a step lies within the last bracket, the estimate is on the side of it where the statistic is nearer to zero.
func TestTheEstimateIsOnTheNearerSideOfItsStep(t *testing.T) {
	run(t, func(task *work.Task) {
		for k := range 20 {
			step := 0.31 + float64(k)*bracket/7
			for _, shift := range []float64{-0.1, 0.1} {
				psi, _ := scanOf(task, func(psi float64) float64 { return math.Copysign(1, step-psi) + shift }).Estimate(task)
				require.InDelta(t, step, psi, 1e-6)
				require.Equal(t, shift > 0, psi > step)
			}
		}
	})
}

// The critical value here is 2.
func TestAnIntervalSpansWhatIsNotRejected(t *testing.T) {
	run(t, func(task *work.Task) {
		interval := func(statistic func(psi float64) float64) inference.Interval {
			return scanOf(task, statistic).Interval(task, 2)
		}
		bounded := interval(func(psi float64) float64 { return 7 * (psi - 0.3) })
		require.InDeltaSlice(t, []float64{0.3 - 2.0/7, 0.3 + 2.0/7}, []float64{bounded.Lower, bounded.Upper}, 1e-6)

		wide := interval(func(psi float64) float64 { return 0.6 * (psi - 0.3) })
		require.InDeltaSlice(t, []float64{0.3 - 2/0.6, 0.3 + 2/0.6}, []float64{wide.Lower, wide.Upper}, 1e-6)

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
