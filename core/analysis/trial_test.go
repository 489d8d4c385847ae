package analysis

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/firststage"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// The lower bound is arm 0's mean of (1 - D) δ, 1/2, less arm 1's mean of D δ + 1 - D, 1/2. The upper bound is arm 0's
// mean of (1 - D) δ + D, 3/4, less arm 1's mean of D δ, 1/4. Each is a mean of 40 binary values.
func TestBounds(t *testing.T) {
	bounds := func(columns sampletest.Columns) map[string][]float64 {
		columns = copies(columns, 10)
		columns["new_time"] = []float64{1}
		return afterFit(t, "ivaddhaz 2sps", "", columns, func(f fitted) error { return Bounds(f.task, f.s, f.v, 0.95, f.out) }).Arrays
	}
	found := bounds(eight(sampletest.Columns{}))["bounds"]
	lowerError, upperError := math.Sqrt(2*0.25/40), math.Sqrt(2*3.0/16/40)
	require.InDeltaSlice(t, []float64{0, 0.5}, found[:2], 1e-10)
	require.InDeltaSlice(t, []float64{lowerError, upperError}, found[4:], 1e-10)
	c := -found[2] / lowerError
	require.InDelta(t, 0.5+c*upperError, found[3], 1e-10)
	require.InDelta(t, 0.95, distuv.UnitNormal.CDF(c+0.5/lowerError)-distuv.UnitNormal.CDF(-c), 1e-7)

	// A competing event among the treated lowers both bounds on survival by 1/4. The effect on the cause's incidence is
	// minus the effect on survival that there was without it.
	columns := eight(sampletest.Columns{})
	columns["status"][1] = 2
	competing := bounds(columns)
	require.InDeltaSlice(t, []float64{-0.25, 0.25}, competing["bounds"][:2], 1e-10)
	require.InDeltaSlice(t, []float64{-0.5, 0, -found[3], -found[2], upperError, lowerError}, competing["cause_bounds"], 1e-7)
}

// Half are compliers. Their risk is (1/2 - 0) / (1/2) untreated and (1/4 - 0) / (1/2) treated, and the difference is Wald's
// ratio. Before time 1 nothing happens, so a band is as wide as the interval at time 1.
func TestComplierCurves(t *testing.T) {
	columns := eight(sampletest.Columns{"new_time": {1, 0.5}})
	found := afterFit(t, "ivaddhaz 2sps", "", columns, func(f fitted) error {
		return ComplierCurves(f.task, f.s, f.v, CurveOptions{Curve: "survival", Band: true, Level: 0.95}, f.out)
	}).Arrays
	require.InDeltaSlice(t, []float64{0, 1, 0.5, 1, 0.5, 0}, found["complier_curves"], 1e-10)
	_, se := armGap(columns, -0.5)
	require.InDelta(t, 2*se, found["complier_curves_se"][4], 1e-10)
	// A quantile of 10,000 draws has a standard error of 0.02.
	require.InDelta(t, z95, found["complier_curves_band"][2], 0.08)
}

// Nobody fails among the encouraged who are treated, but a quarter of the other arm are treated and fail. So the treated
// compliers' incidence falls, by 1/4 of an arm, with the standard error √(1/4 × 3/4 / 80).
func TestInequalitiesFindAFallingIncidence(t *testing.T) {
	columns := eight(sampletest.Columns{})
	columns["status"] = []float64{0, 0, 0, 0, 1, 1, 0, 0}
	columns["time"] = []float64{2, 2, 2, 2, 1, 1, 2, 2}
	found := afterFit(t, "ivaddhaz 2sps", "", copies(columns, 20), func(f fitted) error {
		Inequalities(f.task, f.s, firststage.AssessCompliance(f.task, f.s), f.out)
		return nil
	}).Arrays["inequalities"]
	require.InDelta(t, 0.25/math.Sqrt(3.0/16/80), found[0], 1e-9)
	require.Less(t, found[1], 0.001)
}

// With ψ = 1/2, κ is 1 where D = Z and -1 elsewhere. So Σ κ = 4 and Σ κ² = 8 in each copy of the data.
func TestKappaWeights(t *testing.T) {
	columns := eight(sampletest.Columns{})
	columns["time"] = []float64{8, 2, 6, 5, 4, 3, 7, 1}
	columns["status"] = []float64{0, 1, 1, 0, 0, 1, 1, 0}
	found := afterFit(t, "ivcox kappa", "", copies(columns, 10), func(f fitted) error {
		SummariseWeights(f.task, f.s, f.e.Estimate, f.out)
		return cmp.Or(Weights(f.task, f.s, f.e.Estimate, f.out), Compliance(f.task, f.s, f.e.Stages.Compliance, f.out))
	}).Arrays
	kappas := slices.Repeat([]float64{1, 1, 1, -1, -1, 1, 1, 1}, 10)
	require.InDeltaSlice(t, kappas, found["kappa"], 1e-9)
	require.InDeltaSlice(t, kappas, found["weights"], 1e-9)
	require.InDeltaSlice(t, []float64{-1, 1, 0, 0.25, 40 * 40 / 80}, found["weight_summary"], 1e-9)
}

// Nobody switches, and the treated live exactly twice as long. So ψ = -log 2, and untreated the arms have the same times.
func TestCounterfactualCurves(t *testing.T) {
	columns := sampletest.Columns{
		"instrument": {0, 0, 0, 0, 1, 1, 1, 1}, "treatment": {0, 0, 0, 0, 1, 1, 1, 1},
		"time": {1, 2, 3, 4, 2, 4, 6, 8}, "status": {1, 0, 1, 1, 1, 0, 1, 1}, "censor_time": {9, 9, 9, 9, 9, 9, 9, 9},
	}
	found := afterFit(t, "ivaft rpsft", "", copies(columns, 5), func(f fitted) error {
		return Counterfactual(f.task, f.e, f.out)
	}).Arrays
	survival := []float64{3.0 / 4, 3.0 / 4, 3.0 / 8, 0, 3.0 / 4, 3.0 / 4, 3.0 / 8, 0}
	untreatedTimes := []float64{1, 2, 3, 4, 1, 2, 3, 4}
	require.InDeltaSlice(t, slices.Concat(columns["instrument"], untreatedTimes, survival), found["untreated"], 1e-5)
	require.InDeltaSlice(t, slices.Concat(columns["instrument"], columns["time"], survival), found["unswitched"], 1e-10)
}

// Half of 80 subjects are encouraged. A propensity of 0.3 is (40 - 24) / √(80 × 0.21) = 3.9 standard errors from that,
// and one of 0.35 is 2.8.
func TestWarningOfAWrongPropensity(t *testing.T) {
	for propensity, codes := range map[float64][]string{0.3: {"propensity_contradicted"}, 0.35: nil} {
		columns := copies(eight(sampletest.Columns{}), 10)
		columns["propensity"] = []float64{propensity}
		memory := result.NewMemory()
		analyse(t, "ivcox", columns, func(task *work.Task, s *sample.Sample, _ method.Estimator, _ result.Writer) {
			WarnOfWrongPropensity(task, s, result.Writer{Sink: memory})
		})
		require.Equal(t, codes, memory.Texts["warning_code"])
	}
}

func TestWarningsNameOverlapsAndLevelsWithoutEvents(t *testing.T) {
	columns := sampletest.Columns{
		"id patient": {1, 1, 2, 3}, "entry": {0, 1, 0, 0}, "time": {2, 3, 4, 5}, "status": {0, 1, 1, 0},
		"covariate rare": {0, 0, 0, 1}, "covariate sex": {1, 1, 0, 1},
	}
	memory := result.NewMemory()
	analyse(t, "wcoxph", columns, func(task *work.Task, s *sample.Sample, _ method.Estimator, _ result.Writer) {
		WarnOfOverlappingRows(task, s, result.Writer{Sink: memory})
		WarnOfLevelsWithoutEvents(task, s, result.Writer{Sink: memory})
	})
	require.Equal(t, []string{"intervals_overlap", "level_without_events"}, memory.Texts["warning_code"])
	require.Contains(t, memory.Texts["warning"][1], "one value of `rare`. ")
}
