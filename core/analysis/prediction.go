package analysis

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// prediction is a table of numbers that are computed from an estimate and need standard errors.
type prediction struct {
	name       string // of the array to write
	rows, cols int
	// alwaysDifferentiate asks evaluate for analytic variances even if the standard errors come from resampling or are
	// not wanted. A confidence band needs that, since it takes its correlations from the influence.
	alwaysDifferentiate bool
	// ownInfluence says that evaluate finds its variances by itself, and ignores its varianceRequest.
	ownInfluence bool
	evaluate     evaluator
}

// evaluator computes a prediction's values, column after column, from a sample and its estimate. It is called once for
// the observed sample and, with resampling, once for each replicate, from several goroutines. If the request says that
// they are wanted, it also returns the values' analytic variances.
type evaluator func(t *work.Task, s *sample.Sample, e *method.Inference, request varianceRequest) (values, variances []float64)

// varianceRequest tells an evaluator whether to find analytic variances. The zero value asks for the values alone.
type varianceRequest struct {
	wanted bool
	// coefficientInfluence, if variances are wanted, has a column for each free coefficient, with each row's influence
	// on it. It is empty for a model that has no coefficients.
	coefficientInfluence [][]float64
}

// predict writes a prediction as the array p.name, and its standard errors in the same shape as p.name + "_se".
func (v Variance) predict(t *work.Task, s *sample.Sample, e *method.Inference, p prediction, out result.Writer) error {
	values, se, err := v.withStandardErrors(t, s, e, p)
	if err != nil {
		return err
	}
	copy(out.Array(p.name, p.rows, p.cols), values)
	copy(out.Array(p.name+"_se", p.rows, p.cols), se)
	return nil
}

// withStandardErrors returns a prediction's values and their standard errors. Those come from resampling if the
// coefficients' do, and otherwise from the influence. They are NaN where the value is, or if the variance is "none".
func (v Variance) withStandardErrors(
	t *work.Task, s *sample.Sample, e *method.Inference, p prediction,
) (values, se []float64, err error) {
	var request varianceRequest
	if (v.FromInfluence() || p.alwaysDifferentiate) && !p.ownInfluence {
		if err := needInfluence(e.Estimate); err != nil {
			return nil, nil, err
		}
		request = varianceRequest{wanted: true, coefficientInfluence: e.Influence(t)}
	}
	values, variances := p.evaluate(t, s, e, request)

	var replicates [][]float64
	if v.Resamples() {
		valuesOnly := func(t *work.Task, s *sample.Sample, e *method.Estimate) []float64 {
			values, _ := p.evaluate(t, s, e.PrepareInference(t, s.Clusters), varianceRequest{})
			return values
		}
		replicates, _ = v.resample(t, s, e.Estimate, len(values), valuesOnly)
	}
	se = work.Alloc[float64](t, len(values))
	for k := range se {
		switch {
		case math.IsNaN(values[k]) || v.Method == "none":
			se[k] = nan
		case v.FromInfluence():
			se[k] = math.Sqrt(max(variances[k], 0))
		default:
			se[k] = v.standardError(t, replicates[k], values[k])
		}
	}
	return values, se, nil
}

// needHazard returns an error if an estimate has no hazard model to predict from.
func needHazard(e *method.Inference) error {
	if e.Can(method.Predict) {
		return nil
	}
	return fault.Errorf(fault.Unsupported, "no_hazard_model", "this method has no hazard model to predict from. For survival "+
		"curves, use %v or %v; or, after %v, use %v", fault.Output("complier_curves"),
		fault.Fitter("ivaddhaz", "method", "g"), fault.Fitter("ivaft"), fault.Output("adjusted_curves"))
}

// baselineCovariance returns the covariances of the baseline in the distinct ones among some slots, and the position among
// those of each slot that it was given. A model that cannot find them by running sums takes a pass over the data for each.
func baselineCovariance(
	t *work.Task, h *method.Hazard, slots []float64, coefficientInfluence [][]float64, clusters riskset.Groups,
) (v inference.BaselineCovariance, positions []int32) {
	groups := riskset.GroupBy(t, slots)
	distinct := work.Alloc[int32](t, groups.Count)
	for i, k := range groups.Of {
		distinct[k] = int32(slots[i])
	}
	baseline := h.Baseline()
	coordinates := len(baseline.Increments)
	v = inference.NewBaselineCovariance(t, coordinates, len(coefficientInfluence), len(distinct))
	if h.SumCovariance != nil && h.SumCovariance(t, v, distinct, coefficientInfluence) {
		return v, groups.Of
	}
	defer t.Release(t.Mark())
	coefficientTotals := clusters.Totals(t, coefficientInfluence)
	t.EachWithProgress(len(distinct), func(t *work.Task, k int) {
		var f method.Functionals
		for a := range coordinates {
			f.ByBaseline = append(f.ByBaseline, t.ZeroColumns(coordinates, baseline.Len()))
			f.ByBaseline[a][a][distinct[k]] = 1
		}
		totals := clusters.Totals(t, h.Influence(t, f, coefficientInfluence))
		covariance := linalg.Cross(t, totals, slices.Concat(totals, coefficientTotals), nil)
		for a := range coordinates {
			for b, column := range v.Own[a] {
				column[k] = covariance.At(a, b)
			}
			for j, column := range v.WithCoefficients[a] {
				column[k] = covariance.At(a, coordinates+j)
			}
		}
	})
	return v, groups.Of
}
