package inference

import (
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"
)

// The expected values are R's 2 * pnorm(-abs(z)). The square of z is chi-squared on one degree of freedom, so
// they also show that gonum's chi-squared tail, which the other tests of a fit use, keeps its precision.
func TestPValuesKeepTheirPrecisionFarIntoTheTail(t *testing.T) {
	for z, expected := range map[float64]float64{
		0:     1,
		-1.96: 0.0499957902964409,
		8:     1.24419211485436e-15,
		-10:   1.52397060483211e-23,
		37:    1.14511424450492e-299,
	} {
		require.InEpsilon(t, expected, NormalPValue(z), 1e-11, z)
		require.InEpsilon(t, expected, distuv.ChiSquared{K: 1}.Survival(z*z), 1e-11, z)
	}
}
