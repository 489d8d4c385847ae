package estimator

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// In the trial twelve, ψ is 1/2 and each weight is ± 1/2. The four tied events are at risk with the fraction 5/8. So, in
// units of 1/2, the treated at risk weigh 3 + 5/8 − 2 = 13/8, and the untreated 1 + 15/8 − 2 = 7/8. One treated and three
// untreated subjects fail, all with positive weights, so the equation is 1 × 7/8 = 3 × 13/8 × e^β.
func TestBalancedWeightsCompareTheCompliersRisks(t *testing.T) {
	fitTo(t, twelve, "ivcox", "balanced", asIs, func(_ *work.Task, e *method.Estimate) {
		require.InDelta(t, math.Log(7.0/39), e.Coefficients()[0], 1e-10)
	})
}

// The statistic mixes the baseline in two strata, a coefficient, and a mean over the compliers, as a curve does. The rows
// are already in the sample's order.
func TestBalancedPredictionsHaveTheirDerivativeAsInfluence(t *testing.T) {
	const n, step = 900, 1e-4
	rng, columns := rand.New(rand.NewPCG(2, 2)), sampletest.Columns{}
	for i := range n {
		z, x := float64(rng.IntN(2)), rng.NormFloat64()
		d := kernel.Indicator(rng.Float64() < 0.1+0.8*z)
		for key, value := range map[string]float64{
			"time": float64(1 + i%(n/2)), "strata": float64(2 * i / n), "status": float64(rng.IntN(3)), "instrument": z,
			"treatment": d, "interaction dx": d * x, "covariate x": x, "weights": 0.5 + rng.Float64(),
		} {
			columns[key] = append(columns[key], value)
		}
	}
	statistic := func(row int, by float64) (value float64, influence []float64) {
		moved := maps.Clone(columns)
		moved["weights"] = slices.Clone(columns["weights"])
		moved["weights"][row] *= 1 + by
		fitTo(t, moved, "ivcox", "balanced", asIs, func(task *work.Task, e *method.Estimate) {
			in := e.PrepareInference(task, riskset.Groups{})
			h, x := in.Hazard, columns["covariate x"]
			baseline := h.Baseline()
			cumulative, byBaseline := baseline.Cumulate(task, baseline.Increments[0]), make([]float64, baseline.Len())
			byBaseline[baseline.Slot(0, 200)], byBaseline[baseline.Slot(1, 100)] = 1, 2
			mean, byWeight := kernel.Dot(h.Weights, x)/kernel.Sum(h.Weights), make([]float64, n)
			kernel.Affine(byWeight, x, mean, 1/kernel.Sum(h.Weights))
			byCoefficient := linalg.Matrix{Rows: 1, Cols: 3, Data: []float64{1, -1, 0.5}}
			value = kernel.Dot(byBaseline, cumulative) + mean + kernel.Dot(byCoefficient.Data, h.Coef)
			influence = slices.Clone(h.Influence(task, method.Functionals{
				ByBaseline: [][][]float64{{byBaseline}}, ByCoefficient: byCoefficient, ByWeight: [][]float64{byWeight},
			}, in.Influence(task))[0])
		})
		return value, influence
	}
	_, influence := statistic(0, 0)
	for row := 0; row < n; row += 53 {
		up, _ := statistic(row, step)
		down, _ := statistic(row, -step)
		require.InDelta(t, (up-down)/(2*step), influence[row], 1e-8, "row %d", row)
	}
}
