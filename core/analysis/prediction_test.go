package analysis

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// The empirical survival curve falls by the same amount at every event, so its area is exact even when the nodes are
// thinned, as they are for 20,000 rows. The area up to τ is the mean of min(T, τ).
func TestAreasOfTheEmpiricalCurve(t *testing.T) {
	for n, mostNodes := range map[int]int{10: 13, 20000: 1000} {
		times := make([]float64, n)
		for i := range times {
			times[i] = math.Pow(float64(i+1)/float64(n), 2)
		}
		columns := sampletest.Columns{"time": times, "status": slices.Repeat([]float64{1}, n)}
		analyse(t, "wcoxph", columns, func(task *work.Task, s *sample.Sample, _ method.Estimator, _ result.Writer) {
			ends := []float64{0, 0.3, 0.9}
			area, nodes := 0.0, 0
			for k, sum := range areas(task, s, ends) {
				for _, at := range sum {
					area += at.weight * (1 - float64(kernel.CountUpTo(times, at.time))/float64(n))
					nodes++
				}
				expected := 0.0
				for _, time := range times {
					expected += min(time, ends[k]) / float64(n)
				}
				require.InDelta(t, expected, area, 1e-11)
			}
			require.LessOrEqual(t, nodes, mostNodes)
		})
	}
}

// A Cox model's survival is a step function, so its restricted mean is a sum of rectangles.
func TestRestrictedMeansAreAreasUnderTheCurves(t *testing.T) {
	columns := eight(sampletest.Columns{"new": slices.Concat(make([]float64, 8), slices.Repeat([]float64{1}, 8))})
	columns["time"] = []float64{2, 5, 5, 5, 5, 1, 3, 5}
	curves := func(curve string, times ...float64) []float64 {
		columns["new_time"] = times
		return afterFit(t, "ivcox 2sps", "", columns, func(f fitted) error {
			return Curves(f.task, f.s, f.e, f.v, CurveOptions{Curve: curve}, f.out)
		}).Arrays["curves"]
	}
	var expected []float64
	for s := range slices.Chunk(curves("survival", 0, 1, 2, 3), 4) {
		expected = append(expected, s[0]+s[1]+s[2]+1.5*s[3], s[0]+0.5*s[1])
	}
	require.InDeltaSlice(t, expected, curves("rmst", 4.5, 1.5), 1e-12)
}

// One stratum ends at time 1 and the other at time 4. The overall rate is 8/20, and the first stratum's, shrunk towards
// that, is (4 + 2) / (4 + 5). It holds half of the subjects, so by time 4 it misses (1/2) (2/3) 3 of the hazard 4 × 8/20.
func TestFollowUpFindsAStratumThatEndsEarly(t *testing.T) {
	columns := copies(sampletest.Columns{"strata site": {7, 9}, "time": {1, 4}, "status": {1, 1}}, 4)
	found := afterFit(t, "wcoxph", "", columns, func(f fitted) error {
		judge := newFollowUp(f.task, f.s, f.e.Hazard, "curves")
		require.Equal(t, []bool{false, true, false}, judge.checkMeans([]float64{1, 4, 5}, 4, sample.HazardScale, f.out))
		require.Equal(t, []bool{false, true, false}, judge.checkSubjects([]int32{0, 0, 1}, []float64{1, 2, 2}, 4, f.out))
		return nil
	})
	require.InDeltaSlice(t, []float64{0, 0.625, 0}, found.Arrays["curves_unobserved"], 1e-12)
	require.Equal(t, []string{"curve_unobserved"}, found.Texts["warning_code"])
	require.Contains(t, found.Texts["warning"][0], "`site` = 7 for")
}

// Nobody is at risk from time 2 to time 5. Nelson and Aalen's estimate is 1/2 at time 1, and 1/2 + 1 + 1/2 at time 6.
func TestPredictionAfterAGapWarns(t *testing.T) {
	for time, expected := range map[float64]struct {
		hazard float64
		codes  []string
	}{1: {0.5, nil}, 6: {2, []string{"prediction_unobserved"}}} {
		columns := sampletest.Columns{"entry": {0, 0, 5, 5}, "time": {1, 2, 6, 7}, "status": {1, 1, 1, 1}, "new_time": {time}}
		found := afterFit(t, "wcoxph", "", columns, func(f fitted) error { return CumulativeHazards(f.task, f.s, f.e, f.v, f.out) })
		require.InDelta(t, expected.hazard, found.Arrays["cumhaz"][0], 1e-12)
		require.Equal(t, expected.codes, found.Texts["warning_code"])
	}
}

// With one two-valued term, B is the difference between the groups' Nelson-Aalen estimates, over that between its values.
// The risks are 1/4 and 1/2, each among four subjects.
func TestCumulativeCoefficient(t *testing.T) {
	columns := sampletest.Columns{
		"varying_covariate": {2, 2, 2, 2, 0, 0, 0, 0}, "status": {1, 0, 0, 0, 0, 1, 1, 0},
		"time": {1, 2, 2, 2, 2, 1, 1, 2}, "new_time": {0.5, 1.5},
	}
	found := afterFit(t, "addhaz", "", columns, func(f fitted) error {
		return CumulativeCoefficients(f.task, f.s, f.e, f.v, f.out)
	}).Arrays
	require.InDeltaSlice(t, []float64{0, -0.25 / 2}, found["cumulative"], 1e-12)
	require.InDeltaSlice(t, []float64{0, math.Sqrt(3.0/64+4.0/64) / 2}, found["cumulative_se"], 1e-12)
}

// The coefficient is 0. The sum Σ (x - x̄) dN is 1/2 at time 1, and back at 0 by time 2.
func TestConstancyFollowsTheEstimatingEquation(t *testing.T) {
	columns := sampletest.Columns{"covariate": {1, 0, 0, 1}, "time": {1, 1, 2, 2}, "status": {1, 0, 1, 0}}
	found := afterFit(t, "addhaz", "", columns, func(f fitted) error { return Constancy(f.task, f.e, 20, 1, f.out) }).Arrays
	require.Equal(t, []float64{1, 2}, found["constancy_times"])
	// The rows' influence on the sum at time 1 is (3/8, 1/8, 1/8, -1/8) directly. That on the whole sum, of which the
	// coefficient takes back 2/3 by time 1, is (3/8, 1/8, -1/8, -3/8).
	se := floats.Norm([]float64{3.0/8 - 2.0/8, 1.0/8 - 2.0/24, 1.0/8 + 2.0/24, -1.0/8 + 2.0/8}, 2)
	require.InDeltaSlice(t, []float64{0.5 / se, 0}, found["constancy_observed"], 1e-10)
	require.InDelta(t, 0.5/se, found["constancy"][0], 1e-10)
	require.Len(t, found["constancy_examples"], 2*20)
}

// The two events have x = 1 and 0, and half of each risk set has x = 1, so the coefficient is 0. The hazard is then 1/4
// at time 1 and 1/2 at time 2. The rows are not in the order of time.
func TestCoxResidualsAndExpectedEvents(t *testing.T) {
	columns := sampletest.Columns{"covariate": {1, 0, 1, 0}, "time": {3, 2, 1, 1.5}, "status": {0, 1, 1, 0}}
	found := afterFit(t, "wcoxph", "", columns, func(f fitted) error {
		l := f.e.Likelihood
		Residuals(f.task, f.s, l, nil, f.out)
		return cmp.Or(
			Expected(f.task, f.s, l, linalg.Unknown(1), f.out), ResidualsByEvent(f.task, f.s, l, f.out),
			ResidualsByRow(f.task, f.s, l, "score", riskset.Residual, f.out), Concordance(f.task, f.s, l, f.out),
			Influence(f.task, f.s, f.e, f.out),
		)
	}).Arrays
	require.InDeltaSlice(t, []float64{0.75, 0.75, 0.25, 0.25}, found["expected"], 1e-12)
	require.InDeltaSlice(t, []float64{-0.75, 0.25, 0.75, -0.25}, found["martingale"], 1e-12)
	// The score residual is (x - 1/2) times the martingale residual, and the information is 1/2.
	require.InDeltaSlice(t, []float64{-0.375, -0.125, 0.375, 0.125}, found["score"], 1e-12)
	require.InDeltaSlice(t, []float64{-0.75, -0.25, 0.75, 0.25}, found["influence"], 1e-12)
	require.InDeltaSlice(t, []float64{0.5, -0.5}, found["event_residuals"], 1e-12)
	require.Equal(t, []float64{2, 1, 1, 2}, found["event_rows"])
	// All four comparable pairs are tied in the predictor.
	require.InDeltaSlice(t, []float64{0, 0, 4, 0, 0, 0.5}, found["concordance"][:6], 1e-12)
}

// The replicates 1, 2 and 6 have the variance 7, so the Wald statistic of the coefficient -1/2 against 3 is 3.5² / 7.
func TestCovarianceOfGivenReplicates(t *testing.T) {
	columns := eight(sampletest.Columns{"replicate a": {1, 2, 6}, "replicate b": {0, 1, 0}})
	found := afterFit(t, "ivaddhaz 2sps", "bootstrap", columns, func(f fitted) error {
		covariance, err := f.v.Covariance(f.task, f.s, f.e.Estimate, nil, f.out)
		require.InDeltaSlice(t, []float64{7}, covariance.Data, 1e-12)
		require.InDelta(t, 3.5*3.5/7, Wald(f.task, f.e.Estimate, covariance, []float64{3}, 1e-12), 1e-12)
		return err
	})
	require.Equal(t, []string{"many_replicates_redrawn"}, found.Texts["warning_code"])
}

// The coefficient is the difference between two risks, 1/4 and 1/2, each among four subjects. Leaving out a subject moves
// it by a third of that subject's residual, and the squared residuals add up to 3/4 + 1.
func TestJackknifeCovariance(t *testing.T) {
	columns := sampletest.Columns{
		"covariate": {1, 1, 1, 1, 0, 0, 0, 0}, "status": {1, 0, 0, 0, 0, 1, 1, 0}, "time": {1, 1, 1, 1, 1, 1, 1, 1},
	}
	found := afterFit(t, "addhaz", "jackknife", columns, func(f fitted) error {
		covariance, err := f.v.Covariance(f.task, f.s, f.e.Estimate, nil, f.out)
		require.InDeltaSlice(t, []float64{7.0 / 8 * 1.75 / 9}, covariance.Data, 1e-12)
		return err
	})
	require.Equal(t, []float64{7}, found.Arrays["df"])
}
