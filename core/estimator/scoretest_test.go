package estimator

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

func TestTheScoreTestsBoundHoldsAndIsExactWhereTheCovarianceIsKnown(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	columns := sampletest.Columns{}
	for range 400 {
		x, dose := random.NormFloat64(), random.NormFloat64()
		for _, name := range []string{"instrument 1", "instrument 2", "instrument 3"} {
			z := random.NormFloat64()
			columns[name] = append(columns[name], z)
			dose += z / 2
		}
		for name, value := range map[string]float64{
			"covariate": x, "treatment": dose, "weights": 0.5 + random.Float64(),
			"time": float64(1 + random.IntN(30)), "status": kernel.Indicator(random.Float64() < 0.7),
		} {
			columns[name] = append(columns[name], value)
		}
	}
	efron := func(o *method.Options) { o.Ties = "efron" }
	fitTo(t, columns, "ivcox", "marginal", efron, func(task *work.Task, e *method.Estimate) {
		test, err := e.Equation.NullTest(task, false)
		require.NoError(t, err)
		bound := test.Screens[len(test.Screens)-1]
		test.Statistic(0)
		for _, b := range []float64{0.3, -0.5, 1.5} {
			before := bound(b, 0)
			statistic, _ := test.Statistic(b)
			require.Less(t, before, statistic)
			require.Greater(t, before, statistic/2)
			require.InEpsilon(t, statistic, bound(b, 0), 1e-7)
		}
	})
}
