package complier

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/firststage"
	"ivsurv/core/kernel"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// withTrial calls body with the Trial of some columns.
func withTrial(t *testing.T, columns sampletest.Columns, body func(task *work.Task, trial *Trial)) {
	sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
		require.NoError(t, Check(task, s))
		body(task, New(task, s, firststage.AssessCompliance(task, s)))
	})
}

// Half the subjects are compliers. G_zd is the share of arm z that has treatment d and has failed. By time 2,
// G₁₁ = 2/4, G₀₁ = 1/4, G₁₀ = 0, and G₀₀ = 3/4 × 1/2, since one of that cell's three is censored first. The events are all
// at time 1, so by time 3 each has lost a time of 2.
func TestCurvesAndBoundsByHand(t *testing.T) {
	columns := sampletest.Columns{
		"instrument": {1, 1, 1, 1, 0, 0, 0, 0}, "treatment": {1, 1, 1, 0, 1, 0, 0, 0},
		"time": {1, 1, 3, 3, 1, 0.5, 1, 3}, "status": {1, 1, 0, 0, 1, 0, 1, 0},
	}
	withTrial(t, columns, func(task *work.Task, trial *Trial) {
		values, _ := trial.Compliers(task, []Loss{{Time: 2}, {Time: 3, TimeLost: true}}, false)
		require.InDeltaSlice(t, []float64{0.75, 1.5, 0.5, 1}, values, 1e-9)
		require.Equal(t, 3.0, trial.Horizon)

		// Nine times take more than one batch. Before any event, the bounds are -1/4 and 1/4: two binomial shares of 4.
		bounds, variances := trial.Bounds(task, append(slices.Repeat([]float64{0.1}, 8), 2), true, true)
		lower := append(slices.Repeat([]float64{-0.25}, 8), -0.125-0.25)
		upper := append(slices.Repeat([]float64{0.25}, 8), -0.125+0.25)
		require.InDeltaSlice(t, slices.Concat(lower, upper), bounds, 1e-9)
		require.InDeltaSlice(t, []float64{3.0 / 64, 3.0 / 64}, []float64{variances[0], variances[9]}, 1e-9)
	})
}

// The influence is compared with central differences in each subject's weight. The data have competing events and an
// estimated propensity, and are sorted by time already, so that subject i is row i.
func TestInfluenceIsTheDerivativeInTheWeights(t *testing.T) {
	const n, delta = 60, 1e-4
	rng := rand.New(rand.NewPCG(1, 1))
	columns := sampletest.Columns{}
	for i := range n {
		z := float64(rng.IntN(2))
		columns["instrument"] = append(columns["instrument"], z)
		columns["treatment"] = append(columns["treatment"], kernel.Indicator(rng.Float64() < 0.2+0.6*z))
		columns["covariate x"] = append(columns["covariate x"], rng.NormFloat64()+z/2)
		columns["time"] = append(columns["time"], float64(i+1))
		columns["status"] = append(columns["status"], float64(rng.IntN(3)))
		columns["weights"] = append(columns["weights"], 0.5+rng.Float64())
	}
	losses := []Loss{{Time: 30}, {Time: 40, TimeLost: true}, {Time: 35, AllCauses: true}}
	// moved returns the compliers' losses after subject i's weight is multiplied by a factor.
	moved := func(i int, factor float64) (values []float64) {
		other := maps.Clone(columns)
		other["weights"] = slices.Clone(columns["weights"])
		other["weights"][i] *= factor
		withTrial(t, other, func(task *work.Task, trial *Trial) { values, _ = trial.Compliers(task, losses, false) })
		return values
	}
	withTrial(t, columns, func(task *work.Task, trial *Trial) {
		_, influence := trial.Compliers(task, losses, true)
		require.Len(t, influence, 2*len(losses))
		for i := range n {
			up, down := moved(i, 1+delta), moved(i, 1-delta)
			for j, column := range influence {
				require.InDelta(t, (up[j]-down[j])/(2*delta), column[i], 1e-6)
			}
		}
	})
}

// Each arm has 20 subjects, of whom 12 are treated in arm 1 and 4 in arm 0. Four treated subjects in one arm fail at
// time 1, and everyone else is censored. So G₁₁ - G₀₁ moves by 4/20, whose standard error is √(0.2 × 0.8 / 20).
func TestInequalitiesByHand(t *testing.T) {
	test := func(firstFailure int) (statistic, pValue float64) {
		columns := sampletest.Columns{}
		for i := range 40 {
			fails := kernel.Indicator(firstFailure <= i && i < firstFailure+4)
			columns["instrument"] = append(columns["instrument"], kernel.Indicator(i >= 20))
			columns["treatment"] = append(columns["treatment"], kernel.Indicator(i < 4 || i >= 28))
			columns["time"] = append(columns["time"], 2-fails)
			columns["status"] = append(columns["status"], fails)
		}
		withTrial(t, columns, func(task *work.Task, trial *Trial) { statistic, pValue = trial.Inequalities(task) })
		return statistic, pValue
	}
	// Failures in arm 0 make it fall by √5 standard errors. No other change is close to binding, so the p-value is that
	// of one normal variable. The tolerance is four standard errors of the 10,000 draws.
	statistic, pValue := test(0)
	require.InDelta(t, math.Sqrt(5), statistic, 1e-9)
	require.InDelta(t, distuv.UnitNormal.Survival(math.Sqrt(5)), pValue, 0.0045)

	// Failures in arm 1 make it rise. The least rise is from there to the compliers' share, 8/20 - 4/20.
	statistic, pValue = test(28)
	require.InDelta(t, -0.2/math.Sqrt((0.4*0.6+0.2*0.8)/20), statistic, 1e-9)
	require.Equal(t, 1.0, pValue)
}
