package analysis

import (
	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// CurveOptions says which curves are wanted.
type CurveOptions struct {
	// Curve is "survival", "cif" (the cumulative incidence) or "rmst" (the restricted mean survival time); or "cumhaz",
	// which needs a hazard model.
	Curve string
	// Contrast says how each later dose is compared with the first: by their "ratio", or else by their difference.
	Contrast string
	Band     bool    // whether to find the width of a simultaneous confidence band
	Level    float64 // the confidence level
}

// Curves averages the hazard model's predictions over the population that the estimate describes, with everyone given
// each of K doses of the treatments in turn. The doses are in the "new" columns, laid out as countDoses says.
//
// It writes "curves" and "curves_se", with a row for each "new_time". The columns are the K doses, and then each later
// dose's contrast with the first. It also writes "curves_unobserved" and "curves_band", as writeCurves says.
func Curves(t *work.Task, s *sample.Sample, e *method.Inference, v Variance, o CurveOptions, out result.Writer) error {
	return v.modelCurves(t, s, e, "curves", o, out)
}

// modelCurves does the work of Curves, and writes the arrays under the given name.
func (v Variance) modelCurves(
	t *work.Task, s *sample.Sample, e *method.Inference, name string, o CurveOptions, out result.Writer,
) error {
	doses, err := countDoses(s)
	switch {
	case err != nil:
		return err
	case !e.Can(method.Predict):
		return needHazard(e)
	case o.Curve == "rmst" && kernel.AnyNegative(s.Input.One("entry").Values):
		return fault.Errorf(fault.Unsupported, "rmst_delayed_entry", "a restricted mean is the area under the survival curve "+
			"from time 0, but some subjects enter before then (%v); move the origin of time", fault.Named(s.Name("entry")))
	}
	source := func(t *work.Task, s *sample.Sample, e *method.Inference, times []float64, request varianceRequest) curves {
		p := newPopulation(t, s, e.Hazard, doses, o.Curve != "cumhaz")
		// A survival or a cumulative hazard is the mean at one time. A restricted mean is a running total of the areas
		// under the survival curve between successive times.
		sums := pointValues(times)
		if o.Curve == "rmst" {
			sums = areas(t, s, times)
		}
		at := func(t *work.Task, from, to int) ([]float64, [][]float64) {
			means, functionals := p.means(t, sums[from:to], request.wanted)
			if o.Curve == "cif" { // 1 - S; the influence keeps its sign, on which no covariance depends
				kernel.Affine(means, means, 1, -1)
			}
			if !request.wanted {
				return means, nil
			}
			return means, e.Hazard.Influence(t, functionals, request.coefficientInfluence)
		}
		if o.Curve == "rmst" {
			at = runningTotals(at, doses, t.ZeroColumns(doses*kernel.OneIf(request.wanted), s.Len()))
		}
		// A larger batch would share the first stages' cost further, but each value takes a number or two for every row.
		// The batch grows with the terms, so that this memory stays in proportion to that of the data.
		const smallestBatch = 6
		return curves{batchSize: max(smallestBatch, len(e.Terms)/9*4), horizon: e.Horizon, clusters: s.Clusters, at: at}
	}
	return v.writeCurves(t, s, e, name, doses, source, o, out)
}

// runningTotals returns a curveBatch that adds to each of at's values all the earlier ones of the same dose, and likewise
// for their influence. If there is influence, totalInfluence must have a column of zeros for each dose to keep its total.
func runningTotals(at curveBatch, doses int, totalInfluence [][]float64) curveBatch {
	totals := make([]float64, doses)
	return func(t *work.Task, from, to int) ([]float64, [][]float64) {
		values, influence := at(t, from, to)
		for k := range values {
			dose := k / (to - from)
			totals[dose] += values[k]
			values[k] = totals[dose]
			if influence != nil {
				kernel.AddScaled(totalInfluence[dose], influence[k], 1)
				copy(influence[k], totalInfluence[dose])
			}
		}
		return values, influence
	}
}
