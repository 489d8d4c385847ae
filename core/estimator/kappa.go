package estimator

import (
	"cmp"
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// kappa estimates the compliers' hazard ratio (Kianian and others, 2021): a Cox model
// weighted by Abadie's κ, by its projection on the outcome, or by that truncated.
type kappa struct {
	iteration       Iteration
	projection      *Projection // nil for none
	lowest, highest float64
}

func plainKappa(o Options) Estimator {
	return kappa{o.Iteration, nil, math.Inf(-1), math.Inf(1)}.estimator()
}

func projectedKappa(o Options) Estimator {
	return kappa{o.Iteration, &o.Projection, math.Inf(-1), math.Inf(1)}.estimator()
}

func truncatedKappa(o Options) Estimator {
	return kappa{o.Iteration, &o.Projection, o.Truncate[0], o.Truncate[1]}.estimator()
}

func (k kappa) estimator() Estimator {
	return Estimator{
		Population: Compliers, Estimand: " among compliers, who take the treatment if and only if the instrument encourages it.",
		Needs: Needs{
			Instrument: true, BinaryTreatment: true, BinaryInstrument: true, Encouragement: true,
			Instead: `method = "marginal" or "2sps"`,
		},
		Takes: []string{"propensity", "censoring"}, Supports: OwnWeights, Assumes: ManyComplierEvents | CommonCensoring,
		Check: k.check, Fit: k.fit,
	}
}

func (k kappa) check(t *work.Task, s *sample.Sample, out result.Writer) error {
	if k.projection != nil && s.FirstRows != nil {
		out.Warn(fault.Bias, "with several rows for a subject of `%s`, a projected weight can be biased; method = \"kappa\" is not",
			s.Name("id"))
	}
	if s.Propensity == nil && s.Delayed(t, true) {
		out.Warn(fault.Bias, "entry (`%s`) is delayed, and the propensity is estimated among those who entered. "+
			"That is biased if treatment affects entry; give `propensity` if it is known", s.Name("entry"))
	}
	if k.projection == nil {
		return checkEvenCensoring(s)
	}
	return cmp.Or(checkEvenCensoring(s), k.projection.checkSize(s))
}

func (k kappa) fit(t *work.Task, s *sample.Sample, from Start) *Estimate {
	stages := newStages(s, from)
	stages.evenCensoring = true
	c := stages.assessCompliance(t)
	z, cells := c.Encouraged, []*glm.Model(nil)
	if k.projection != nil {
		z, cells = k.projection.fit(t, stages, c)
	}
	weights := c.kappas(t, z)
	kernel.Clamp(weights, k.lowest, k.highest)
	unclipped := func(i int) float64 { return kernel.Inside(weights[i], k.lowest, k.highest) }
	stages.link(c.Regression, inference.Factor, func(i int) float64 {
		return unclipped(i) * (c.NeverTaker(i, z[i])/c.Propensity[i] - c.AlwaysTaker(i, z[i])/(1-c.Propensity[i]))
	})
	for _, cell := range cells {
		stages.link(cell, inference.Factor, func(i int) float64 { return unclipped(i) * (c.AlwaysTaker(i, 0) - c.NeverTaker(i, 1)) })
	}
	stages.reweigh(t, weights)

	r := stages.solveCox(t, k.iteration, s.Terms, nil)
	e := r.estimate(t, stages)
	e.Compliance, e.Hazard, e.Bounds = c, r.hazard(Compliers), []float64{k.lowest, k.highest}
	if k.projection != nil {
		e.Unprojected = func(t *work.Task) *Estimate {
			plain := newStages(s, Start{Similar: e})
			plain.evenCensoring = true
			plain.reweigh(t, c.Kappas(t))
			return plain.solveCox(t, k.iteration, s.Terms, nil).estimate(t, plain)
		}
	}
	return e
}
