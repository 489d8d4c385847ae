package estimator

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

func TestPoolingWeighsEachInstrumentByItsPrecision(t *testing.T) {
	const n = 80
	time, status, d, z1, z2 := confoundedTrial(n)
	pooled := func(w []float64) float64 {
		b1, se1 := slowCox{time, status, d, z1, w}.solve()
		b2, se2 := slowCox{time, status, d, z2, w}.solve()
		return (b1/se1 + b2/se2) / (1/se1 + 1/se2)
	}
	columns := sampletest.Columns{"time": time, "status": status, "treatment": d, "instrument z1": z1, "instrument z2": z2}
	pool := func(o *method.Options) { o.Combine = "pooled" }
	fitTo(t, columns, "ivcox", "marginal", pool, func(task *work.Task, e *method.Estimate) {
		require.InDelta(t, pooled(ones(n)), e.Coefficients()[0], 1e-9)
		influence := e.PrepareInference(task, riskset.Groups{}).Influence(task)[0]
		require.InDeltaSlice(t, numericalInfluence(n, pooled), scaled(influence, e.Terms[0].Factor), 1e-7)
	})
}
