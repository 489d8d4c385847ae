package analysis

import (
	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// This file predicts from a Cox model whose effects change in time. A cumulative hazard is then ∫ e^{η(s)} dΛ(s), which
// depends on the whole path of the baseline, and not only on its value at the end.

// varyingHazards returns each new row's cumulative hazard at its time and, if they are wanted, their variances. Each variance
// takes a pass over the data.
func varyingHazards(
	t *work.Task, e *method.Inference, data newData, times []float64, request varianceRequest, clusters riskset.Groups,
) (values, variances []float64) {
	const batchSize = 8 // the predictions that share a pass through the first stages
	h, count := e.Hazard, len(times)
	values, variances = work.Filled(t, count, nan), work.Filled(t, count, nan)
	x, offset := data.block(t, h.Columns, work.Range(t, 0, count))
	forecast := h.Varying.ForecastVarying(t, count, linalg.Plain(x...), offset)
	if forecast == nil {
		return values, variances
	}
	baseline := h.Baseline()
	slots := baseline.SlotsAt(t, data.strata, times)
	t.Blocks(count, func(t *work.Task, lo, hi int) { copy(values[lo:hi], forecast.At(t, lo, slots[lo:hi])) })
	for first := 0; first < count && request.wanted; first += batchSize {
		t.Progress(first, count)
		mark := t.Mark()
		size := min(batchSize, count-first)
		f := method.Functionals{ByCoefficient: linalg.New(size, len(h.Coef))}
		for k := range size {
			f.ByBaseline = append(f.ByBaseline, t.Columns(1, baseline.Len()))
			withGradient(t, forecast, f, k, func(g *cox.Gradient) { g.Add(t, first+k, slots[first+k:][:1], []float64{1}) })
		}
		copy(variances[first:], inference.Variances(t, h.Influence(t, f, request.coefficientInfluence), clusters))
		t.Release(mark)
	}
	return values, variances
}

// withGradient calls add with an empty gradient, and stores the result in f as the derivatives of statistic k.
func withGradient(t *work.Task, forecast *cox.VaryingForecast, f method.Functionals, k int, add func(g *cox.Gradient)) {
	defer t.Release(t.Mark())
	g := forecast.NewGradient(t)
	for j, dst := range f.ByResidual {
		g.ByColumn[j] = dst[k]
	}
	add(g)
	copy(f.ByCoefficient.Row(k), g.ByCoefficient)
	g.ByBaseline(t, f.ByBaseline[k][0])
}

// varyingMean applies a quadrature to the population's mean curve at a dose. Unless f is the zero value, it also stores the
// derivatives there, as those of statistic k.
func (p *population) varyingMean(t *work.Task, dose int, sum quadrature, f method.Functionals, k int) (mean float64) {
	if f.ByWeight != nil {
		clear(f.ByWeight[k])
	}
	forecast := p.forecasts[dose]
	if forecast == nil {
		return nan
	}
	add := func(g *cox.Gradient) {
		for _, at := range sum {
			p.eachBlock(t, func(stratum, lo, hi int) {
				slots := work.Filled(t, hi-lo, p.path.Slot(stratum, at.time))
				value, slope := p.transform(t, forecast.At(t, lo, slots), lo, at.weight)
				mean += kernel.Dot(value, p.share[lo:])
				if g != nil {
					kernel.MulAdd(f.ByWeight[k][lo:hi], value, p.member[lo:])
					g.Add(t, lo, slots, slope)
				}
			})
		}
	}
	if f.ByBaseline == nil {
		add(nil)
	} else {
		withGradient(t, forecast, f, k, add)
	}
	return mean
}

// NeedConstantEffects returns an error if an output is asked of a model in which an effect changes in time.
func NeedConstantEffects(s *sample.Sample, output string) error {
	if !s.Terms.HasCourse() {
		return nil
	}
	changing := s.Terms.WithCourse()
	return fault.Errorf(fault.Unsupported, "output_needs_constant_effects", "%v needs every effect to be constant in time. %v",
		fault.Output(output),
		fault.Advice("without_tv", "Give "+changing.String()+" no cuts or function of time", changing.Names()...))
}
