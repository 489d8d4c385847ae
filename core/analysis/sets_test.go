package analysis

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
)

// At each end of the set, the arms' means of δ - βD differ by 1.96 standard errors.
func TestAndersonRubinSetIsFiellers(t *testing.T) {
	columns := copies(eight(sampletest.Columns{}), 20)
	set := afterFit(t, "ivaddhaz 2sps", "", columns, func(f fitted) error {
		return Inversion{Supported: true}.AndersonRubin(f.task, f.s, f.e.Estimate, 0.95, f.out)
	}).Arrays["anderson_rubin"]
	require.Len(t, set, 2)
	for k, z := range []float64{z95, -z95} {
		gap, se := armGap(columns, set[k])
		require.InDelta(t, z, gap/se, 1e-6)
	}
}

// With three arms, J is the least over β of the statistic that tests their means of δ - βD for equality.
func TestOveridentificationIsTheLeastHeterogeneity(t *testing.T) {
	columns := copies(sampletest.Columns{
		"instrument a": {0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0},
		"instrument b": {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1},
		"treatment":    {1, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 0},
		"status":       {0, 1, 1, 0, 1, 0, 1, 0, 1, 0, 0, 0},
		"time":         {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1},
	}, 20)
	arms := slices.Repeat([]float64{0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2}, 20)
	least := math.Inf(1)
	for beta := -2.0; beta < 2; beta += 0.001 {
		var means, precisions []float64
		for arm := range 3 {
			mean, variance := armMeans(columns, arms, float64(arm), beta)
			means, precisions = append(means, mean), append(precisions, 1/variance)
		}
		least = min(least, stat.PopVariance(means, precisions)*floats.Sum(precisions))
	}
	found := afterFit(t, "ivaddhaz 2sps", "", columns, func(f fitted) error {
		return Inversion{Supported: true}.Overidentification(f.task, f.s, f.e.Estimate, f.out)
	}).Arrays["overidentification"]
	require.InDeltaSlice(t, []float64{least, 1, math.Erfc(math.Sqrt(least / 2))}, found, 1e-4)
}

// Everyone is treated as in their arm, so the plain kappa equation is the Cox score. In the risk sets of the two events,
// 2 of 4 and then 1 of 3 are treated, and the first event is a treated subject's.
func TestProfileIsTheScoreAndThePartialLikelihood(t *testing.T) {
	columns := sampletest.Columns{
		"instrument": {1, 0, 1, 0}, "treatment": {1, 0, 1, 0}, "time": {1, 2, 3, 4}, "status": {1, 1, 0, 0},
	}
	found := afterFit(t, "ivcox kappa", "", columns, func(f fitted) error {
		return Profile(f.task, f.e.Estimate, []float64{0, math.Log(2)}, f.out)
	}).Arrays["profile"]
	scores := []float64{1 - 2.0/4 - 1.0/3, 1 - 4.0/6 - 2.0/4}
	require.InDeltaSlice(t, scores, found[:2], 1e-9)
	require.InDeltaSlice(t, []float64{math.Log(1.0 / 4 / 3), math.Log(2.0 / 6 / 4)}, found[2:], 1e-9)
}

func TestRootsWarnsOfNoneOrSeveral(t *testing.T) {
	s := &sample.Sample{Terms: sample.Variables{{Name: "d", Role: sample.Treatment}}}
	report := func(roots ...float64) result.Memory {
		memory := result.NewMemory()
		e := &method.Estimate{Properties: method.SearchedForRoots, Converged: len(roots) > 0, Roots: roots}
		Roots(s, e, fault.Phrasef("beware"), result.Writer{Sink: memory})
		return memory
	}
	require.Equal(t, []string{"no_root"}, report().Texts["warning_code"])
	require.Equal(t, result.NewMemory(), report(1))
	require.Equal(t, []float64{-1, 2.5}, report(-1, 2.5).Arrays["roots"])
	require.Contains(t, report(-1, 2.5).Texts["warning"][0], "2 roots, with the coefficient of `d` at -1, 2.5; beware")
}

// The log-rank statistic, which the profile gives, passes ±1.96 at each limit.
func TestTestBasedIntervalEndsWhereTheTestRejects(t *testing.T) {
	columns := sampletest.Columns{}
	for i := range 60 {
		arm := float64(i % 2)
		row := map[string]float64{"instrument": arm, "treatment": arm, "time": (1 + arm) * float64(1+i), "status": 1, "censor_time": 200}
		for role, value := range row {
			columns[role] = append(columns[role], value)
		}
	}
	found := afterFit(t, "ivaft rpsft", "", columns, func(f fitted) error {
		require.NoError(t, TestBased(f.task, f.e.Estimate, 0.95, f.out))
		limits := f.out.Sink.(result.Memory).Arrays["interval"]
		const step = 1e-4
		return Profile(f.task, f.e.Estimate, []float64{limits[0] - step, limits[0] + step, limits[1] + step, limits[1] - step}, f.out)
	}).Arrays["profile"]
	for pair := range slices.Chunk(found[:4], 2) {
		require.Greater(t, math.Abs(pair[0]), z95)
		require.Less(t, math.Abs(pair[1]), z95)
	}
}
