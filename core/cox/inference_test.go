package cox

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

func TestIntegralsAreDerivativesOfTheScore(t *testing.T) {
	run(t, func(task *work.Task) {
		p, coef := randomProblem(task), []float64{0.3, -0.2, 0}
		m := New(task, p)
		m.PrepareInference(task, coef)
		got := task.Columns(1, p.Rows.Len())
		for j := range coef {
			score := func() float64 { return direct(p, coef, nil).score[j] }
			m.Integrate(task, riskset.Listed(m.Score(task, j)), riskset.Residual, riskset.Store(got, nil, 1))
			require.InDeltaSlice(t, gradient(p.Weights, score), got[0], 1e-7)
			m.ByColumn(task, riskset.Listed(m.Score(task, j)), 0, riskset.Store(got, nil, 1))
			require.InDeltaSlice(t, gradient(p.Columns[0].Values, score), got[0], 1e-7)
		}
		combined := m.Combined(task, linalg.Matrix{Rows: 1, Cols: 3, Data: []float64{0, 2, -1}})
		combined.Integrate(task, riskset.Listed(combined.Score(task, 0)), riskset.Residual, riskset.Store(got, nil, 1))
		require.InDeltaSlice(t, gradient(p.Weights, func() float64 {
			score := direct(p, coef, nil).score
			return 2*score[1] - score[2]
		}), got[0], 1e-7)
	})
}

func TestSandwichDerivativeIsThatOfTheVariance(t *testing.T) {
	run(t, func(task *work.Task) {
		p, coef := randomProblem(task), []float64{0.3, -0.2, 0}
		free, equations := []int{0, 1}, []int{2, 1}
		var row, v []float64
		variance := func() float64 {
			sums := direct(p, coef, nil)
			inverse, _ := sums.slope.Select(equations, free).Inverse(task)
			row = inverse.Row(0)
			spread := sums.meat.Select(equations, equations).Apply(row)
			v = inverse.Apply(spread)
			return kernel.Dot(row, spread)
		}
		variance()
		m := New(task, p)
		m.PrepareInference(task, coef)
		byWeight, byCoefficient := m.SandwichDerivative(task, []float64{0, row[1], row[0]}, []float64{v[0], v[1], 0})
		require.InDeltaSlice(t, gradient(p.Weights, variance), byWeight, 1e-9)
		require.InDeltaSlice(t, gradient(coef, variance), byCoefficient, 1e-9)
	})
}

// At a hazard ratio of 2 the three risk sets have the sums 5, 3 and 2, and the means 4/5, 2/3 and 1.
func TestForecastByHand(t *testing.T) {
	run(t, func(task *work.Task) {
		ones := []float64{1, 1, 1}
		m := New(task, problemOf(task, []float64{1, 2, 3}, ones, ones, []float64{1, 0, 1}))
		m.PrepareInference(task, []float64{math.Ln2})
		// A treated subject is followed over the first two events, and an untreated one with an offset over the last two.
		subjects := Subjects{
			Columns: [][]float64{{1, 0}}, Offset: []float64{0, math.Log(3)}, From: []int32{0, 1}, To: []int32{2, 3},
		}
		hazard, se := make([]float64, 2), make([]float64, 2)
		m.Forecast(task, &linalg.Matrix{Rows: 1, Cols: 1, Data: []float64{7}}).Predict(task, subjects, hazard, se)
		require.InDeltaSlice(t, []float64{2 * (1./5 + 1./3), 3 * (1./3 + 1./2)}, hazard, 1e-12)
		treated, untreated := 1./25+1./9, -2./9-1./2 // ∫ (x − x̄) dΛ
		require.InDeltaSlice(t, []float64{
			2 * math.Sqrt(1./25+1./9+7*treated*treated), 3 * math.Sqrt(1./9+1./4+7*untreated*untreated),
		}, se, 1e-12)
		m.Forecast(task, nil).Predict(task, subjects, hazard, se)
		require.True(t, math.IsNaN(se[0]) && math.IsNaN(se[1]))
	})
}

func TestCensoringWeightsAndTheirInfluence(t *testing.T) {
	run(t, func(task *work.Task) {
		p, coef := randomProblem(task), []float64{0.3, -0.2, 0}
		const horizon = 20 // Group 2 has no row after this time.
		groups := riskset.Groups{Count: 3}
		for i, time := range p.Rows.Time {
			groups.Of = append(groups.Of, int32(i%(2+kernel.OneIf(time <= horizon))))
		}
		groups.Of[slices.Index(p.Rows.Time, horizon)] = 2
		weights := slices.Clone(p.Weights)
		p.Censoring = &Censoring{Groups: groups, Weights: weights, Equalise: true}
		// The rows are in order of time with failures first, so a censoring's risk set is the rest of its group's rows.
		discount := func(row int, time float64) float64 {
			if time > horizon {
				return 0
			}
			curve, later := []float64{1, 1, 1}, make([]float64, 3)
			for i, g := range slices.Backward(groups.Of) {
				later[g] += weights[i]
				if p.Rows.Status[i] == riskset.Censored && p.Rows.Time[i] < time {
					curve[g] *= 1 - weights[i]/later[g]
				}
			}
			return slices.Min(curve) / curve[groups.Of[row]]
		}
		m := New(task, p)
		require.EqualValues(t, horizon, m.Horizon)
		want, got := direct(p, coef, discount), m.Evaluate(task, coef)
		require.InDeltaSlice(t, want.score, got.Score, 1e-10)
		require.InDeltaSlice(t, want.slope.Data, got.Information.Data, 1e-10)

		m.PrepareInference(task, coef)
		influence := task.ZeroColumns(1, len(weights))
		m.AddByCensoring(task, influence, riskset.Listed(m.Score(task, 2)))
		slopes := gradient(weights, func() float64 { return direct(p, coef, discount).score[2] })
		require.InDeltaSlice(t, linalg.Product(task, slopes, weights), influence[0], 1e-7)
	})
}
