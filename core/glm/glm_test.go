package glm

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

func fit(t *testing.T, problem Problem) (fitted []float64) {
	fitted = make([]float64, len(problem.Response))
	require.NoError(t, work.Run(work.Settings{},
		func(task *work.Task) error { Fit(task, problem, fitted, Start{}); return nil }))
	return fitted
}

// A long table starts from a sample, or collapses to patterns. Neither may
// change the answer, which is known by its score being zero.
func TestEveryRouteSolvesTheScoreEquations(t *testing.T) {
	const n = 20000
	rng := rand.New(rand.NewPCG(1, 1))
	a, rare, y, w := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		a[i], w[i] = float64(2*rng.IntN(2)-1), 1+rng.Float64()
		if rng.Float64() < 1/(1+math.Exp(-a[i])) {
			y[i] = 1
		}
	}
	// In the sample of every 16th row, this column is separated.
	rare[0], rare[1], rare[2], y[0], y[1], y[2] = 1, 1, 1, 1, 0, 0
	for _, levels := range [][][2]float64{nil, {{-1, 1}, {0, 1}}} {
		fitted := fit(t, Problem{Design: Additive(linalg.Plain(a, rare)), Response: y, Weights: w, Logistic: true,
			Levels: levels})
		var score [3]float64
		for i, mean := range fitted {
			for j, x := range []float64{1, a[i], rare[i]} {
				score[j] += w[i] * x * (y[i] - mean)
			}
		}
		require.InDeltaSlice(t, make([]float64, 3), score[:], 1e-7)
	}
}

func TestSeparationGivesTheResponse(t *testing.T) {
	x, y := []float64{-2, -1, 0, 0, 1, 2}, []float64{0, 0, 0, 1, 1, 1}
	fitted := fit(t, Problem{Design: Additive(linalg.Plain(x)), Response: y, Weights: []float64{1, 1, 1, 3, 1, 1},
		Logistic: true})
	require.InDeltaSlice(t, []float64{0, 0, 0.75, 0.75, 1, 1}, fitted, 1e-8)
}

// Eliminating the groups must give what their indicators would, in the fit and in its influence.
func TestGroupsAreTheirIndicators(t *testing.T) {
	const n, count = 1500, 7
	rng := rand.New(rand.NewPCG(1, 1))
	a, b, y, w, groups := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n), make([]int32, n)
	for i := range n {
		a[i], b[i], w[i], y[i] = rng.NormFloat64(), rng.NormFloat64(), 1+rng.Float64(), float64(rng.IntN(2))
		groups[i] = []int32{0, 1, 1, 1, 1, 1, 1, 1, 3, 6}[i*10/n] // some are empty, and one spans blocks
	}
	dense := Additive(linalg.Plain(a, b))
	for group := range int32(count) {
		indicator := make([]float64, n)
		for i := range indicator {
			indicator[i] = kernel.Indicator(groups[i] == group)
		}
		dense.Columns = append(dense.Columns, linalg.Column{Values: indicator})
		dense.Add(dense.Add(0, len(dense.Columns)-1), 0)
	}
	for _, logistic := range []bool{false, true} {
		var found [2][]float64
		for k, problem := range []Problem{{Design: dense},
			{Design: Additive(linalg.Plain(a, b)), Groups: Groups{groups, count, []int{0, 1}}}} {
			problem.Response, problem.Weights, problem.Logistic = y, w, logistic
			require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
				m, influence := Fit(task, problem, make([]float64, n), Start{}), task.ZeroColumns(2, n)
				AddInfluence(task, influence, Adjoints(task, [][]float64{b, w}, Dependence{Regression: m})...)
				found[k] = slices.Concat(m.Fitted, influence[0], influence[1], []float64{float64(m.Rank())})
				return nil
			}))
		}
		require.InDeltaSlice(t, found[0], found[1], 1e-9)
	}
}
