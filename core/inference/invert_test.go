package inference

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestInvertReportsSetsAsTheyAre(t *testing.T) {
	const z = 1.959963984540054
	inf, candidates := math.Inf(1), []float64{-100, -3, 0, 1, 4, 100}
	invert := func(statistic func(float64) float64) (ends []float64) {
		test := Test{Statistic: func(b float64) (float64, float64) { return statistic(b), 0 }, Degrees: 1, Candidates: candidates}
		for _, piece := range test.Invert(0.95) {
			ends = append(ends, math.Round(piece.Lower*1e7)/1e7, math.Round(piece.Upper*1e7)/1e7)
		}
		return ends
	}
	require.Equal(t, []float64{-1, 3}, invert(func(b float64) float64 { return math.Pow(z*(b-1)/2, 2) }))
	require.Equal(t, []float64{-inf, -2, 2, inf}, invert(func(b float64) float64 { return 5 * z * z / (1 + b*b) }))
	require.Equal(t, []float64{-inf, inf}, invert(func(float64) float64 { return 1 }))
	require.Empty(t, invert(func(float64) float64 { return 9 }))
}

// twoValleys has a local minimum of about 30 near -2, and its least value, 5, at 3.3.
func twoValleys(b float64) float64 {
	return math.Min(30+40*(b+2)*(b+2), 5+50*(math.Exp(b-3.3)-1-(b-3.3)))
}

func TestLeastFindsTheLowerValleyWithFewEvaluations(t *testing.T) {
	evaluations := 0
	test := Test{
		Statistic: func(b float64) (float64, float64) { evaluations++; return twoValleys(b), 0 },
		Degrees:   4, Candidates: []float64{-8, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6, 8}, Centre: -2,
	}
	require.InDelta(t, 5, test.Least(), 1e-8)
	unscreened := test.Invert(0.95)

	evaluations = 0
	test.Screens = []Screen{func(b, _ float64) float64 { return 0.9 * twoValleys(b) }}
	require.InDelta(t, 5, test.Least(), 1e-8)
	require.LessOrEqual(t, evaluations, 12)
	screened := test.Invert(0.95)
	require.Len(t, screened, 1)
	const critical = 9.487729036781154 // the 95% point of χ² on 4 degrees of freedom
	require.InDelta(t, critical, twoValleys(screened[0].Lower), 1e-6)
	require.InDelta(t, critical, twoValleys(screened[0].Upper), 1e-6)
	require.InDelta(t, unscreened[0].Lower, screened[0].Lower, 1e-7)
}

func TestLeastAtTheEndOfTheCandidates(t *testing.T) {
	falling := func(b float64) (float64, float64) { return 3 + math.Exp(-b), 0 }
	require.InDelta(t, 3+math.Exp(-2), Test{Statistic: falling, Degrees: 2, Candidates: []float64{0, 1, 2}}.Least(), 1e-12)
	none := func(float64) (float64, float64) { return math.NaN(), 0 }
	require.True(t, math.IsNaN(Test{Statistic: none, Degrees: 2, Candidates: []float64{0, 1, 2}}.Least()))
}
