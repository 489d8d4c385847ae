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
		test := Test{func(b float64) (float64, float64) { return statistic(b), 0 }, 1, candidates, nil}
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
