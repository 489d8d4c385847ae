package analysis

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/structural"
	"ivsurv/core/work"
)

// trialCurves are the Kaplan-Meier curves of the experimental arm, the controls as observed, and the controls with their
// counterfactual untreated times.
type trialCurves [3]kaplanMeier

// trialColumns is the number of columns in a table of trialCurves: the three curves, and the experimental arm's contrast
// with each curve of the controls.
const trialColumns = 5

// newTrialCurves returns the curves at a failure time model's estimate.
func newTrialCurves(t *work.Task, e *method.Inference) trialCurves {
	observed := e.Trial.LifeTable(t, 0, structural.AsObserved)
	adjusted := e.Trial.LifeTable(t, e.Coef[0], structural.AsObserved)
	return trialCurves{newKaplanMeier(t, observed, 1), newKaplanMeier(t, observed, 0), newKaplanMeier(t, adjusted, 0)}
}

// replicateCurves returns the curves of a bootstrap replicate. Its ψ may re-censor the controls before a time at which the
// observed curve is known. So its adjusted curve goes on with the hazards that it would have without re-censoring.
func replicateCurves(t *work.Task, e *method.Inference) trialCurves {
	curves := newTrialCurves(t, e)
	uncut := e.Trial.Supposing(t, 1, false).LifeTable(t, e.Coef[0], structural.AsObserved)
	curves[2] = curves[2].continuedBy(t, newKaplanMeier(t, uncut, 0))
	return curves
}

// table returns, column after column, the curves' values at some times and their contrasts. A value that its curve does
// not know is NaN, unless extend is true.
func (curves trialCurves) table(t *work.Task, o CurveOptions, times []float64, extend bool) []float64 {
	values := work.Filled(t, trialColumns*len(times), nan)
	column := func(j int) []float64 { return values[j*len(times):] }
	for k, time := range times {
		for j, c := range curves {
			if o.Curve == "median" {
				column(j)[k] = c.median()
			} else if extend || c.knows(time) {
				column(j)[k] = c.at(o.Curve, time)
			}
		}
		for j := 1; j < len(curves); j++ {
			switch experimental, control := column(0)[k], column(j)[k]; {
			case !linalg.Finite(experimental, control):
			case o.Contrast == "ratio":
				column(j + 2)[k] = experimental / control
			default:
				column(j + 2)[k] = experimental - control
			}
		}
	}
	return values
}

// AdjustedCurves writes "adjusted_curves", with a row for each "new_time", or one row for medians. Its columns are the
// experimental arm, the observed controls and the adjusted controls, and then the contrast of the first with each of the
// other two. A value is NaN after its curve's follow-up has ended, and so is a median that is not reached.
//
// Unless the variance is "none", ψ and the curves are estimated again in each of v.Replicates bootstrap samples, whatever
// the variance's method. The arrays "adjusted_curves_se", "adjusted_curves_lower" and "adjusted_curves_upper" hold the
// standard errors and the percentile limits. A ratio's standard error is that of its logarithm. It also writes
// "adjusted_life", as writeLifeTables says.
func AdjustedCurves(t *work.Task, s *sample.Sample, e *method.Inference, v Variance, o CurveOptions, out result.Writer) error {
	if err := needTrial(e); err != nil {
		return err
	}
	if o.Band {
		return fault.Errorf(fault.Unsupported, "no_adjusted_band", "the curves of %v have pointwise limits only; leave out %v",
			fault.Fitter("ivaft"), fault.Named("band"))
	}
	times, err := wantedTimes(s.Input, "adjusted_curves")
	if o.Curve == "median" {
		times = []float64{nan}
	} else if err != nil {
		return err
	}
	curves := newTrialCurves(t, e)
	values := curves.table(t, o, times, false)
	var replicates [][]float64
	if v.Method != "none" {
		v.Method = "bootstrap"
		ofReplicate := func(t *work.Task, s *sample.Sample, e *method.Estimate) []float64 {
			return replicateCurves(t, e.PrepareInference(t, s.Clusters)).table(t, o, times, true)
		}
		replicates, _ = v.resample(t, s, e.Estimate, len(values), ofReplicate)
	}
	array := func(suffix string) []float64 { return out.Array("adjusted_curves"+suffix, len(times), trialColumns) }
	estimate, se, lower, upper := array(""), array("_se"), array("_lower"), array("_upper")
	for k, value := range values {
		estimate[k], se[k], lower[k], upper[k] = nan, nan, nan, nan
		if linalg.Finite(value) {
			estimate[k] = value
		}
		if linalg.Finite(value) && replicates != nil {
			lower[k], upper[k] = percentileLimits(replicates[k], o.Level)
			isRatio := o.Contrast == "ratio" && k >= len(curves)*len(times)
			if isRatio {
				lower[k] = max(lower[k], 0)
			}
			se[k] = v.spreadIfFinite(t, replicates[k], isRatio)
		}
	}
	curves.writeLifeTables(out)
	return nil
}

// spreadIfFinite returns the spread of some bootstrap replicates or, if logs is true, of their logarithms, which then
// overwrite them. It is NaN unless all of those are finite.
func (v Variance) spreadIfFinite(t *work.Task, replicates []float64, logs bool) float64 {
	if logs {
		for k, value := range replicates {
			replicates[k] = math.Log(value)
		}
	}
	if !linalg.Finite(replicates...) {
		return nan
	}
	return inference.Spread(t, replicates, v.Spread == "mad")
}

// percentileLimits returns the central interval that holds a share of the replicates, which it sorts. A replicate that is
// NaN could have had any value, so it counts against both limits, and enough of them make the limits infinite.
func percentileLimits(replicates []float64, level float64) (lower, upper float64) {
	slices.Sort(replicates) // which puts each NaN first
	known := slices.DeleteFunc(slices.Clone(replicates), math.IsNaN)
	unknownAt := func(sign int) []float64 { return slices.Repeat([]float64{math.Inf(sign)}, len(replicates)-len(known)) }
	return inference.Quantile(slices.Concat(unknownAt(-1), known), (1-level)/2),
		inference.Quantile(slices.Concat(known, unknownAt(1)), (1+level)/2)
}

// writeLifeTables writes "adjusted_life", with a row for each time at which a subject leaves each curve. The columns are
// the curve, numbered from 1; the time; the weights at risk, failing and censored; and the survival.
func (curves trialCurves) writeLifeTables(out result.Writer) {
	columns := make([][]float64, 6)
	for k, c := range curves {
		number := slices.Repeat([]float64{float64(k + 1)}, len(c.time))
		for j, values := range [][]float64{number, c.time, c.atRisk, c.events, c.censored, c.survival} {
			columns[j] = append(columns[j], values...)
		}
	}
	out.Matrix("adjusted_life", columns...)
}
