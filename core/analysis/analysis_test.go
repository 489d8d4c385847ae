package analysis

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/estimator"
	"ivsurv/core/firststage"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// eight is a trial that ends at time 1. Three of the four encouraged are treated, and one of
// the rest. The arms' risks are 1/4 and 1/2, so the additive effect is -1/2.
func eight(extra sampletest.Columns) sampletest.Columns {
	extra["instrument"], extra["treatment"] = []float64{1, 1, 1, 1, 0, 0, 0, 0}, []float64{1, 1, 1, 0, 1, 0, 0, 0}
	extra["status"], extra["time"] = []float64{1, 0, 0, 0, 0, 1, 1, 0}, []float64{1, 1, 1, 1, 1, 1, 1, 1}
	return extra
}

func analyse(
	t *testing.T, fitter string, columns sampletest.Columns,
	body func(*work.Task, *sample.Sample, method.Estimator, result.Writer),
) map[string][]float64 {
	f, _ := estimator.Find(fitter)
	memory := result.NewMemory()
	sampletest.Run(t, f.Rules, columns, func(task *work.Task, s *sample.Sample) {
		body(task, s, f.Methods[0].Make(method.Defaults()), result.Writer{Sink: memory})
	})
	return memory.Arrays
}

// The first stage explains a sum of squares of 1/2 and leaves 3/2, on 6 degrees of freedom.
// The robust variance of its slope, 1/2, is 2 × (3/4) / 16.
func TestStrengthSharesAndArms(t *testing.T) {
	found := analyse(t, "ivaddhaz", eight(sampletest.Columns{}),
		func(task *work.Task, s *sample.Sample, m method.Estimator, out result.Writer) {
			judged, err := JudgeInstruments(task, s, m)
			require.NoError(t, err)
			judged.Report(task, nil, out)
			c := firststage.AssessCompliance(task, s)
			Shares(task, s, c, out)
			Arms(task, s, c, out)
		})
	require.InDeltaSlice(t, []float64{2, 8.0 / 3, 1, 6}, found["strength"], 1e-12)
	require.InDeltaSlice(t, []float64{0.5, 0.25, 0.25}, found["shares"], 1e-12)
	require.InDeltaSlice(t, []float64{4, 4, 0.25, 0.75, 0.5, 0.5}, found["arms"][:6], 1e-12)
}

// By arm x has the means 1 and 3 and the variances 1, so its mean's variance is 1/4 in each.
func TestBalance(t *testing.T) {
	columns := eight(sampletest.Columns{"covariate": {2, 4, 2, 4, 0, 2, 0, 2}})
	found := analyse(t, "ivaddhaz", columns, func(task *work.Task, s *sample.Sample, _ method.Estimator, out result.Writer) {
		require.NoError(t, Balance(task, s, nil, out))
	})["balance"]
	require.InDeltaSlice(t, []float64{1, 3, 2, 2 / math.Sqrt(0.5)}, []float64{found[0], found[2], found[4], found[6]}, 1e-12)
}

// The cumulative hazard is 5/8 untreated, by extrapolation from 1/2 at a share of 1/4, and 1/8 treated.
// It is Wald's ratio, so its variance is Σ (δ - 5/8 + D/2)² / 16 over (1/2)².
func TestVarianceCurvesAndPredictions(t *testing.T) {
	doses := []float64{0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1}
	found := analyse(t, "ivaddhaz", eight(sampletest.Columns{"new": doses, "new_time": {1}}),
		func(task *work.Task, s *sample.Sample, m method.Estimator, out result.Writer) {
			e, err := m.Fit(task, s, method.Start{})
			require.NoError(t, err)
			v, err := Variance{}.For(s, m, e)
			require.NoError(t, err)
			prepared := e.PrepareInference(task, s.Clusters)
			covariance, err := v.Covariance(task, s, e, prepared, out)
			require.NoError(t, err)
			out.Vector("variance", covariance.Data...)
			require.NoError(t, Curves(task, s, prepared, v, CurveOptions{Curve: "cumhaz"}, out))
		})
	const variance = (49 + 1 + 1 + 25 + 1 + 9 + 9 + 25) / 64.0 / 16 * 4
	require.InDelta(t, variance, found["variance"][0], 1e-12)
	require.InDeltaSlice(t, []float64{5.0 / 8, 1.0 / 8, -0.5}, found["curves"], 1e-12)
	require.InDelta(t, math.Sqrt(variance), found["curves_se"][2], 1e-12)
}

// With no terms the hazard is Nelson and Aalen's, Σ 1/n, with the variance Σ 1/n².
func TestSurvfit(t *testing.T) {
	columns := sampletest.Columns{"time": {1, 2, 3, 4}, "status": {1, 0, 1, 0}}
	found := analyse(t, "wcoxph", columns, func(task *work.Task, s *sample.Sample, m method.Estimator, out result.Writer) {
		e, err := m.Fit(task, s, method.Start{})
		require.NoError(t, err)
		prepared := e.PrepareInference(task, s.Clusters)
		require.NoError(t, Survfit(task, s, prepared.Likelihood, prepared.ModelVariance(task), out))
	})
	require.Equal(t, []float64{4, 3, 2, 1}, found["survfit"][8:12])
	require.InDeltaSlice(t, []float64{0.25, 0.25, 0.75, 0.75}, found["survfit_cumhaz"], 1e-15)
	require.InDelta(t, math.Sqrt(5.0/16), found["survfit_se"][3], 1e-15)
}
