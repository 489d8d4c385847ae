package firststage

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// generate returns n rows of each column, whose values are functions of the row.
func generate(n int, values map[string]func(i int) float64) sampletest.Columns {
	columns := sampletest.Columns{}
	for role, value := range values {
		for i := range n {
			columns[role] = append(columns[role], value(i))
		}
	}
	return columns
}

func one(int) float64 { return 1 }

// eight is a trial in which three of the four who are encouraged take the treatment, and one of the other four.
func eight() sampletest.Columns {
	columns := generate(8, map[string]func(int) float64{"time": one, "status": one})
	columns["instrument"], columns["treatment"] = []float64{1, 1, 1, 1, 0, 0, 0, 0}, []float64{1, 1, 1, 0, 1, 0, 0, 0}
	return columns
}

func strengthOf(task *work.Task, s *sample.Sample) Strength {
	return MeasureStrength(task, s, Linear(task, s, s.Treatments()[0], Predictors(s)))
}

// The first stage explains a sum of squares of 1/2 and leaves 3/2, on 6 degrees of freedom, so F = 2. Its slope is 1/2, with
// the robust variance 2 × (3/4) / 16. With one instrument the effective F is the robust one, and its critical value is 23.109.
func TestStrength(t *testing.T) {
	sampletest.Run(t, sample.Rules{}, eight(), func(task *work.Task, s *sample.Sample) {
		f := strengthOf(task, s)
		effective, critical := f.EffectiveF(task)
		require.InDeltaSlice(t, []float64{2, 8.0 / 3, 8.0 / 3}, []float64{f.Classical, f.Robust, effective}, 1e-12)
		require.InDelta(t, 23.109, critical, 1e-3)
	})
}

func TestTheRobustFNeedsOverTwoClustersForEachInstrument(t *testing.T) {
	for clusters, unreliable := range map[int]bool{2: true, 3: false} {
		columns := eight()
		columns["cluster"] = generate(8, map[string]func(int) float64{"": func(i int) float64 { return float64(i % clusters) }})[""]
		sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
			f := strengthOf(task, s)
			require.Equal(t, unreliable, math.IsNaN(f.Robust), fmt.Sprint(clusters))
			require.InDelta(t, 2, f.Classical, 1e-12)
		})
	}
}

// Leaving out one of an arm's four subjects leaves the mean of the other three.
func TestPredictionsAndTheCentredInstrument(t *testing.T) {
	sampletest.Run(t, sample.Rules{}, eight(), func(task *work.Task, s *sample.Sample) {
		stages, d := New(s, method.Start{}), s.Treatments()[0]
		original := func(values []float64) (all []float64) {
			for _, value := range values {
				all = append(all, d.Original(value))
			}
			return all
		}
		shares := []float64{0.75, 0.75, 0.75, 0.75, 0.25, 0.25, 0.25, 0.25}
		require.InDeltaSlice(t, shares, original(stages.PredictLinear(task, d, s.Instruments).Values), 1e-12)
		require.InDeltaSlice(t, shares, original(stages.PredictLogistic(task, d, s.Instruments).Values), 1e-8)
		require.InDeltaSlice(t, []float64{2. / 3, 2. / 3, 2. / 3, 1, 0, 1. / 3, 1. / 3, 1. / 3},
			original(stages.LeaveOneOut(task, s.Treatments(), s.Instruments)[0].Values), 1e-12)
		require.InDeltaSlice(t, []float64{.5, .5, .5, .5, -.5, -.5, -.5, -.5}, stages.CentreInstrument(task, nil).Values, 1e-8)
		require.False(t, AssessCompliance(task, s).Reversed)
	})
}

// A tenth of 1,000 subjects fail, so a variant with 20 carriers has about 2 effective events, and one with 40 about 4.
// It makes no difference which allele is counted.
func TestAnInstrumentIsRareBelowThreeEffectiveEvents(t *testing.T) {
	for carriers, rare := range map[int]int{20: 1, 40: 0, 980: 1} {
		columns := generate(1000, map[string]func(int) float64{
			"time": one, "status": func(i int) float64 { return kernel.Indicator(i%10 == 0) },
			"instrument": func(i int) float64 { return kernel.Indicator(i < carriers) },
			"treatment":  func(i int) float64 { return float64(i % 7) },
		})
		sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
			require.Len(t, RareInstruments(task, s, s.Horizon), rare, carriers)
		})
	}
}

func TestACovariateThatIsTheEntryTimeAdjustsForIt(t *testing.T) {
	for period, adjusts := range map[int]bool{5: true, 3: false} {
		columns := generate(60, map[string]func(int) float64{
			"entry": func(i int) float64 { return float64(i % 5) }, "time": func(int) float64 { return 9 }, "status": one,
			"covariate": func(i int) float64 { return 2 * float64(i%period) },
		})
		sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
			require.Equal(t, adjusts, AdjustsForEntry(task, s))
		})
	}
}
