package censoring

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// inTask calls body with a new Task, and fails the test if body panics.
func inTask(t *testing.T, body func(*work.Task)) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error { body(task); return nil }))
}

// The censoring at time 1 has the factor 5/6. The failure at time 2 leaves first, so the censoring there has
// the factor w₄ / (w₃ + w₄) = 3/4. The derivative is that of the log of this second factor.
func TestKaplanMeierByHand(t *testing.T) {
	inTask(t, func(task *work.Task) {
		rows, _ := riskset.Sort(task, riskset.Unsorted{
			Time:   []float64{1, 2, 2, 3},
			Status: []riskset.Status{riskset.Censored, riskset.Event, riskset.Censored, riskset.Event},
		})
		g := Estimate(task, rows, []float64{1, 1, 1, 3}, riskset.Groups{})
		curve := g.Curve(task, 0)
		require.Equal(t, []float64{1, 2}, curve.Times)
		require.InDeltaSlice(t, []float64{5.0 / 6, 5.0 / 8}, curve.Values, 1e-15)
		require.Equal(t, 3.0, curve.End)
		derivative := make([]float64, 4)
		g.AddByWeight(task, derivative, []float64{0, 1})
		require.InDeltaSlice(t, []float64{0, 0, -1.0 / 4, 1.0/3 - 1.0/4}, derivative, 1e-15)
	})
}

// Group 0 has the rows at times 1 and 4, which are both censored, so its curve falls to 4/5 and then to 0.
// Group 1 has no censoring.
func TestACensoredLastRowEndsTheCurveAtZero(t *testing.T) {
	inTask(t, func(task *work.Task) {
		rows, _ := riskset.Sort(task, riskset.Unsorted{
			Time:   []float64{1, 2, 3, 4},
			Status: []riskset.Status{riskset.Censored, riskset.Event, riskset.Competing, riskset.Censored},
		})
		g := Estimate(task, rows, []float64{1, 2, 3, 4}, riskset.Groups{Of: []int32{0, 1, 1, 0}, Count: 2})
		require.InDeltaSlice(t, []float64{0.8, 0}, g.Curve(task, 0).Values, 1e-15)
		require.Empty(t, g.Curve(task, 1).Values)
		require.Equal(t, 3.0, g.Curve(task, 1).End)
		derivative := make([]float64, 4)
		g.AddByWeight(task, derivative, []float64{1, 1})
		require.InDeltaSlice(t, []float64{-1.0 / 5, 0, 0, 1.0/4 - 1.0/5}, derivative, 1e-15)
	})
}

// The rows have strata that must be ignored, heavy ties, and two groups that each span several blocks. The
// statistic is Σ_g log G_g(horizon), computed directly, and its derivative is a central difference.
func TestGroupsEqualTheDefinition(t *testing.T) {
	const n, groupCount, horizon, step = 2500, 2, 15, 1e-4
	rng := rand.New(rand.NewPCG(1, 1))
	in := riskset.Unsorted{Strata: riskset.Groups{Count: 3}}
	groups := riskset.Groups{Count: groupCount}
	var weights []float64
	for range n {
		in.Time = append(in.Time, float64(1+rng.IntN(20)))
		in.Status = append(in.Status, riskset.Status(rng.IntN(3)))
		in.Strata.Of = append(in.Strata.Of, rng.Int32N(3))
		groups.Of = append(groups.Of, rng.Int32N(groupCount))
		weights = append(weights, 1+rng.Float64())
	}
	inTask(t, func(task *work.Task) {
		rows, _ := riskset.Sort(task, in)
		direct := func(weights []float64) (logG float64) {
			for group := range int32(groupCount) {
				for time := 1.0; time <= horizon; time++ {
					censored, later := 0.0, 0.0
					for i, weight := range weights {
						if groups.Of[i] == group && rows.Time[i] > time {
							later += weight
						} else if groups.Of[i] == group && rows.Time[i] == time && rows.Status[i] == riskset.Censored {
							censored += weight
						}
					}
					logG += math.Log(later / (later + censored))
				}
			}
			return logG
		}

		g := Estimate(task, rows, weights, groups)
		byFactor := make([]float64, g.Len())
		logG := 0.0
		for group := range groupCount {
			curve := g.Curve(task, group)
			reached := slices.IndexFunc(curve.Times, func(time float64) bool { return time > horizon })
			logG += math.Log(curve.Values[reached-1])
			copy(g.Censorings(group).Of(byFactor), work.Filled(task, reached, 1.0))
		}
		require.InDelta(t, direct(weights), logG, 1e-12)

		derivative := make([]float64, n)
		g.AddByWeight(task, derivative, byFactor)
		for i := 0; i < n; i += 50 {
			up, down := slices.Clone(weights), slices.Clone(weights)
			up[i] += step
			down[i] -= step
			require.InDelta(t, (direct(up)-direct(down))/(2*step), derivative[i], 1e-9, "row %d", i)
		}
	})
}
