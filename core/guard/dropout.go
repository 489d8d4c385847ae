package guard

import (
	"math"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Dropout gives the treatment's coefficient with and without an estimator's censoring models. With them, dropout may
// depend on the instrument, the treatment and the covariates. Without them it may differ between compliers and the others,
// but not between the arms. The data cannot tell which is so, and therefore there is no warning.
//
// It writes "dropout_check", with a row for the estimate with the models and a row for that without. The columns are the
// coefficient, and its standard error if analytic is set. The covariance is that of e's coefficients, on the caller's scale.
func Dropout(t *work.Task, s *sample.Sample, e *method.Estimate, covariance linalg.Matrix, analytic bool, out result.Writer) {
	defer t.Release(t.Mark())
	models, j := e.Weighting.CensoringModels, e.Treatment()
	own := kernel.OneIf(models.Omitted)
	estimates, errors := make([]float64, 2), []float64{math.NaN(), math.NaN()}
	other, influence := models.Other(t, analytic)
	estimates[own], estimates[1-own] = e.Coefficients()[j], other
	if analytic && e.Usable {
		errors[own] = math.Sqrt(covariance.At(j, j))
	}
	if influence != nil {
		errors[1-own] = math.Sqrt(inference.Variances(t, [][]float64{influence}, s.Clusters)[0])
	}
	out.Matrix("dropout_check", estimates, errors)
}
