package guard

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/estimator"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

type checker func(*work.Task, *sample.Sample, *method.Estimate, result.Writer)

// run checks the fitter's default estimate.
func run(t *testing.T, fitter string, columns sampletest.Columns, check checker) result.Memory {
	f, _ := estimator.Find(fitter)
	memory := result.NewMemory()
	sampletest.Run(t, f.Rules, columns, func(task *work.Task, s *sample.Sample) {
		e, err := f.Methods[0].Make(method.Defaults()).Fit(task, s, method.Start{})
		require.NoError(t, err)
		check(task, s, e, result.Writer{Sink: memory})
	})
	return memory
}

func trial(time, status []float64) sampletest.Columns {
	return sampletest.Columns{
		"instrument": {1, 1, 1, 1, 0, 0, 0, 0}, "treatment": {1, 1, 1, 0, 1, 0, 0, 0}, "time": time, "status": status,
	}
}

// κ is 1 where D = Z, and -1 elsewhere. The untreated events have v = 1, 1 and the treated 1, 1, -1.
func TestComplierEvents(t *testing.T) {
	found := run(t, "ivcox", trial([]float64{1, 2, 3, 4, 5, 6, 7, 8}, []float64{1, 1, 0, 0, 1, 1, 1, 0}), ComplierEvents)
	require.InDeltaSlice(t, []float64{4 / (2 - 4.0/8), 1 / (3 - 1.0/8)}, found.Arrays["complier_events"], 1e-9)
	require.Equal(t, []string{"few_events"}, found.Texts["warning_kind"])
}

// One treated subject is censored, when 3 of the 4 at risk are encouraged; and one untreated, when 1 of 4 is.
func TestCensoringIsALogRankTestWithinTreatments(t *testing.T) {
	columns := trial([]float64{1, 2, 3, 4, 5, 6, 7, 8}, []float64{0, 1, 1, 0, 1, 1, 1, 1})
	found := run(t, "ivcox", columns, func(task *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
		Censoring(task, s, e.Stages.Compliance, out)
	})
	score, variance := 1.0/4+3.0/4, 2*3.0/16
	require.InDelta(t, score*score/variance, found.Arrays["censoring_check"][0], 1e-12)
	require.Empty(t, found.Texts["warning"])
}

// By time at risk, 3/6 of the encouraged are treated, against 3/4 at the start; and 1/4 of the rest.
func TestDriftIsTheRatioOfSlopes(t *testing.T) {
	columns := trial([]float64{1, 1, 1, 3, 1, 1, 1, 1}, []float64{1, 1, 0, 0, 1, 0, 0, 0})
	found := run(t, "ivaddhaz", columns, func(task *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
		Drift(task, s, e, nil, linalg.Unknown(1), out)
	})
	require.InDelta(t, 0.5, found.Arrays["drift"][0], 1e-12)
}

func TestCurvatureTellsACurveFromALine(t *testing.T) {
	for power, warnings := range map[float64]int{1: 0, 2: 1} {
		columns := sampletest.Columns{}
		for i := range 2000 {
			x, draw := float64(i)/500-2, math.Mod(float64(i)*math.Phi, 1)
			z := max(0, math.Copysign(1, 1/(1+math.Exp(1-math.Pow(x, power)))-draw))
			row := map[string]float64{"covariate": x, "instrument": z, "treatment": z, "time": float64(i % 7), "status": 1}
			for role, value := range row {
				columns[role] = append(columns[role], value)
			}
		}
		found := run(t, "ivcox", columns, func(task *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
			Curvature(task, s, e.Stages.Logistic, nil, out)
		})
		require.Len(t, found.Texts["warning"], warnings)
		require.InDelta(t, 4, found.Arrays["curvature"][1], 0)
	}
}
