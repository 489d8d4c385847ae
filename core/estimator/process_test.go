package estimator

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

func TestProcessTimesAreQuantilesOfTheEvents(t *testing.T) {
	var events, everyThird []float64
	for k := 1; k <= 3*processTimes; k++ {
		events = append(events, float64(k))
		if k%3 == 0 {
			everyThird = append(everyThird, float64(k))
		}
	}
	require.Equal(t, everyThird, quantilesOf(events))
	require.Equal(t, []float64{1, 2, 5}, quantilesOf([]float64{1, 2, 2, 5}))
}

func TestTheScoreProcessIsTheEquationUpToEachTime(t *testing.T) {
	const n = 30
	time, status, d, _, _ := confoundedTrial(n)
	upTo := func(end float64) func(w []float64) float64 {
		return func(w []float64) float64 {
			model := slowCox{time, status, d, d, w}
			b, _ := model.solve()
			equation, _, _ := model.sums(b, end)
			return equation
		}
	}
	columns := sampletest.Columns{"time": time, "status": status, "covariate": d}
	fitTo(t, columns, "wcoxph", "", asIs, func(task *work.Task, e *method.Estimate) {
		times, processes := e.PrepareInference(task, riskset.Groups{}).Processes(task)
		require.Equal(t, time[:2*n/3], times)
		factor := e.Terms[0].Factor // the process is that of the standardised column
		var influence [][]float64
		for k, end := range times {
			require.InDelta(t, factor*upTo(end)(ones(n)), processes[0].Observed[k], 1e-8)
			influence = append(influence, scaled(numericalInfluence(n, upTo(end)), factor))
			for j := range influence {
				require.InDelta(t, kernel.Dot(influence[k], influence[j]), processes[0].Covariance.At(k, j), 1e-6)
			}
		}
	})
}
