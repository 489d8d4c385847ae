package estimator

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// structuralCox estimates the hazard ratio among the treated (Martinussen and others, 2019). At one time it solves
//
//	Σ w Zᶜ exp(-h) = 0,  h = Λ(t | D, Z, X) e^{-ψD}.
func structuralCox(o method.Options) method.Estimator {
	return method.Estimator{
		Population: method.Treated, Estimand: " among the treated, against their own hazard without treatment.", Plot: "profile",
		Needs: method.Needs{Instrument: true, OneTerm: true, Instead: `method = "marginal" or "2sps"`},
		Takes: []string{"propensity", "at"},
		Check: func(t *work.Task, s *sample.Sample, _ result.Writer) error {
			switch {
			case s.FirstRows != nil:
				return fault.New(fault.Unsupported, `method = "g" predicts survival from the start, so it takes one row for each subject`)
			case s.Rows.Count(riskset.Competing) > 0:
				return fault.New(fault.Unsupported, `method = "g" compares survival, which a cause-specific hazard does not give; `+
					`for competing risks use ivaddhaz(method = "g")`)
			case o.At > s.Horizon:
				return fault.New(fault.Argument, "`at` is %g, but follow-up ends at %g", o.At, s.Horizon)
			case o.At != 0 && o.At < s.Rows.FirstEvent():
				return fault.New(fault.Argument, "`at` is %g, but the first event is at %g", o.At, s.Rows.FirstEvent())
			}
			return checkStructural(t, s, `method = "g"`)
		},
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) *method.Estimate {
			return fitStructuralCox(t, o, s, from)
		},
	}
}

// survivalFit is a model for Λ and the equation's other parts, in the order of that model's rows.
type survivalFit struct {
	*coxRegression
	order      []int32 // where they are in the sample; nil if in its order
	risk, z, d []float64
}

func fitStructuralCox(t *work.Task, o method.Options, s *sample.Sample, from method.Start) *method.Estimate {
	stages, treatment := newStages(s, from), s.Treatments()[0]
	instrument := stages.centreInstrument(t, splineAdvice)
	f := fitSurvival(t, o.Iteration, s, instrument.values)
	events := riskset.Sorted(t, work.Pick(t, f.model.Rows.Time, f.model.Baseline().Events))
	e := &method.Estimate{Terms: s.Treatments(), Horizon: o.At, Shapes: stages.shapes, Regressions: stages.regressions}
	if from.Similar != nil {
		e.Horizon = from.Similar.Horizon
	} else if o.At == 0 {
		e.Horizon = inference.Quantile(events, 0.9)
	}
	if !f.converged() {
		return &method.Estimate{Failure: fault.New(fault.Convergence,
			"the Cox model on %s, %s and the covariates did not converge", treatment, s.Instruments)}
	}
	e.Coef, e.Roots = []float64{f.solve(t, e.Horizon)}, []float64{}
	e.Converged = !math.IsNaN(e.Coef[0])
	e.Report = func(t *work.Task, out result.Writer) {
		table := t.Columns(2, 3)
		for k := range table[0] {
			table[0][k] = inference.Quantile(events, float64(k+1)/4)
			table[1][k] = f.solve(t, table[0][k]) * treatment.Factor
		}
		out.Vector("events", float64(len(events)))
		out.Matrix("quartiles", table...)
	}
	e.Profile = func(t *work.Task) func(float64) (float64, float64) {
		hazards := f.hazards(t, e.Horizon)
		return func(psi float64) (float64, float64) {
			return f.equation(t, hazards, psi) * treatment.Factor, math.NaN()
		}
	}
	return withInfluence(e, s, func(t *work.Task) []float64 {
		columns := f.derivatives(t, e.Horizon, e.Coef[0])
		instrument.addInfluence(t, columns[:1], columns[1:])
		return columns[0]
	})
}

// fitSurvival fits Breslow's Cox model on D, Z, DZ and X or, if that is all there is, a curve in each cell of a binary D and Z.
func fitSurvival(t *work.Task, o method.Iteration, s *sample.Sample, centred []float64) (f survivalFit) {
	d, z, own := s.Treatments()[0], s.Instruments[0], s
	product := numeric(linalg.Product(t, d.Values, z.Values))
	columns := slices.Concat(sample.Variables{d, z, product}, s.Covariates()).As(sample.Covariate)
	f.z, f.d = centred, work.Alloc[float64](t, s.Len())
	kernel.Affine(f.d, d.Values, d.Standard(0), 1)
	if d.Levels != nil && z.Levels != nil && len(columns) == 3 && s.Rows.Strata() == 1 && s.Offset == nil {
		own, f.order = s.Regrouped(t, Cells(t, s.Indicator(t, z), s.Indicator(t, d)))
		columns, f.z, f.d = nil, work.Gather(t, f.z, f.order), work.Gather(t, f.d, f.order)
	}
	o.Ties = "breslow"
	f.coxRegression = newStages(own, method.Start{}).solveCox(t, o, columns, nil)
	f.settle(t)
	f.risk = work.Alloc[float64](t, s.Len())
	kernel.Exp(f.risk, f.model.Predictor())
	return f
}

// hazards returns each row's Λ at a time.
func (f survivalFit) hazards(t *work.Task, time float64) []float64 {
	hazards, b := work.Alloc[float64](t, len(f.risk)), f.model.Baseline()
	for k := range b.Rows.Strata() {
		rows := riskset.Span{Lo: b.Rows.Bounds[k], Hi: b.Rows.Bounds[k+1]}
		kernel.Affine(rows.Of(hazards), rows.Of(f.risk), 0, kernel.Sum(b.Increments[0][b.Bounds[k]:b.Slot(k, time)+1]))
	}
	return hazards
}

// untreated returns h and e^{-h} for some rows.
func (f survivalFit) untreated(t *work.Task, hazards []float64, psi float64, lo, hi int) (h, survival []float64) {
	h, survival = work.Alloc[float64](t, hi-lo), work.Alloc[float64](t, hi-lo)
	kernel.Affine(h, f.d[lo:], 0, -psi)
	kernel.Clamp(h, math.Inf(-1), 500)
	kernel.Exp(h, h)
	kernel.Mul(h, h, hazards[lo:])
	kernel.Affine(survival, h, 0, -1)
	kernel.Exp(survival, survival)
	return h, survival
}

func (f survivalFit) equation(t *work.Task, hazards []float64, psi float64) float64 {
	return t.Sum(len(hazards), 1, func(t *work.Task, lo, hi int, sum []float64) {
		_, survival := f.untreated(t, hazards, psi, lo, hi)
		sum[0] += kernel.Dot(survival, linalg.Product(t, f.z[lo:hi], f.weights[lo:hi]))
	})[0]
}

// solve returns the root nearest to no effect, or NaN. Far out the equation fades to 0 without a root.
func (f survivalFit) solve(t *work.Task, time float64) float64 {
	const step, steps, fading = 0.1, 25, 1e-9
	defer t.Release(t.Mark())
	hazards, total := f.hazards(t, time), kernel.Sum(f.weights)
	at := func(psi float64) float64 { return f.equation(t, hazards, psi) / total }
	origin, root := at(0), math.NaN()
	for k := 1.0; k <= steps && math.IsNaN(root) && !kernel.Within(hazards, 0); k++ {
		for _, psi := range []float64{-k * step, k * step} {
			if value := at(psi); value*origin <= 0 && math.Abs(value) > fading {
				if found := inference.Root(at, psi-math.Copysign(step, psi), psi); !(math.Abs(root) < math.Abs(found)) {
					root = found
				}
			}
		}
	}
	return root
}

// derivatives returns, in the sample's order, the influence on ψ with Zᶜ held fixed, and ψ's derivative in Zᶜ.
func (f survivalFit) derivatives(t *work.Task, time, psi float64) [][]float64 {
	b, n := f.model.Baseline(), len(f.risk)
	h, byInstrument := f.untreated(t, f.hazards(t, time), psi, 0, n)
	kernel.Mul(byInstrument, byInstrument, f.weights)
	influence := linalg.Product(t, byInstrument, f.z)
	v := linalg.Product(t, influence, h) // minus the equation's derivative in each log Λ
	of := method.Functionals{
		ByBaseline:    [][][]float64{t.ZeroColumns(1, b.Len())},
		ByCoefficient: linalg.Matrix{Rows: 1, Cols: f.size, Data: linalg.NewDesign(f.model.Columns).Dots(t, v)},
	}
	for k := range b.Rows.Strata() {
		if slot := b.Slot(k, time); slot > b.Bounds[k] {
			of.ByBaseline[0][0][slot] = kernel.Sum(v[b.Rows.Bounds[k]:b.Rows.Bounds[k+1]]) / kernel.Sum(b.Increments[0][b.Bounds[k]:slot+1])
		}
	}
	kernel.AddScaled(influence, f.hazard(method.Everyone).Influence(t, of, f.influence(t))[0], -1)
	columns, slope := t.Columns(2, n), kernel.Dot(v, f.d)
	for j, column := range [][]float64{influence, byInstrument} {
		kernel.Affine(column, column, 0, -1/slope)
		copy(columns[j], column)
		for k, i := range f.order {
			columns[j][i] = column[k]
		}
	}
	return columns
}
