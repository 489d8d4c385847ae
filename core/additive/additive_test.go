package additive

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Four rows end at the times 1 to 4, and the first and third have x = 1.
func fitFour(t *testing.T, status []riskset.Status, constant int, check func(task *work.Task, m *Model)) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		rows, _ := riskset.Sort(task, riskset.Unsorted{Time: []float64{1, 2, 3, 4}, Status: status})
		m, ok := Fit(task, Problem{
			Rows: rows, Columns: linalg.Plain([]float64{1, 0, 1, 0}), Constant: constant, Weights: []float64{1, 1, 1, 1}, Horizon: 4,
			Censoring: &Censoring{},
		})
		require.True(t, ok)
		check(task, m)
		return nil
	}))
}

const event, competing, censored = riskset.Event, riskset.Competing, riskset.Censored

// In the four unit intervals x̄ is 1/2, 1/3, 1/2 and 0, and Σ (x - x̄)² is 1, 2/3, 1/2 and 0.
// The events at 1 and 3 each score 1/2, so β = 1 / (13/6).
func TestLinAndYing(t *testing.T) {
	fitFour(t, []riskset.Status{event, censored, event, censored}, 1, func(task *work.Task, m *Model) {
		const beta = 6.0 / 13
		require.InDelta(t, beta, m.Coef[0], 1e-14)
		require.InDeltaSlice(t, []float64{0, 0.25 - beta/2, -beta / 3, 0.5 - beta/2, 0}, m.Baseline().Increments[0], 1e-14)
		// The first row's residual is (1 - x̄)(1 - dA - β) at time 1.
		m.PrepareInference(task)
		residuals := task.Columns(1, 4)
		m.Integrate(task, m.Score(task, 0).Alone(), riskset.Residual, riskset.Store(residuals, nil, 1))
		require.InDelta(t, (0.75-beta/2)/2, residuals[0][0], 1e-14)
	})
}

// The censoring at 2 makes G = 2/3, and the first row stays with that weight. Up to time 2, x̄ is 1/2
// and the sums of squares 1. Then x̄ = 5/8 with 5/8, and x̄ = 2/5 with 2/5. The event scores 3/8.
func TestACompetingEventStaysAtRisk(t *testing.T) {
	fitFour(t, []riskset.Status{competing, censored, event, censored}, 1, func(_ *work.Task, m *Model) {
		require.InDelta(t, (3.0/8)/(2+5.0/8+2.0/5), m.Coef[0], 1e-14)
	})
}

// Row i ends at time i + 1. No event competes in the middle third, which spans a whole block of slots.
func TestLingeringOverManyBlocks(t *testing.T) {
	const n = 3600
	rng := rand.New(rand.NewPCG(1, 1))
	times, x, w, status := make([]float64, n), make([]float64, n), make([]float64, n), make([]riskset.Status, n)
	for i := range n {
		times[i], x[i], w[i], status[i] = float64(i+1), rng.NormFloat64(), 0.5+rng.Float64(), riskset.Status(rng.IntN(3))
		if status[i] == competing && i/(n/3) == 1 {
			status[i] = censored
		}
	}
	var score, information float64
	uncensored := []float64{1} // just before each time
	for now := range n {
		var followed, s0, s1, s2 float64
		for i := range n {
			weight := w[i]
			if i >= now {
				followed += weight
			} else if weight *= uncensored[now] / uncensored[i]; status[i] != competing {
				continue
			}
			s0, s1, s2 = s0+weight, s1+weight*x[i], s2+weight*x[i]*x[i]
		}
		information += s2 - s1*s1/s0
		score += kernel.Indicator(status[now] == event) * w[now] * (x[now] - s1/s0)
		uncensored = append(uncensored, uncensored[now]*(1-kernel.Indicator(status[now] == censored)*w[now]/followed))
	}
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		rows, _ := riskset.Sort(task, riskset.Unsorted{Time: times, Status: status})
		m, _ := Fit(task, Problem{
			Rows: rows, Columns: linalg.Plain(x), Constant: 1, Weights: w, Horizon: n, Censoring: &Censoring{},
		})
		require.InEpsilon(t, score/information, m.Coef[0], 1e-10)
		return nil
	}))
}

// With a binary x alone, Aalen's increments are the difference of the groups' Nelson-Aalen ones.
func TestATimeVaryingEffect(t *testing.T) {
	fitFour(t, []riskset.Status{event, event, event, censored}, 0, func(_ *work.Task, m *Model) {
		require.InDeltaSlice(t, []float64{0, 0, 0.5, 0, 0}, m.Baseline().Increments[0], 1e-14)
		require.InDeltaSlice(t, []float64{0, 0.5, -0.5, 1, 0}, m.Baseline().Increments[1], 1e-14)
	})
}
