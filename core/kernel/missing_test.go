package kernel

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMissingValuesArePassedOver(t *testing.T) {
	nan := math.NaN()
	check := func() {
		x := []float64{nan, 2, -1, nan, 0.5, nan, 7, 1, nan, 3, nan}
		for shift := range x {
			rotated, known := slices.Concat(x[shift:], x[:shift]), NoneKnown()
			known.Add(rotated[:5])
			known.Add(rotated[5:])
			require.Equal(t, Known{Sum: 12.5, Count: 6, Lowest: -1, Highest: 7}, known)
		}
		CentreKnown(x, 2)
		require.Equal(t, []float64{0, 0, -3, 0, -1.5, 0, 5, -1, 0, 1, 0}, x)
	}
	check()
	portably(check)
}
