package analysis

import (
	"slices"

	"ivsurv/core/complier"
	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// CurveOptions say which curves are wanted.
type CurveOptions struct {
	Curve string // "survival", "cumhaz", "rmst" or, with no model, "cif"
	Band  bool
	Level float64
}

// curves gives a value for each dose and time, the times running fastest. It is asked for
// the times [from, to) of some increasing ones, in turn.
type curves struct {
	atOnce   int // how many values may share a pass of influence
	horizon  float64
	clusters riskset.Groups
	at       func(t *work.Task, from, to int) (values []float64, influence [][]float64)
}

// curveSource readies curves, with their influence if it is given that on the coefficients.
type curveSource func(t *work.Task, s *sample.Sample, e *method.Inference, times []float64, onCoefficients *[][]float64) curves

// Curves writes, for each dose, the mean prediction over the population that the
// estimate speaks of, and then each later dose's difference from the first.
func Curves(t *work.Task, s *sample.Sample, e *method.Inference, v Variance, o CurveOptions, out result.Writer) error {
	doses, err := countDoses(s)
	switch {
	case err != nil:
		return err
	case !e.Can(method.Predict):
		return needHazard(e)
	case o.Curve == "cif":
		return fault.New(fault.Argument, `a model's curve is "survival", "cumhaz" or "rmst"; an incidence is 1 less the first`)
	case o.Curve == "rmst" && s.Delayed(t, true):
		return fault.New(fault.Unsupported, "a restricted mean is an area from time 0, and entry (`%s`) is at other times",
			s.Name("entry"))
	}
	source := func(t *work.Task, s *sample.Sample, e *method.Inference, times []float64, onCoefficients *[][]float64) curves {
		p, sums := newPopulation(t, s, e.Hazard, doses, o.Curve != "cumhaz"), make([]quadrature, len(times))
		for k, time := range times {
			sums[k] = quadrature{{time, 1}}
		}
		// More at once would share the first stages' cost further, but each takes a number or two for every row.
		c := curves{atOnce: max(6, len(e.Terms)/9*4), horizon: e.Horizon, clusters: s.Clusters}
		c.at = func(t *work.Task, from, to int) ([]float64, [][]float64) {
			means, functionals := p.means(t, sums[from:to], onCoefficients != nil)
			if onCoefficients == nil {
				return means, nil
			}
			return means, e.Hazard.Influence(t, functionals, *onCoefficients)
		}
		if o.Curve == "rmst" {
			sums, c.at = areas(t, s, times), cumulated(c.at, doses, t.ZeroColumns(doses*kernel.OneIf(onCoefficients != nil), s.Len()))
		}
		return c
	}
	return v.writeCurves(t, s, e, "curves", doses, source, o, out)
}

// cumulated adds to each value the earlier ones of its dose. Their influence is carried in sums.
func cumulated(
	at func(*work.Task, int, int) ([]float64, [][]float64), doses int, sums [][]float64,
) func(*work.Task, int, int) ([]float64, [][]float64) {
	totals := make([]float64, doses)
	return func(t *work.Task, from, to int) ([]float64, [][]float64) {
		values, influence := at(t, from, to)
		for k := range values {
			dose := k / (to - from)
			totals[dose] += values[k]
			if values[k] = totals[dose]; influence != nil {
				kernel.AddScaled(sums[dose], influence[k], 1)
				copy(influence[k], sums[dose])
			}
		}
		return values, influence
	}
}

// ComplierCurves is Curves for the compliers, untreated and treated, with no hazard model.
func ComplierCurves(t *work.Task, s *sample.Sample, v Variance, o CurveOptions, out result.Writer) error {
	if o.Curve == "cumhaz" {
		return fault.New(fault.Unsupported, `with no model a curve is "survival", "cif" or "rmst"`)
	}
	e, v, err := withoutModel(t, s, v)
	if err != nil {
		return err
	}
	source := func(t *work.Task, s *sample.Sample, e *method.Inference, times []float64, onCoefficients *[][]float64) curves {
		trial := complier.New(t, s, e.Stages.Compliance)
		return curves{24, trial.Horizon, trial.Clusters, func(t *work.Task, from, to int) ([]float64, [][]float64) {
			var losses []complier.Loss
			for _, time := range times[from:to] {
				losses = append(losses, complier.Loss{Time: time, TimeLost: o.Curve == "rmst", AllCauses: o.Curve != "cif"})
			}
			// Only the influence's squares are used, so it keeps the loss's sign.
			values, influence := trial.Compliers(t, losses, onCoefficients != nil)
			for k := range values {
				if loss := losses[k%len(losses)]; loss.TimeLost {
					values[k] = max(loss.Time, 0) - values[k]
				} else if loss.AllCauses {
					values[k] = 1 - values[k]
				}
			}
			return values, influence
		}}
	}
	return v.writeCurves(t, s, e, "complier_curves", 2, source, o, out)
}

// withoutModel returns an estimate that has only the propensity, and a variance that refits just that.
func withoutModel(t *work.Task, s *sample.Sample, v Variance) (*method.Inference, Variance, error) {
	if err := complier.Check(t, s); err != nil {
		return nil, v, err
	}
	v.Refit = func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
		c := firststage.AssessCompliance(t, s)
		if from.Similar != nil {
			c.Reversed = from.Similar.Stages.Compliance.Reversed
		}
		e := &method.Estimate{
			Converged: true, Usable: true, Horizon: s.Horizon, Properties: method.ModelsCompliance, Stages: method.Stages{Compliance: c},
		}
		// There are no coefficients, so their influence is empty.
		return e.Offer(nil, method.Routines{Influence: func(*work.Task) [][]float64 { return nil }}), nil
	}
	if v.Method == "model" {
		v.Method = ""
	}
	e, _ := v.Refit(t, s, method.Start{})
	v, err := v.For(s, method.Estimator{}, e)
	return e.PrepareInference(t, s.Clusters), v, err
}

func (v Variance) writeCurves(
	t *work.Task, s *sample.Sample, e *method.Inference, name string, doses int, source curveSource, o CurveOptions, out result.Writer,
) error {
	wanted, err := wantedTimes(s.Input, name)
	if err != nil {
		return err
	}
	times, count := slices.Compact(slices.Sorted(slices.Values(wanted))), 2*doses-1
	scale := map[string]sample.Scale{"cumhaz": sample.HazardScale, "rmst": sample.TimeLostScale}[o.Curve]
	unknown := newFollowUp(t, s, e.Hazard, name).checkMeans(wanted, e.Horizon, scale, out)
	var widths []float64
	evaluate := func(t *work.Task, part *sample.Sample, e *method.Inference, onCoefficients *[][]float64) (values,
		variances []float64) {
		c, found := source(t, part, e, times, onCoefficients), t.ZeroColumns(2, count*len(times))
		step, known := max(1, c.atOnce/doses), kernel.CountUpTo(times, c.horizon)
		if part != s {
			known = len(times) // the whole sample says what is known
		}
		if o.Band && onCoefficients != nil {
			step, widths = len(times), slices.Repeat([]float64{nan}, count)
		}
		for from := 0; from < known; from += step {
			t.Progress(from, known)
			mark, size := t.Mark(), min(step, known-from)
			own, influence := c.at(t, from, from+size)
			eachCurve(t, own, influence, size, func(curve int, values []float64, influence [][]float64) {
				copy(found[0][curve*len(times)+from:], values)
				copy(found[1][curve*len(times)+from:], inference.Variances(t, influence, c.clusters))
				if o.Band && influence != nil {
					widths[curve] = inference.BandCriticalValue(t, inference.Covariance(t, influence, c.clusters), o.Level,
						inference.NewStream(v.Seed, curve))
				}
			})
			t.Release(mark)
		}
		for curve := range count {
			for j, time := range wanted {
				k, _ := slices.BinarySearch(times, time)
				values, variances = append(values, found[0][curve*len(times)+k]), append(variances, found[1][curve*len(times)+k])
				if k >= known || unknown[j] {
					values[len(values)-1] = nan
				}
			}
		}
		return values, variances
	}
	if err = v.predict(t, s, e, prediction{name: name, rows: len(wanted), cols: count, differentiate: o.Band, evaluate: evaluate}, out); o.Band && err == nil {
		out.Vector(name+"_band", widths...)
	}
	return err
}

// eachCurve shows each dose's so many values, and then each later dose's less the first's.
func eachCurve(t *work.Task, values []float64, influence [][]float64, size int, show func(int, []float64, [][]float64)) {
	doses := len(values) / size
	for curve := range 2*doses - 1 {
		first := (curve%doses + curve/doses) * size
		own, moved := values[first:][:size], influence
		if influence != nil {
			moved = influence[first:][:size]
		}
		if curve >= doses {
			kernel.AddScaled(own, values, -1)
			for k, column := range moved {
				t.Blocks(len(column), func(_ *work.Task, lo, hi int) { kernel.AddScaled(column[lo:hi], influence[k][lo:], -1) })
			}
		}
		show(curve, own, moved)
	}
}
