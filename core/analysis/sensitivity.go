package analysis

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Sensitivity estimates the treatment's effect supposing that the instrument has a direct effect η on the hazard, for each
// η in direct. If direct is nil, it uses a round grid that reaches about as far as the tipping points. It writes:
//
//   - "sensitivity", with a row for each η. The columns are η, the treatment's coefficient, and its standard error.
//   - "tipping", with the η at which the coefficient, its lower limit and its upper limit are zero, or NaN if none is found.
//     The limits are at the given confidence level.
func Sensitivity(
	t *work.Task, s *sample.Sample, e *method.Inference, v Variance, direct []float64, level float64, out result.Writer,
) error {
	under, err := directEffects(t, s, e)
	if err != nil {
		return err
	}
	observed := &directEffectCache{under: under, clusters: s.Clusters, seen: map[float64]effect{}}
	atZero := observed.at(t, 0)
	// The slope in η is taken over a tenth of the standard error, converted from the treatment's scale to the instrument's.
	step := atZero.se / s.Treatments()[0].Factor * s.Instruments[0].Factor / 10
	slope := (observed.at(t, step).estimate - atZero.estimate) / step
	critical := v.errorDistribution(s).Quantile((1 + level) / 2)
	if direct == nil {
		direct = roundGrid(math.Abs(atZero.estimate/slope) + critical*math.Abs(atZero.se/slope))
	}

	evaluate := func(t *work.Task, current *sample.Sample, e *method.Inference, _ varianceRequest) (values, variances []float64) {
		if current != s {
			return observed.inReplicate(t, e, direct), nil
		}
		for k, eta := range direct {
			t.Progress(k, len(direct))
			found := observed.at(t, eta)
			values, variances = append(values, found.estimate), append(variances, found.se*found.se)
		}
		return values, variances
	}
	values, se, err := v.withStandardErrors(t, s, e, prediction{ownInfluence: true, evaluate: evaluate})
	if err != nil {
		return err
	}
	out.Matrix("sensitivity", direct, values, se)

	// Resampled standard errors are known only on the grid. So the search for the tipping points uses the analytic ones,
	// multiplied by the median ratio of resampled to analytic over the grid.
	if v.Resamples() {
		critical *= observed.medianRatio(t, direct, se)
	}
	tippingPoint := func(multiple float64) float64 {
		return nearestZero(func(eta float64) float64 {
			found := observed.at(t, eta)
			return found.estimate + multiple*found.se
		}, slope)
	}
	out.Vector("tipping", tippingPoint(0), tippingPoint(-critical), tippingPoint(critical))
	return nil
}

// effect is the treatment's coefficient and its analytic standard error. Both are NaN if there is no estimate.
type effect struct{ estimate, se float64 }

// directEffectCache gives the observed sample's effect under each direct effect η, and keeps it, since each costs a fit.
type directEffectCache struct {
	under    method.UnderDirectEffect
	clusters riskset.Groups
	seen     map[float64]effect
}

// at returns the effect under the direct effect eta.
func (c *directEffectCache) at(t *work.Task, eta float64) effect {
	if found, seen := c.seen[eta]; seen {
		return found
	}
	defer t.Release(t.Mark())
	estimate, influence := c.under(t, eta, true)
	found := effect{estimate: estimate, se: nan}
	if influence != nil {
		found.se = math.Sqrt(inference.Variances(t, [][]float64{influence}, c.clusters)[0])
	}
	c.seen[eta] = found
	return found
}

// inReplicate returns a replicate's coefficient under each direct effect, all of which must be in the cache. It returns
// nil, so that the replicate counts as failed, if that lacks an estimate which the observed sample has. It only reads the
// cache, so replicates may run in parallel.
func (c *directEffectCache) inReplicate(t *work.Task, replicate *method.Inference, direct []float64) []float64 {
	under, err := replicate.DirectEffect(t)
	if err != nil {
		return nil
	}
	values := make([]float64, len(direct))
	for k, eta := range direct {
		values[k], _ = under(t, eta, false)
		if math.IsNaN(values[k]) && !math.IsNaN(c.seen[eta].estimate) {
			return nil
		}
	}
	return values
}

// medianRatio returns the median, over some direct effects, of the given standard errors divided by the analytic ones.
// It returns 1 if none of those ratios is known.
func (c *directEffectCache) medianRatio(t *work.Task, direct, se []float64) float64 {
	var ratios []float64
	for k, eta := range direct {
		if ratio := se[k] / c.at(t, eta).se; !math.IsNaN(ratio) {
			ratios = append(ratios, ratio)
		}
	}
	if len(ratios) == 0 {
		return 1
	}
	slices.Sort(ratios)
	return inference.Quantile(ratios, 0.5)
}

// directEffects returns the estimate as a function of the instrument's direct effect, or an error that says why this
// method or model cannot allow for one.
func directEffects(t *work.Task, s *sample.Sample, e *method.Inference) (method.UnderDirectEffect, error) {
	endogenous := s.Terms.Endogenous()
	switch {
	case e.Is(method.MadeInstruments):
		return nil, fault.Errorf(fault.Unsupported, "direct_effect_needs_own_instrument", "a direct effect is that of the "+
			"instrument itself, which this fit replaced by a prediction of the treatment; fit again with %v",
			fault.Option("first_stage", "ordinary"))
	case !e.Can(method.AllowDirectEffect):
		return nil, fault.Errorf(fault.Unsupported, "no_direct_effect", "this method cannot allow for a direct effect of the "+
			`instrument; the kappa methods, "marginal" and linear "2sps" can`)
	case len(endogenous) > 1 || endogenous[0].Varying || len(s.Instruments) > 1:
		return nil, fault.Errorf(fault.Unsupported, "direct_effect_needs_one_instrument", "a direct effect needs one instrument "+
			"and one treatment with a constant effect, not %v and %v; several instruments can be combined into a score",
			s.Instruments, endogenous)
	case !e.Can(method.Differentiate):
		return nil, needInfluence(e.Estimate)
	}
	return e.DirectEffect(t)
}

// nearestZero returns a root of f near 0, given a rough value of f's slope there. It steps away from 0 until f changes sign,
// and then finds the root within that step. It returns NaN if f has not changed sign after eight steps.
func nearestZero(f func(float64) float64, slope float64) float64 {
	const (
		tries     = 8
		overshoot = 1.05 // the first step is Newton's, lengthened so that it is likely to pass the root
		// Each later step is the last times 4 f / f(0), so it shortens as f nears zero; but within these factors.
		leastGrowth, mostGrowth = 0.25, 2
	)
	from := 0.0
	step := -overshoot * f(0) / slope
	for try := 0; try < tries && !math.IsNaN(step) && !math.IsInf(step, 0); try++ {
		switch value := f(from + step); {
		case math.IsNaN(value):
			step /= 2
		case value*f(0) <= 0:
			return inference.Root(f, from, from+step)
		default:
			from += step
			step *= min(mostGrowth, max(leastGrowth, math.Abs(4*value/f(0))))
		}
	}
	return nan
}

// roundGrid returns 11 evenly spaced values, centred on 0, that extend at least to ±reach. Their spacing is 1, 2, 2.5 or 5
// times a power of ten. If reach is not positive and finite, the grid is just 0.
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
