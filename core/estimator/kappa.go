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

// kappa estimates the hazard ratio among compliers (Kianian and others, 2021), by a Cox model with Abadie's weight
//
//	κ = 1 − D(1−Z)/(1−ψ) − (1−D)Z/ψ,  ψ = P(Z = 1 | X).
//
// The weight is negative for a subject whose treatment D differs from the instrument Z. Two variants reduce the noise
// that this causes: one replaces Z by its projection on the outcome, and the other also clips the result.
type kappa struct {
	iteration       method.Iteration
	projection      *firststage.Projection // nil if Z itself is used
	lowest, highest float64                // the bounds to which the weights are clipped; infinite if they are not
}

// plainKappa is the method "kappa", which uses κ as it is.
func plainKappa(o method.Options) method.Estimator {
	return kappa{o.Iteration, nil, math.Inf(-1), math.Inf(1)}.estimator()
}

// projectedKappa is the method "kappa_v", in which P(Z = 1 | T, δ, D, X) takes the place of Z.
func projectedKappa(o method.Options) method.Estimator {
	return kappa{o.Iteration, (*firststage.Projection)(&o.Projection), math.Inf(-1), math.Inf(1)}.estimator()
}

// truncatedKappa is the method "kappa_vtr", which clips the projected weights to the option Truncate.
func truncatedKappa(o method.Options) method.Estimator {
	return kappa{o.Iteration, (*firststage.Projection)(&o.Projection), o.Truncate[0], o.Truncate[1]}.estimator()
}

// amongCompliers is the Estimand of every estimator of the compliers' hazard ratio.
const amongCompliers = " among compliers, who take the treatment if and only if the instrument encourages it."

// needsOfCompliers is what the data must have for there to be compliers.
var needsOfCompliers = method.Needs{
	Instrument: true, BinaryTreatment: true, BinaryInstrument: true, Encouragement: true,
	Instead: fault.Option("method", "marginal", "2sps"),
}

// estimator returns the declarations that the three variants share.
func (k kappa) estimator() method.Estimator {
	return method.Estimator{
		Population: method.Compliers,
		Estimand:   amongCompliers,
		Needs:      needsOfCompliers,
		Takes:      []string{"propensity", "censoring", "course"},
		Assumes:    method.ManyComplierEvents | method.CommonCensoring | method.LargeStrata,
		Check:      k.check,
		Fit:        k.fit,
	}
}

// check warns of two forms of data on which the weights are biased. It refuses censoring groups that cannot be
// weighted, and a projection with too many terms.
func (k kappa) check(t *work.Task, s *sample.Sample, out result.Writer) error {
	if k.projection != nil && s.FirstRows != nil {
		out.Warnf(fault.Bias, "projection_with_several_rows",
			"with several rows for a subject of %v, a projected weight can be biased; %v is not",
			fault.Named(s.Name("id")), fault.Option("method", "kappa"))
	}
	if s.Propensity == nil && s.Delayed(t, true) && !firststage.AdjustsForEntry(t, s) {
		out.Warnf(fault.Bias, "propensity_among_entrants",
			"entry (%v) is delayed, and the propensity is estimated among those who entered. That is biased if treatment "+
				"affects entry; give %v if it is known", fault.Named(s.Name("entry")), fault.Named("propensity"))
	}
	if k.projection == nil {
		return checkCensoringGroups(s)
	}
	// A censoring weight depends on the subject's own instrument, which the projection has averaged out.
	if retainsCompeting(k.iteration, s) && s.CensoringStrata.Of != nil {
		return fault.Errorf(fault.Unsupported, "projection_with_censoring_groups", "projected weights are biased for the "+
			"subdistribution hazard when censoring differs between groups; use %v", fault.Option("method", "kappa"))
	}
	return cmp.Or(checkCensoringGroups(s), k.projection.CheckSize(s))
}

// fit estimates the propensity and any projection, and then fits the Cox model with the weights that they give.
func (k kappa) fit(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
	stages := newStages(s, from)
	stages.equaliseCensoring = true
	c := stages.Compliance(t)
	p := kappaInputs{Compliance: c, z: c.Encouraged}
	if k.projection != nil {
		p.z, p.cells = k.projection.Fit(t, &stages.Stages, c, retainsCompeting(k.iteration, s))
	}
	k.weigh(t, stages, p, nil)
	r := stages.solveCox(t, k.iteration, s.Terms, nil)
	e := r.estimate(t, stages)
	e.Weighting.Bounds = []float64{k.lowest, k.highest}
	e.Equation.Profile = r.likelihoodProfile
	if s.FromTimeZero(t) && s.CensoringStrata.Of == nil && !retainsCompeting(k.iteration, s) {
		offerBalanced(e)
	}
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

// kappaInputs holds the first stages from which κ is computed.
type kappaInputs struct {
	*method.Compliance
	z     []float64    // by subject, the instrument or its projection
	cells []*glm.Model // the projection's regressions; nil if there are none
}

// agreement returns subject i's probability that Z = D, according to p.z.
func (p *kappaInputs) agreement(i int) float64 { return method.ChanceOf(p.Treated[i], p.z[i]) }

// against returns subject i's probability that Z ≠ D, according to the propensity.
func (p *kappaInputs) against(i int) float64 { return method.ChanceOf(1-p.Treated[i], p.Propensity[i]) }

// odds returns subject i's odds that Z = D, according to the propensity.
func (p *kappaInputs) odds(i int) float64 {
	return method.ChanceOf(p.Treated[i], p.Propensity[i]) / p.against(i)
}

// weigh computes each subject's weight, clips it, gives it to the stages, and links it to the regressions of the
// propensity and the projection. It writes Abadie's weight as
//
//	κ = u − (1 − u) L o,
//
// where u is the probability that Z = D according to p.z, and o is the odds that Z = D according to the propensity.
// L is the subject's element of ratios, a likelihood ratio that allows for a direct effect of the instrument (see
// kappa.direct); nil means 1. The result is a function that gives subject i's derivative of κ with respect to L.
func (k kappa) weigh(t *work.Task, s *stages, p kappaInputs, ratios []float64) func(i int) float64 {
	weights := work.Alloc[float64](t, len(p.z))
	t.Blocks(len(weights), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			u := p.agreement(i)
			weights[i] = u - (1-u)*ratioAt(ratios, i)*p.odds(i)
		}
	})
	kernel.Clamp(weights, k.lowest, k.highest)
	// A weight that was clipped does not move with the first stages, so each derivative has a factor of 0 or 1.
	lowest, highest := k.lowest, k.highest
	s.Link(p.Regression, inference.Factor, func(i int) float64 {
		against := p.against(i)
		slope := (1 - 2*p.Treated[i]) * (1 - p.agreement(i)) * ratioAt(ratios, i) / (against * against)
		return kernel.Inside(weights[i], lowest, highest) * slope
	})
	for _, cell := range p.cells {
		s.Link(cell, inference.Factor, func(i int) float64 {
			return kernel.Inside(weights[i], lowest, highest) * (2*p.Treated[i] - 1) * (1 + ratioAt(ratios, i)*p.odds(i))
		})
	}
	s.Reweigh(t, weights)
	return func(i int) float64 {
		return -kernel.Inside(weights[i], lowest, highest) * (1 - p.agreement(i)) * p.odds(i)
	}
}

// ratioAt returns subject i's element of some likelihood ratios, or 1 if there are none.
func ratioAt(ratios []float64, i int) float64 {
	if ratios == nil {
		return 1
	}
	return ratios[i]
}
