package forecast

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// withPath calls check with a BulkForecaster for a baseline of one stratum. A nil exposure makes it that of a Cox model.
func withPath(t *testing.T, increments, exposure []float64, check func(task *work.Task, f *Forecaster)) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		grid := &riskset.Grid{Time: make([]float64, len(increments)), Bounds: []int32{0, int32(len(increments))}}
		baseline := riskset.Baseline{Grid: grid, Increments: [][]float64{increments}, Exposure: exposure}
		check(task, NewPath(task, baseline).BulkForecaster())
		return nil
	}))
}

// The cumulative baseline hazard is 0, 0.5, 0.2 and 0.3 at the times 0 to 3. A Cox model multiplies its peak by e^η.
// An additive model adds η t, so the peak is at time 0 for η = -1, at time 1 for η = 0, and at time 3 for η = 0.2.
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

// The look-up in the envelope, and the search, are compared with a direct running maximum. Some times differ only by rounding, as a
// requested time and an observed one can, and some not at all.
func TestTheEnvelopeFindsEveryMaximum(t *testing.T) {
	const slots = 300
	rng := rand.New(rand.NewPCG(1, 1))
	increments, exposure, predictors := make([]float64, slots), make([]float64, slots), make([]float64, 50)
	for s := 1; s < slots; s++ {
		kind := rng.IntN(4)
		exposure[s] = []float64{0.1, 3e-15, 0, 0}[kind]
		increments[s] = []float64{0.1, 3e-15, 0.1, 0}[kind] * rng.NormFloat64()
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
			for _, f := range []*Forecaster{f, f.Forecaster()} {
				require.InDeltaSlice(t, peaks, f.At(task, Subjects{Predictor: predictors}, last).Value, 1e-12)
			}
		}
	})
}

// In the second stratum, A is 0, 1, 1 and B is 0, -1, 2 at the times 0, 1, 2. With η = 0.5, A + v B + η t is 0, -0.5, 6
// for v = 2, and 0, 2.5, 0 for v = -1. The first stratum is far higher, and must not be searched.
func TestTimeVaryingEffectsInALaterStratum(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		path := NewPath(task, riskset.Baseline{
			Grid:       &riskset.Grid{Time: []float64{0, 1, 0, 1, 2}, Bounds: []int32{0, 2, 5}},
			Increments: [][]float64{{0, 100, 0, 1, 0}, {0, 0, 0, -1, 3}},
			Exposure:   []float64{0, 1, 0, 1, 1},
		})
		subjects := Subjects{Stratum: 1, Predictor: []float64{0.5, 0.5}, Varying: [][]float64{{2, -1}}}
		h := path.Forecaster().At(task, subjects, path.Slot(1, 2.5))
		require.Equal(t, []float64{6, 2.5}, h.Value)
		require.Equal(t, []float64{2, 1}, h.ByPredictor)
		byBaseline := task.ZeroColumns(2, 5)
		h.AddByBaseline(byBaseline, []float64{10, 3})
		require.Equal(t, [][]float64{{0, 0, 0, 3, 10}, {0, 0, 0, -3, 20}}, byBaseline)
		return nil
	}))
}
