package estimator

import (
	"cmp"
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// kappa estimates the compliers' hazard ratio (Kianian and others, 2021): a Cox model
// weighted by Abadie's κ, by its projection on the outcome, or by that truncated.
type kappa struct {
	iteration       method.Iteration
	projection      *firststage.Projection // nil for none
	lowest, highest float64
}

func plainKappa(o method.Options) method.Estimator {
	return kappa{o.Iteration, nil, math.Inf(-1), math.Inf(1)}.estimator()
}

func projectedKappa(o method.Options) method.Estimator {
	return kappa{o.Iteration, (*firststage.Projection)(&o.Projection), math.Inf(-1), math.Inf(1)}.estimator()
}

func truncatedKappa(o method.Options) method.Estimator {
	return kappa{o.Iteration, (*firststage.Projection)(&o.Projection), o.Truncate[0], o.Truncate[1]}.estimator()
}

func (k kappa) estimator() method.Estimator {
	return method.Estimator{
		Population: method.Compliers, Estimand: " among compliers, who take the treatment if and only if the instrument encourages it.",
		Needs: method.Needs{
			Instrument: true, BinaryTreatment: true, BinaryInstrument: true, Encouragement: true,
			Instead: fault.Option("method", "marginal", "2sps"),
		},
		Takes:   []string{"propensity", "censoring"},
		Assumes: method.ManyComplierEvents | method.CommonCensoring | method.LargeStrata,
		Check:   k.check, Fit: k.fit,
	}
}

func (k kappa) check(t *work.Task, s *sample.Sample, out result.Writer) error {
	if k.projection != nil && s.FirstRows != nil {
		out.Warn(fault.Bias, "with several rows for a subject of `%s`, a projected weight can be biased; method = \"kappa\" is not",
			s.Name("id"))
	}
	if s.Propensity == nil && s.Delayed(t, true) && !firststage.AdjustsForEntry(t, s) {
		out.Warn(fault.Bias, "entry (`%s`) is delayed, and the propensity is estimated among those who entered. "+
			"That is biased if treatment affects entry; give `propensity` if it is known", s.Name("entry"))
	}
	if k.projection == nil {
		return checkCensoringGroups(s)
	}
	return cmp.Or(checkCensoringGroups(s), k.projection.CheckSize(s))
}

func (k kappa) fit(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
	stages := newStages(s, from)
	stages.equaliseCensoring = true
	c := stages.Compliance(t)
	p := projected{Compliance: c, z: c.Encouraged}
	if k.projection != nil {
		p.z, p.cells = k.projection.Fit(t, &stages.Stages, c)
	}
	k.weigh(t, stages, p, nil)
	r := stages.solveCox(t, k.iteration, s.Terms, nil)
	e := r.estimate(t, stages)
	e.Weighting.Bounds = []float64{k.lowest, k.highest}
	e.Equation.Profile = r.likelihoodProfile
	if k.projection != nil {
		e.Properties |= method.Projected
		e.Weighting.Unprojected = func(t *work.Task) *method.Estimate {
			plain := newStages(s, method.Start{Similar: e})
			plain.equaliseCensoring = true
			plain.Reweigh(t, c.Kappas(t))
			return plain.solveCox(t, k.iteration, s.Terms, nil).estimate(t, plain)
		}
	}
	routines := r.routines(method.Compliers)
	routines.DirectEffect = func(t *work.Task) (method.UnderDirectEffect, error) { return k.direct(t, s, p, e) }
	return e.Offer(r.prepare, routines), nil
}

// projected is the instrument, or its projection and the regressions that made that.
type projected struct {
	*method.Compliance
	z     []float64
	cells []*glm.Model
}

// weigh gives the stages the weights κ = u - (1 - u) L o. Here u is the chance that z is D, o the odds of that by the
// propensity, and L a likelihood ratio, which is 1 if the ratios are nil. It returns κ's derivative in L.
func (k kappa) weigh(t *work.Task, s *stages, p projected, ratios []float64) func(i int) float64 {
	parts := func(i int) (agrees, odds, against, ratio float64) {
		if ratio, against = 1, method.ChanceOf(1-p.Treated[i], p.Propensity[i]); ratios != nil {
			ratio = ratios[i]
		}
		return method.ChanceOf(p.Treated[i], p.z[i]), method.ChanceOf(p.Treated[i], p.Propensity[i]) / against, against, ratio
	}
	weights := work.Alloc[float64](t, len(p.z))
	t.Blocks(len(weights), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			u, odds, _, ratio := parts(i)
			weights[i] = u - (1-u)*ratio*odds
		}
	})
	kernel.Clamp(weights, k.lowest, k.highest)
	unclipped := func(i int) float64 { return kernel.Inside(weights[i], k.lowest, k.highest) }
	s.Link(p.Regression, inference.Factor, func(i int) float64 {
		u, _, against, ratio := parts(i)
		return unclipped(i) * (1 - 2*p.Treated[i]) * (1 - u) * ratio / (against * against)
	})
	for _, cell := range p.cells {
		s.Link(cell, inference.Factor, func(i int) float64 {
			_, odds, _, ratio := parts(i)
			return unclipped(i) * (2*p.Treated[i] - 1) * (1 + ratio*odds)
		})
	}
	s.Reweigh(t, weights)
	return func(i int) float64 {
		u, odds, _, _ := parts(i)
		return -unclipped(i) * (1 - u) * odds
	}
}
