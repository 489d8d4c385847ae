package analysis

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Sensitivity writes the treatment's coefficient under each of some direct effects of the instrument, or a
// default grid. It writes too the tipping points: where the estimate, and each of its limits, is zero.
func Sensitivity(
	t *work.Task, s *sample.Sample, e *method.Inference, v Variance, direct []float64, level float64, out result.Writer,
) error {
	under, err := directEffects(t, s, e)
	if err != nil {
		return err
	}
	type effect struct{ estimate, se float64 }
	seen := map[float64]effect{}
	at := func(eta float64) effect {
		if _, known := seen[eta]; !known {
			defer t.Release(t.Mark())
			estimate, influence := under(t, eta, true)
			seen[eta] = effect{estimate, nan}
			if influence != nil {
				seen[eta] = effect{estimate, math.Sqrt(inference.Variances(t, [][]float64{influence}, s.Clusters)[0])}
			}
		}
		return seen[eta]
	}
	// A first step that moves the estimate by part of its standard error.
	step := at(0).se / s.Treatments()[0].Factor * s.Instruments[0].Factor / 10
	slope := (at(step).estimate - at(0).estimate) / step
	critical := v.errorDistribution(s).Quantile((1 + level) / 2)
	tip := func(errors float64) float64 {
		return nearestZero(func(eta float64) float64 { return at(eta).estimate + errors*at(eta).se }, slope)
	}
	if direct == nil {
		direct = roundGrid(math.Abs(at(0).estimate/slope) + critical*math.Abs(at(0).se/slope))
	}
	evaluate := func(t *work.Task, part *sample.Sample, e *method.Inference, _ *[][]float64) (values, variances []float64) {
		values, variances = make([]float64, len(direct)), make([]float64, len(direct))
		if part == s {
			for k, eta := range direct {
				t.Progress(k, len(direct))
				values[k], variances[k] = at(eta).estimate, at(eta).se*at(eta).se
			}
			return values, variances
		}
		under, err := e.DirectEffect(t)
		for k := 0; k < len(direct) && err == nil; k++ {
			values[k], _ = under(t, direct[k], false)
		}
		for k, eta := range direct {
			if err != nil || math.IsNaN(values[k]) && !math.IsNaN(seen[eta].estimate) {
				return nil, nil // and the sample is drawn again
			}
		}
		return values, nil
	}
	values, errors, err := v.measure(t, s, e, prediction{ownInfluence: true, evaluate: evaluate})
	if err != nil {
		return err
	}
	// Resampling widens the limits between the grid's values as it does at them.
	var ratios []float64
	for k, eta := range direct {
		ratios = append(ratios, errors[k]/at(eta).se)
	}
	if ratios = slices.DeleteFunc(ratios, math.IsNaN); v.Resamples() && len(ratios) > 0 {
		slices.Sort(ratios)
		critical *= inference.Quantile(ratios, 0.5)
	}
	out.Matrix("sensitivity", direct, values, errors)
	out.Vector("tipping", tip(0), tip(-critical), tip(critical))
	return nil
}

func directEffects(t *work.Task, s *sample.Sample, e *method.Inference) (method.UnderDirectEffect, error) {
	endogenous := s.Terms.Endogenous()
	switch {
	case e.Is(method.MadeInstruments):
		return nil, fault.New(fault.Unsupported, `a direct effect is that of the instrument itself, so it needs first_stage = "ordinary"`)
	case !e.Can(method.AllowDirectEffect):
		return nil, fault.New(fault.Unsupported, `a direct effect can be allowed for in the kappa methods, "marginal" and linear "2sps"`)
	case len(endogenous) > 1 || endogenous[0].Varying || len(s.Instruments) > 1:
		return nil, fault.New(fault.Unsupported, "a direct effect needs one instrument and one treatment with a constant effect, "+
			"not %s and %s; several instruments can be combined into a score", s.Instruments, endogenous)
	case !e.Can(method.Differentiate):
		return nil, needInfluence(e.Estimate)
	}
	return e.DirectEffect(t)
}

// nearestZero follows a function with about some slope from 0 until it changes sign, or is NaN if it does not.
func nearestZero(f func(float64) float64, slope float64) float64 {
	const tries = 8
	from, step := 0.0, -1.05*f(0)/slope
	for try := 0; try < tries && !math.IsNaN(step) && !math.IsInf(step, 0); try++ {
		switch value := f(from + step); {
		case math.IsNaN(value):
			step /= 2
		case value*f(0) <= 0:
			return inference.Root(f, from, from+step)
		default:
			from, step = from+step, step*min(2, max(0.25, math.Abs(4*value/f(0))))
		}
	}
	return nan
}

// roundGrid has round numbers about 0 that reach so far.
func roundGrid(reach float64) (grid []float64) {
	const perSide = 5
	if !(reach > 0) || math.IsInf(reach, 0) {
		return []float64{0}
	}
	unit := math.Pow(10, math.Floor(math.Log10(reach/perSide)))
	rounds := []float64{1, 2, 2.5, 5, 10, 20}
	round := rounds[slices.IndexFunc(rounds, func(r float64) bool { return r*unit*perSide >= reach })]
	for k := -perSide; k <= perSide; k++ {
		grid = append(grid, float64(k)*round*unit)
	}
	return grid
}
