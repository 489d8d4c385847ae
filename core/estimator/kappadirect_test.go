package estimator

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// With no covariates, the propensity is the share encouraged, and the noncompliers' hazards are Nelson and Aalen's.
func TestKappaUnderADirectEffect(t *testing.T) {
	const n = 80
	time, status, d, z, _ := confoundedTrial(n)
	underDirectEffect := func(eta float64, w []float64) float64 {
		var inArm [2]float64
		var atRisk, hazard [2]float64 // of the noncompliers, by treatment
		for i := range w {
			inArm[int(z[i])] += w[i]
			if d[i] != z[i] {
				atRisk[int(d[i])] += w[i]
			}
		}
		weights := make([]float64, n)
		for i := range w { // in order of time
			weights[i] = w[i]
			if own := int(d[i]); d[i] != z[i] {
				hazard[own] += w[i] * status[i] / atRisk[own]
				atRisk[own] -= w[i]
				rho := math.Exp((2*d[i] - 1) * eta)
				weights[i] *= -inArm[own] / inArm[1-own] * math.Pow(rho, status[i]) * math.Exp((1-rho)*hazard[own])
			}
		}
		b, _ := slowCox{time, status, d, d, weights}.solve()
		return b - eta
	}
	fitTo(t, trialColumns(time, status, d, z), "ivcox", "kappa", asIs, func(task *work.Task, e *method.Estimate) {
		at, err := e.PrepareInference(task, riskset.Groups{}).DirectEffect(task)
		require.NoError(t, err)
		for _, eta := range []float64{0, -0.2, 0.1} {
			expected := func(w []float64) float64 { return underDirectEffect(eta, w) }
			estimate, influence := at(task, eta, true)
			require.InDelta(t, expected(ones(n)), estimate, 1e-8, "eta = %g", eta)
			require.InDeltaSlice(t, numericalInfluence(n, expected), influence, 1e-6, "eta = %g", eta)
		}
	})
}
