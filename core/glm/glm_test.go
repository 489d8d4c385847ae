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

// inTask calls body with a new Task, and fails the test if body panics.
func inTask(t *testing.T, body func(*work.Task)) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error { body(task); return nil }))
}

// fit fits a problem afresh.
func fit(task *work.Task, problem Problem) *Model {
	return Fit(task, problem, make([]float64, len(problem.Response)), Start{})
}

// drawProblem returns a linear problem with n rows: two normal columns, a binary response that depends on
// the first, and weights from 1 to 2. If grouped, the rows fall into three groups with their own intercepts.
func drawProblem(n int, grouped bool) Problem {
	rng := rand.New(rand.NewPCG(1, 1))
	a, b, y, w := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	groups := make([]int32, n)
	for i := range n {
		a[i], b[i] = rng.NormFloat64(), rng.NormFloat64()
		y[i] = kernel.Indicator(a[i]/2 > rng.NormFloat64())
		w[i] = 1 + rng.Float64()
		groups[i] = int32(3 * i / n)
	}
	problem := Problem{Design: Additive(linalg.Plain(a, b)), Response: y, Weights: w}
	if grouped {
		problem.Groups = Groups{Of: groups, Count: 3, Local: []int{0}}
	}
	return problem
}

// withWeight returns a copy of a problem in which one row's weight is multiplied by a factor.
func withWeight(problem Problem, row int, factor float64) Problem {
	problem.Weights = slices.Clone(problem.Weights)
	problem.Weights[row] *= factor
	return problem
}

// score returns Σ w x (y − μ) for the intercept and each column of an additive design.
func score(m *Model) []float64 {
	sums := make([]float64, m.Size())
	for i, mean := range m.Fitted {
		residual := m.Weights[i] * (m.Response[i] - mean)
		sums[0] += residual
		for j, column := range m.Columns {
			sums[1+j] += residual * column.Values[i]
		}
	}
	return sums
}

// A logistic fit to many rows starts from a sample of them or, given Levels, takes rows with equal
// columns together. Neither may change the answer, which is known by its score being zero.
func TestEveryRouteSolvesTheScoreEquations(t *testing.T) {
	const n = 20000
	rng := rand.New(rand.NewPCG(1, 1))
	a, rare, y, w := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		a[i] = float64(2*rng.IntN(2) - 1)
		w[i] = 1 + rng.Float64()
		y[i] = kernel.Indicator(rng.Float64() < 1/(1+math.Exp(-a[i])))
	}
	// The sample of every 16th row has only the first of these rows, so in it this column is separated.
	copy(rare, []float64{1, 1, 1})
	copy(y, []float64{1, 0, 0})
	for _, levels := range [][][2]float64{nil, {{-1, 1}, {0, 1}}} {
		inTask(t, func(task *work.Task) {
			m := fit(task, Problem{Design: Additive(linalg.Plain(a, rare)), Response: y, Weights: w, Logistic: true, Levels: levels})
			require.InDeltaSlice(t, make([]float64, 3), score(m), 1e-7)
		})
	}
}

// The start from a sample should be near the answer, unless the sample is separated, when it should be zero.
func TestOnlyASampleThatConvergesIsAStart(t *testing.T) {
	const n = 20000
	problem := drawProblem(n, false)
	problem.Logistic = true
	inTask(t, func(task *work.Task) {
		start := func() []float64 {
			m := &Model{Problem: problem, Coefficients: make([]float64, 3), LastIterate: make([]float64, 3)}
			m.startFromSample(task, m.allRows())
			return m.Coefficients
		}
		// The first slope is about 0.8, and its standard error in the sample is about 0.07.
		require.InDeltaSlice(t, fit(task, problem).Coefficients, start(), 0.3)
		for i := 0; i < n; i += 16 {
			problem.Response[i] = kernel.Indicator(problem.Columns[0].Values[i] > 0)
		}
		require.Equal(t, []float64{0, 0, 0}, start())
	})
}

// The rows with x ≠ 0 are separated, so their fitted values are their responses. Those with x = 0 get their weighted mean.
func TestSeparationGivesTheResponse(t *testing.T) {
	x := []float64{-2, -1, 0, 0, 1, 2}
	y := []float64{0, 0, 0, 1, 1, 1}
	w := []float64{1, 1, 1, 3, 1, 1}
	inTask(t, func(task *work.Task) {
		m := fit(task, Problem{Design: Additive(linalg.Plain(x)), Response: y, Weights: w, Logistic: true})
		require.InDeltaSlice(t, []float64{0, 0, 0.75, 0.75, 1, 1}, m.Fitted, 1e-8)
	})
}

// Under the penalty λ, the score of each slope γ is λγ at the solution, and that of the intercept is zero.
func TestPenaltyBalancesTheScore(t *testing.T) {
	problem := drawProblem(100, false)
	problem.Logistic = true
	problem.Penalty = 5
	inTask(t, func(task *work.Task) {
		m := fit(task, problem)
		require.InDeltaSlice(t, []float64{0, 5 * m.Coefficients[1], 5 * m.Coefficients[2]}, score(m), 1e-8)
	})
}

// A fit that resumes from its own last iterate is the same to the last bit. A wrong Resume is set aside. A poor
// Similar makes Newton's method overshoot, and step halving must bring it back.
func TestTheStartDoesNotChangeTheFit(t *testing.T) {
	problem := drawProblem(300, true)
	problem.Logistic = true
	inTask(t, func(task *work.Task) {
		m := fit(task, problem)
		from := func(start Start) []float64 { return Fit(task, problem, make([]float64, 300), start).Fitted }
		require.Equal(t, m.Fitted, from(Start{Resume: m.LastIterate}))
		require.Equal(t, m.Fitted, from(Start{Resume: work.Filled(task, len(m.LastIterate), 1.0)}))
		require.InDeltaSlice(t, m.Fitted, from(Start{Similar: &Model{Coefficients: []float64{0, -4, 4}}}), 1e-9)

		// A fresh fit would pass the first check too. Only one that resumes keeps a nudged iterate as its last.
		nudged := slices.Clone(m.LastIterate)
		nudged[1] += 1e-9
		require.Equal(t, nudged, Fit(task, problem, make([]float64, 300), Start{Resume: nudged}).LastIterate)
	})
}

// Eliminating the groups must give what their indicators would, in the fit, its influence and its rank.
func TestGroupsAreTheirIndicators(t *testing.T) {
	const n, count = 1500, 7
	grouped := drawProblem(n, false)
	grouped.Groups = Groups{Of: make([]int32, n), Count: count, Local: []int{0, 1}}
	for i := range n {
		// Some groups are empty, and one spans several blocks.
		grouped.Groups.Of[i] = []int32{0, 1, 1, 1, 1, 1, 1, 1, 3, 6}[i*10/n]
	}
	// The dense design has each group's indicator, and its product with the first column.
	dense := drawProblem(n, false)
	for group := range int32(count) {
		indicator := make([]float64, n)
		for i := range indicator {
			indicator[i] = kernel.Indicator(grouped.Groups.Of[i] == group)
		}
		dense.Columns = append(dense.Columns, linalg.Column{Values: indicator})
		dense.Add(dense.Add(0, len(dense.Columns)-1), 0)
	}
	sensitivity := [][]float64{grouped.Columns[1].Values, grouped.Weights}
	for _, logistic := range []bool{false, true} {
		var found [2][]float64
		for k, problem := range []Problem{dense, grouped} {
			problem.Logistic = logistic
			inTask(t, func(task *work.Task) {
				m := fit(task, problem)
				require.Equal(t, 4*2+1, m.Rank()) // Four groups have two coefficients each, and one is common.
				influence := task.ZeroColumns(2, n)
				AddInfluence(task, influence, Adjoints(task, sensitivity, Dependence{Regression: m})...)
				found[k] = slices.Concat(m.Fitted, influence[0], influence[1])
			})
		}
		require.InDeltaSlice(t, found[0], found[1], 1e-9)
	}
}

// A row's influence is w ∂/∂w, which a central difference gives independently. The statistics are Σ s_i μ_i²
// and a coefficient.
func TestInfluenceIsTheDerivativeInTheWeight(t *testing.T) {
	const n, step = 700, 1e-4
	for _, c := range []struct{ logistic, grouped, confined bool }{
		{}, {grouped: true}, {logistic: true}, {logistic: true, grouped: true}, {logistic: true, grouped: true, confined: true},
	} {
		inTask(t, func(task *work.Task) {
			problem := drawProblem(n, c.grouped)
			problem.Logistic = c.logistic
			for i := 0; c.confined && i < n; i += 2 {
				problem.Rows = append(problem.Rows, int32(i))
			}
			s := problem.Columns[0].Values
			statistic := func(m *Model) float64 { return kernel.Dot(s, linalg.Product(task, m.Fitted, m.Fitted)) }

			m := fit(task, problem)
			square := Dependence{Regression: m, Slope: func(i int) float64 { return 2 * m.Fitted[i] }}
			onStatistic := task.ZeroColumns(1, n)
			AddInfluence(task, onStatistic, Adjoints(task, [][]float64{s}, square)...)
			onCoefficient := m.CoefficientInfluence(task, []int{2})
			for _, i := range []int{0, 1, 350, 698, 699} {
				up, down := fit(task, withWeight(problem, i, 1+step)), fit(task, withWeight(problem, i, 1-step))
				require.InDelta(t, (statistic(up)-statistic(down))/(2*step), onStatistic[0][i], 1e-5, "%+v, row %d", c, i)
				require.InDelta(t, (up.Coefficients[2]-down.Coefficients[2])/(2*step), onCoefficient[0][i], 1e-7, "%+v, row %d", c, i)
			}
		})
	}
}

// Each prediction must be that of a new fit in which the row has no weight.
func TestLeaveOneOutEqualsRefitting(t *testing.T) {
	const n = 600
	for _, grouped := range []bool{false, true} {
		inTask(t, func(task *work.Task) {
			problem := drawProblem(n, grouped)
			predictions := fit(task, problem).LeaveOneOut(task)
			for i := range n {
				require.InDelta(t, fit(task, withWeight(problem, i, 0)).Fitted[i], predictions[i], 1e-12)
			}
		})
	}
}

// With only the groups' intercepts, a row is predicted by the weighted mean of the rest of its group.
// The last row is alone in its group, and so keeps its own response.
func TestLeaveOneOutByHand(t *testing.T) {
	inTask(t, func(task *work.Task) {
		m := fit(task, Problem{
			Response: []float64{1, 4, 10, 7},
			Weights:  []float64{1, 1, 2, 1},
			Groups:   Groups{Of: []int32{0, 0, 0, 1}, Count: 2, Local: []int{0}},
		})
		require.InDeltaSlice(t, []float64{8, 7, 2.5, 7}, m.LeaveOneOut(task), 1e-12)
	})
}
