package analysis

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/sample/sampletest"
)

// The instrument lowers the risk by 1/4 and raises the share treated by 1/2, so under a direct effect η the coefficient
// is (-1/4 - η) / (1/2). Its standard error is that of the arms' gap in δ - βD, over 1/2.
func TestSensitivityIsWaldsRatioLessTheDirectEffect(t *testing.T) {
	columns := copies(eight(sampletest.Columns{}), 10)
	under := func(eta float64) (beta, se float64) {
		beta = -0.5 - 2*eta
		_, se = armGap(columns, beta)
		return beta, 2 * se
	}
	found := afterFit(t, "ivaddhaz 2sps", "", columns, func(f fitted) error {
		return Sensitivity(f.task, f.s, f.e, f.v, nil, 0.95, f.out)
	}).Arrays

	// The default grid must reach 1/4 + 1.96 × 0.217 / 2 = 0.46.
	table := slices.Collect(slices.Chunk(found["sensitivity"], 11))
	for k := range 11 {
		eta := float64(k-5) / 10
		beta, se := under(eta)
		require.InDeltaSlice(t, []float64{eta, beta, se}, []float64{table[0][k], table[1][k], table[2][k]}, 1e-10)
	}
	for k, multiple := range []float64{0, -z95, z95} {
		beta, se := under(found["tipping"][k])
		require.InDelta(t, 0, beta+multiple*se, 1e-7)
	}
}

// Each of the jackknife's refits is Wald's ratio without one row. With one direct effect, the tipping points use the
// analytic standard error times its ratio to the jackknife's there.
func TestSensitivityByTheJackknife(t *testing.T) {
	const eta, n = 0.1, 80
	columns := copies(eight(sampletest.Columns{}), n/8)
	beta := -0.5 - 2*eta
	squares := 0.0
	for i := range n {
		rest := sampletest.Columns{}
		for key, values := range columns {
			rest[key] = slices.Delete(slices.Clone(values), i, i+1)
		}
		riskGap, _ := armGap(rest, 0)
		lessTreated, _ := armGap(rest, 1)
		squares += math.Pow((riskGap-eta)/(riskGap-lessTreated)-beta, 2)
	}
	se := math.Sqrt(squares * (n - 1) / n)
	found := afterFit(t, "ivaddhaz 2sps", "jackknife", columns, func(f fitted) error {
		return Sensitivity(f.task, f.s, f.e, f.v, []float64{eta}, 0.95, f.out)
	}).Arrays
	require.InDeltaSlice(t, []float64{eta, beta, se}, found["sensitivity"], 1e-10)

	tipped := -0.5 - 2*found["tipping"][1]
	_, analyticAtEta := armGap(columns, beta)
	_, analyticAtTip := armGap(columns, tipped)
	critical := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975)
	require.InDelta(t, tipped, critical*se*analyticAtTip/analyticAtEta, 1e-7)
}

func TestNearestZero(t *testing.T) {
	require.InDelta(t, math.Log(4), nearestZero(func(x float64) float64 { return math.Exp(-x) - 0.25 }, -1), 1e-7)
	// The first step, to 2.1, leaves the function's domain.
	require.InDelta(t, 0.99, nearestZero(func(x float64) float64 { return math.Sqrt(1.98-x) - math.Sqrt(0.99) }, -0.206), 1e-7)
	require.True(t, math.IsNaN(nearestZero(func(x float64) float64 { return 1 + math.Exp(x) }, 1)))
}
