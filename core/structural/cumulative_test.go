package structural

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

const event, censored = riskset.Event, riskset.Censored

// run calls body with a new Task.
func run(t *testing.T, body func(*work.Task)) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error { body(task); return nil }))
}

// Two subjects are encouraged (Z = 1) and treated. Of two controls (Z = -1), one starts treatment at time 1.5. At time 1
// a treated subject fails: Q = 2 and ΔB = 1/2. At time 2 the other fails, with W = √e, against two controls with
// W = 1, of whom one is now treated: Q = √e - 1 and ΔB = √e / Q.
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
		// The noise of the first Q is 1, and that of the second is about 0.75, so only the first exceeds the margin.
		stopped := Fit(task, h, Rule{Tau: 3, Margin: 1.5})
		require.True(t, stopped.Stopped)
		require.Len(t, stopped.Steps, 1)
	})
}

// The values of x are the two ends of the range, a point between nodes, and a node.
func TestNodesInterpolateAnExponentialWithinTheirLimit(t *testing.T) {
	n := chebyshev(-1, 3, fewNodes)
	for _, x := range []float64{-1, 0.3, n.At[5], 3} {
		first, shares := n.Shares(make([]float64, fewNodes), 0, x)
		sum := 0.0
		for k, share := range shares {
			sum += share * math.Exp(n.At[first+k]*n.limit)
		}
		require.InEpsilon(t, math.Exp(x*n.limit), sum, 1e-11)
	}
}

// switchingHistory returns rows that end in pairs at the times 1 to 61, with every status. Each censored row in the first
// half is continued by a row in the second. The treatment is binary or, if continuous is true, differs in every row.
func switchingHistory(continuous bool) History {
	const rows, half = 122, 61
	rng := rand.New(rand.NewPCG(1, 1))
	h := History{Next: slices.Repeat([]int32{-1}, rows)}
	for i := range int32(rows) {
		h.Time = append(h.Time, float64(1+i/2))
		h.Status = append(h.Status, []riskset.Status{event, riskset.Competing, riskset.Competing, censored}[i%4])
		if i < half && h.Status[i] == censored {
			h.Next[i] = i + half
		}
		if previous := slices.Index(h.Next, i); previous >= 0 {
			h.Z = append(h.Z, h.Z[previous])
			h.Weights = append(h.Weights, h.Weights[previous])
		} else {
			h.First = append(h.First, i)
			h.Z = append(h.Z, float64(rng.IntN(2))-0.5)
			h.Weights = append(h.Weights, 0.5+rng.Float64())
		}
		x := 0.5 + h.Z[i] + rng.NormFloat64()/3
		if !continuous {
			x = kernel.Indicator(x > 0.5)
		}
		h.X = append(h.X, x)
	}
	return h
}

// The derivatives of a random combination of the jumps are compared with central differences, for every subject.
func TestDerivativesAreThoseOfTheFit(t *testing.T) {
	const delta = 1e-5
	for _, continuous := range []bool{false, true} {
		for _, rule := range []Rule{{Tau: 45, Centre: true}, {Tau: 45, Zero: -0.2}} {
			t.Run(fmt.Sprint("continuous ", continuous, " centre ", rule.Centre), func(t *testing.T) {
				run(t, func(task *work.Task) {
					h := switchingHistory(continuous)
					fit := Fit(task, h, rule)
					require.False(t, fit.Stopped)
					require.Equal(t, continuous, fit.nodes.Of == nil)
					rng := rand.New(rand.NewPCG(2, 2))
					var byA, byB []float64
					for range fit.Steps {
						byA, byB = append(byA, rng.NormFloat64()), append(byB, rng.NormFloat64())
					}
					// moved returns the combination after one subject's log weight and instrument are moved.
					moved := func(first int32, logWeight, z float64) (sum float64) {
						defer task.Release(task.Mark())
						other := h
						other.Weights, other.Z = slices.Clone(h.Weights), slices.Clone(h.Z)
						for i := first; i >= 0; i = h.Next[i] {
							other.Weights[i] *= math.Exp(logWeight)
							other.Z[i] += z
						}
						for k, step := range Fit(task, other, rule).Steps {
							sum += byA[k]*step.Event.A + byB[k]*step.Event.B
						}
						return sum
					}
					byWeight, byZ := make([]float64, len(h.Time)), make([]float64, len(h.Time))
					fit.Derivatives(task, byA, byB, byWeight, byZ)
					for _, i := range h.First {
						require.InDelta(t, (moved(i, delta, 0)-moved(i, -delta, 0))/(2*delta), byWeight[i], 1e-8)
						require.InDelta(t, (moved(i, 0, delta)-moved(i, 0, -delta))/(2*delta), byZ[i], 1e-8)
					}
				})
			})
		}
	}
}

// One outlying dose makes the range of x so wide that the first nodes cannot follow B. The jumps are compared with
// direct sums over each risk set. The most nodes reach |B| = 32 / 50.5, and the fit must stop as soon as B passes that.
func TestTheNodesDoubleAsTheEffectGrows(t *testing.T) {
	const n, limit = 40, 32 / 50.5
	h := History{Status: slices.Repeat([]riskset.Status{event}, n), Weights: slices.Repeat([]float64{1}, n)}
	for i := range n {
		h.Time = append(h.Time, float64(i+1))
		h.First = append(h.First, int32(i))
		h.X = append(h.X, 1-float64(i)/n)
		h.Z = append(h.Z, h.X[i])
	}
	h.X[n-1] = -100
	run(t, func(task *work.Task) {
		fit := Fit(task, h, Rule{Tau: n})
		require.True(t, fit.Stopped)
		require.Greater(t, len(fit.nodes.At), fewNodes)
		b := 0.0
		for k, step := range fit.Steps {
			require.Less(t, b, limit)
			q := 0.0
			for i := k; i < n; i++ {
				q += math.Exp(h.X[i]*b) * h.Z[i] * h.X[i]
			}
			jump := math.Exp(h.X[k]*b) * h.Z[k] / q
			require.InEpsilon(t, jump, step.All.B, 1e-10)
			b += jump
		}
		require.Greater(t, b, limit)
	})
}
