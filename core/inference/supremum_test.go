package inference

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// The standard errors are 2, 4 and 0.
func TestAProcessIsStandardised(t *testing.T) {
	p := Process{[]float64{1, -6, 5}, linalg.Matrix{Rows: 3, Cols: 3, Data: []float64{4, 2, 0, 2, 16, 0, 0, 0, 0}}}.Standardised()
	require.Equal(t, []float64{0.5, -1.5, 0}, p.Observed)
	require.Equal(t, []float64{1, 0.25, 0, 0.25, 1, 0, 0, 0, 0}, p.Covariance.Data)
}

// singularCovariance returns the covariance of (Z₁, Z₂, -2 Z₁), for independent standard normal Z₁ and Z₂.
func singularCovariance() linalg.Matrix {
	return linalg.Matrix{Rows: 3, Cols: 3, Data: []float64{1, 0, -2, 0, 1, 0, -2, 0, 4}}
}

// The largest absolute value stays below 2 if |Z₁| < 1 and |Z₂| < 2. The tolerance is four standard errors.
func TestTheSupremumOfASingularProcess(t *testing.T) {
	const draws = 20000
	p := 1 - math.Erf(1/math.Sqrt2)*math.Erf(2/math.Sqrt2)
	inTask(t, func(task *work.Task) {
		examples := task.ZeroColumns(1, 3)
		statistic, pValue := Supremum(task, []float64{1, -2, 0}, singularCovariance(), draws, NewStream(1, 0), examples)
		require.Equal(t, 2.0, statistic)
		require.InDelta(t, p, pValue, 4*math.Sqrt(p*(1-p)/draws))
		require.InEpsilon(t, -2*examples[0][0], examples[0][2], 1e-12)

		// The observed path counts as a draw, so the p-value is never 0.
		_, pValue = Supremum(task, []float64{100, 0, 0}, singularCovariance(), 9, NewStream(1, 0), nil)
		require.Equal(t, 0.1, pValue)
	})
}
