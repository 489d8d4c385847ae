package analysis

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/structural"
	"ivsurv/core/work"
)

// supposition is one row of a sensitivity analysis of a failure time model.
type supposition struct {
	modifier float64 // multiplies the effect of the treatment in the controls
	recensor bool
}

// refit returns the scan of a trial under the supposition, ψ, and the log hazard ratio as observed. The last two are NaN if
// there is no estimate.
func (p supposition) refit(
	t *work.Task, given *structural.Trial, onlyZeros bool,
) (scan structural.Scan, psi, logRatio float64) {
	tr := given.Supposing(t, p.modifier, p.recensor)
	scan = tr.Scan(t, onlyZeros)
	if psi, _ = scan.Estimate(t); math.IsNaN(psi) {
		return scan, nan, nan
	}
	return scan, psi, tr.LogHazardRatio(t, psi, structural.AsObserved)
}

// ModifierSensitivity fits a failure time model again, supposing that the controls who switch get only a share of the
// treatment's effect. The shares are the modifiers, which by default run from 0 to 1. Each multiplies any modifier that a
// control already has.
//
// It writes "modifier_sensitivity", with a row for each modifier with re-censoring, if there are censoring times, and then
// a row for each without. The columns are the modifier; 1 if re-censored; the log hazard ratio as observed, and its
// standard error; and ψ with its two limits at the given level. As in the fit, the standard error keeps the p-value of
// intention to treat and the limits are test-based, unless the variance is the jackknife, which then gives both.
func ModifierSensitivity(
	t *work.Task, s *sample.Sample, e *method.Inference, v Variance, modifiers []float64, level float64, out result.Writer,
) error {
	if err := needTrial(e); err != nil {
		return err
	}
	if modifiers == nil {
		modifiers = []float64{0, 0.25, 0.5, 0.75, 1}
	}
	if err := fault.Require(len(modifiers) > 0 && slices.Min(modifiers) >= 0, "modifiers", "must be 0 or more"); err != nil {
		return err
	}
	var suppositions []supposition
	for _, recensor := range []bool{true, false} {
		for _, modifier := range modifiers {
			if !recensor || e.Trial.Censor != nil {
				suppositions = append(suppositions, supposition{modifier, recensor})
			}
		}
	}
	critical := v.errorDistribution(s).Quantile((1 + level) / 2)
	table := out.Array("modifier_sensitivity", len(suppositions), 7)
	t.EachWithProgress(len(suppositions), func(t *work.Task, k int) {
		p := suppositions[k]
		scan, psi, logRatio := p.refit(t, e.Trial, false)
		var se float64
		var limits inference.Interval
		if v.Method == "jackknife" {
			replicates, _ := v.resample(t, s, e.Estimate, 2, func(t *work.Task, s *sample.Sample, e *method.Estimate) []float64 {
				_, psi, logRatio := p.refit(t, e.PrepareInference(t, s.Clusters).Trial, true)
				return []float64{psi, logRatio}
			})
			halfWidth := critical * v.standardError(t, replicates[0], psi)
			se = v.standardError(t, replicates[1], logRatio)
			limits = inference.Interval{Lower: psi - halfWidth, Upper: psi + halfWidth}
		} else {
			se, limits = e.Trial.MatchedError(t, logRatio), scan.Interval(t, critical)
		}
		for j, value := range []float64{p.modifier, kernel.Indicator(p.recensor), logRatio, se, psi, limits.Lower, limits.Upper} {
			table[j*len(suppositions)+k] = value
		}
	})
	return nil
}
