package glm

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// withFactors adds two factors to a problem from drawProblem, and the products of one of them with its first column. The
// last level of each factor has no rows, so its column is aliased.
func withFactors(problem Problem) Problem {
	rng := rand.New(rand.NewPCG(2, 2))
	for f, levels := range []int{10, 12} {
		codes := make([]int32, len(problem.Response))
		for i := range codes {
			codes[i] = rng.Int32N(int32(levels - 1))
		}
		first := len(problem.Columns)
		for level := 1; level < levels; level++ {
			table := slices.Repeat([]float64{-0.3}, levels)
			table[level] = 3
			problem.Columns = append(problem.Columns, linalg.Column{Table: table, Codes: codes})
		}
		for parent := range 2 - f {
			for j := first; j < len(problem.Columns); j++ {
				problem.Add(parent, j)
			}
		}
	}
	problem.Add(1, 1) // a plain term that follows the factors'
	return problem
}

func TestSumsByLevelEqualThoseOfExpandedColumns(t *testing.T) {
	const n = 3000
	inTask(t, func(task *work.Task) {
		linear := withFactors(drawProblem(n, false))
		logistic := linear
		logistic.Logistic = true
		confined := logistic
		confined.Rows = riskset.Select(task, n, func(i int) bool { return i%3 > 0 })
		sensitivity := task.Columns(5, n)
		for j, column := range sensitivity {
			kernel.Affine(column, linear.Columns[j%2].Values, float64(j), 1.0/n)
		}
		influence := func(m *Model) []float64 {
			dst := task.ZeroColumns(len(sensitivity), n)
			AddInfluence(task, dst, Adjoints(task, sensitivity, Dependence{Regression: m})...)
			return slices.Concat(dst...)
		}
		totals := func(m *Model) []float64 {
			sets := slices.Repeat([]int32{0, 1, 2, 1}, n/4)
			return slices.Concat(m.ScoreTotals(task, work.Range(task, 0, n), sets, 3, linalg.Range(1, m.Size()))...)
		}
		for _, problem := range []Problem{linear, logistic, confined} {
			expanded := problem
			expanded.Columns = linalg.Plain(problem.Columns.In(task, 0, n)...)
			got, want := fit(task, problem), fit(task, expanded)
			require.Len(t, got.basis.factors, 3)
			require.Equal(t, want.Information().Kept(), got.Information().Kept())
			require.InDeltaSlice(t, want.Coefficients, got.Coefficients, 1e-10)
			require.InDeltaSlice(t, want.Fitted, got.Fitted, 1e-10)
			require.InDeltaSlice(t, influence(want), influence(got), 1e-13)
			require.InDeltaSlice(t, totals(want), totals(got), 1e-8)
			require.InDeltaSlice(t, want.ScoreProducts(task, 5, n, want).Data, got.ScoreProducts(task, 5, n, got).Data, 1e-8)
			other := fit(task, linear)
			require.InDeltaSlice(t, want.ScoreProducts(task, 5, n, other).Data, got.ScoreProducts(task, 5, n, other).Data, 1e-8)
		}
	})
}
