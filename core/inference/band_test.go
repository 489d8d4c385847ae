package inference

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// bandOf returns the 95% critical value for a curve whose points have the given influence, as a mean over some seeds.
func bandOf(task *work.Task, influence [][]float64, clusters riskset.Groups, seeds int) (mean float64) {
	band := NewBand(task, len(influence), len(influence[0]), clusters)
	for batch := range slices.Chunk(influence, 3) {
		band.Add(task, batch)
	}
	for seed := range seeds {
		mean += band.CriticalValue(task, 0.95, NewStream(1, seed)) / float64(seeds)
	}
	return mean
}

// By cluster, the curve is (0, Z₁, 2 Z₂, -2 Z₁). It has two independent values, so each must be covered with the probability
// √0.95. The simulated quantile has a standard error of 0.017, and the tolerance is four of those.
func TestABandHasSidaksCriticalValue(t *testing.T) {
	inTask(t, func(task *work.Task) {
		influence := [][]float64{{0, 0, 0}, {1, 1, -1}, {0, 1, 1}, {-2, 0, 0}}
		want := distuv.UnitNormal.Quantile((1 + math.Sqrt(0.95)) / 2)
		require.InDelta(t, want, bandOf(task, influence, riskset.Groups{Of: []int32{0, 1, 1}, Count: 2}, 1), 0.068)
	})
}

// Each curve is a linear function of a random walk's steps, so its coverage at all 600 points can be simulated directly. With
// 100,000 paths behind the critical value and 50,000 here, the standard error is 0.0012. The tolerance is four of those,
// which a band that made no allowance for the dropped points would exceed.
func TestABandOverManyPointsKeepsItsCoverage(t *testing.T) {
	const points, paths = 600, 50000
	walk := func(x []float64) { kernel.SumTo(x, x, 0) }
	for name, curveOf := range map[string]func(steps []float64){
		"a random walk":     walk,
		"the area under it": func(x []float64) { walk(x); walk(x) },
		"a walk that starts late and pauses": func(x []float64) {
			for k := range x {
				x[k] *= kernel.Indicator(k > 100 && k%50 < 30)
			}
			walk(x)
		},
	} {
		inTask(t, func(task *work.Task) {
			influence := task.Columns(points, points)
			for i := range points {
				curve := make([]float64, points)
				curve[i] = 1
				curveOf(curve)
				for k, value := range curve {
					influence[k][i] = value
				}
			}
			critical := bandOf(task, influence, riskset.Groups{}, 10)
			variances := Variances(task, influence, riskset.Groups{})
			normal := distuv.Normal{Sigma: 1, Src: NewStream(2, 0)}
			curve, covered := make([]float64, points), 0.0
			for range paths {
				for k := range curve {
					curve[k] = normal.Rand()
				}
				curveOf(curve)
				inside := true
				for k, value := range curve {
					inside = inside && value*value <= critical*critical*variances[k]
				}
				covered += kernel.Indicator(inside)
			}
			t.Log(name, critical, covered/paths)
			require.InDelta(t, 0.95, covered/paths, 0.0048, name)
		})
	}
}
