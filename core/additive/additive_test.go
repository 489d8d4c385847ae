package additive

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ivsurv/core/cox"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// fitFour fits four rows that end at the times 1 to 4 with the given statuses, and passes the model to check. The first
// and third rows have x = 1. The effect of x is constant if constant is 1, and varies in time if it is 0.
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
		// The first row's score residual is (1 - x̄)(1 - dA - β), all from the interval that ends at time 1.
		m.PrepareInference(task)
		residuals := task.Columns(1, 4)
		m.Integrate(task, riskset.Listed(m.Score(task, 0)), riskset.Residual, riskset.Store(residuals, nil, 1))
		require.InDelta(t, (0.75-beta/2)/2, residuals[0][0], 1e-14)
	})
}

// The first row has a competing event. The censoring at time 2 makes G = 2/3, and from then on that row has this weight.
// In the four unit intervals x̄ is 1/2, 1/2, 5/8 and 2/5, and Σ Y (x - x̄)² is 1, 1, 5/8 and 2/5. The event scores 3/8.
func TestACompetingEventStaysAtRisk(t *testing.T) {
	fitFour(t, []riskset.Status{competing, censored, event, censored}, 1, func(_ *work.Task, m *Model) {
		require.InDelta(t, (3.0/8)/(2+5.0/8+2.0/5), m.Coef[0], 1e-14)
	})
}

// Five subjects appear twice, once with each value of the censoring model's covariate, so its coefficient is 0. The
// failure at time 2 leaves before the censoring there, which is then one of three, and G = exp(-1/3). Up to time 2, x̄
// is 2/5 and Σ Y (x - x̄)² is 6/5. From then until time 3, both are (1 + G) / (2 + G).
func TestACoxModelForCensoringLetsATiedFailureLeaveFirst(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		rows, order := riskset.Sort(task, riskset.Unsorted{
			Time:   slices.Repeat([]float64{1, 2, 2, 3, 4}, 2),
			Status: slices.Repeat([]riskset.Status{competing, event, censored, event, censored}, 2),
		})
		x := slices.Repeat([]float64{1, 0, 0, 1, 0}, 2)
		columns := linalg.Plain(x, []float64{0, 0, 0, 0, 0, 1, 1, 1, 1, 1}).Gather(task, order)
		m, converged := Fit(task, Problem{
			Rows: rows, Columns: columns[:1], Constant: 1, Weights: work.Filled(task, 10, 1.0), Horizon: 3,
			Censoring: &Censoring{Covariates: columns[1:], Control: cox.Control{MaxIterations: 20, Tolerance: 1e-9}},
		})
		require.True(t, converged)
		g := math.Exp(-1.0 / 3)
		mean := (1 + g) / (2 + g)
		require.InDelta(t, (-2.0/5+1-mean)/(12.0/5+mean), m.Coef[0], 1e-14)
		return nil
	}))
}

// The estimate is compared with a direct sum over every row at every time. Row i ends at time i + 1. There is no
// competing event in the middle third of the rows, which spans a whole block of work.BlockRows times.
func TestTheSubdistributionRiskSetOverManyBlocks(t *testing.T) {
	const n = 3600
	rng := rand.New(rand.NewPCG(1, 1))
	times, x, w, status := make([]float64, n), make([]float64, n), make([]float64, n), make([]riskset.Status, n)
	for i := range n {
		times[i] = float64(i + 1)
		x[i] = rng.NormFloat64()
		w[i] = 0.5 + rng.Float64()
		status[i] = riskset.Status(rng.IntN(3))
		if status[i] == competing && i/(n/3) == 1 {
			status[i] = censored
		}
	}
	var score, information float64
	uncensored := []float64{1} // G just before each time
	for now := range n {
		var followed, s0, s1, s2 float64
		for i := range n {
			weight := w[i]
			switch {
			case i >= now:
				followed += weight
			case status[i] == competing:
				weight *= uncensored[now] / uncensored[i]
			default:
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

// With a binary x alone, the baseline is the Nelson-Aalen estimate for x = 0, and the increments of the effect are the
// differences between the two groups' Nelson-Aalen increments.
func TestATimeVaryingEffect(t *testing.T) {
	fitFour(t, []riskset.Status{event, event, event, censored}, 0, func(_ *work.Task, m *Model) {
		require.InDeltaSlice(t, []float64{0, 0, 0.5, 0, 0}, m.Baseline().Increments[0], 1e-14)
		require.InDeltaSlice(t, []float64{0, 0.5, -0.5, 1, 0}, m.Baseline().Increments[1], 1e-14)
	})
}

// Each query has a Task of its own, whose memory is freed when it ends. The race detector sees any write to the model.
func TestAPreparedModelServesSeveralGoroutines(t *testing.T) {
	fitFour(t, []riskset.Status{competing, censored, event, censored}, 1, func(task *work.Task, m *Model) {
		m.PrepareInference(task)
		query := func() (answer []float64) {
			assert.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
				score := riskset.Listed(m.Score(task, 0))
				columns := task.Columns(2, 4)
				m.Integrate(task, score, riskset.Residual, riskset.Store(columns[:1], nil, 1))
				m.ByColumn(task, score, 0, riskset.Store(columns[1:], nil, 1))
				answer = slices.Concat(columns...)
				return nil
			}))
			return answer
		}
		answers := make([][]float64, 4)
		var queries sync.WaitGroup
		for k := range answers {
			queries.Add(1)
			go func() {
				defer queries.Done()
				answers[k] = query()
			}()
		}
		queries.Wait()
		for _, answer := range answers {
			require.Equal(t, query(), answer)
		}
	})
}
