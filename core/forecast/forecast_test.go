package forecast

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

func withPath(t *testing.T, increments, exposure []float64, check func(task *work.Task, f *Forecaster)) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		grid := &riskset.Grid{Time: make([]float64, len(increments)), Bounds: []int32{0, int32(len(increments))}}
		check(task, NewPath(task, riskset.Baseline{Grid: grid, Increments: [][]float64{increments},
			Exposure: exposure}).BulkForecaster())
		return nil
	}))
}

// The baseline runs 0, 0.5, 0.2, 0.3.
func TestAHazardThatFallsIsHeldAtItsPeak(t *testing.T) {
	increments := []float64{0, 0.5, -0.3, 0.1}
	withPath(t, increments, nil, func(task *work.Task, f *Forecaster) {
		require.InDeltaSlice(t, []float64{0.5, 1}, f.At(task, Subjects{Predictor: []float64{0, math.Ln2}}, 3).Value, 1e-15)
	})
	withPath(t, increments, []float64{0, 1, 1, 1}, func(task *work.Task, f *Forecaster) {
		h := f.At(task, Subjects{Predictor: []float64{-1, 0, 0.2}}, 3)
		require.Equal(t, []int32{0, 1, 3}, h.Slots)
		require.InDeltaSlice(t, []float64{0, 0.5, 0.9}, h.Value, 1e-15)
	})
}

// Some slots differ only by rounding, as a wanted time and an observed one can.
func TestTheEnvelopeFindsEveryMaximum(t *testing.T) {
	const slots = 300
	rng := rand.New(rand.NewPCG(1, 1))
	increments, exposure, predictors := make([]float64, slots), make([]float64, slots), make([]float64, 50)
	for s := 1; s < slots; s++ {
		exposure[s] = []float64{0.1, 3e-15}[rng.IntN(2)]
		increments[s] = exposure[s] * rng.NormFloat64()
	}
	for i := range predictors {
		predictors[i] = rng.NormFloat64() / 2
	}
	withPath(t, increments, exposure, func(task *work.Task, f *Forecaster) {
		peaks := make([]float64, len(predictors))
		for last := range int32(slots) {
			for i, predictor := range predictors {
				peaks[i] = max(peaks[i], f.Coordinates[0][last]+predictor*f.Coordinates[1][last])
			}
			require.InDeltaSlice(t, peaks, f.At(task, Subjects{Predictor: predictors}, last).Value, 1e-12)
		}
	})
}
