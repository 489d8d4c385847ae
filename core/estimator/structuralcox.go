package estimator

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// structuralCox is the method "g" of ivcox. It estimates ψ, the log hazard ratio among the treated (Martinussen and
// others, 2019), from survival to one time t. It solves
//
//	Σ w Zᶜ exp(−h) = 0,  h = Λ(t | D, Z, X) e^{−ψD}.
//
// Here Λ is a model for the observed cumulative hazard, so exp(−h) is a subject's survival had it not been treated.
// At the true ψ, that is uncorrelated with the centred instrument Zᶜ = Z − E(Z | X).
func structuralCox(o method.Options) method.Estimator {
	return method.Estimator{
		Population: method.Treated,
		Estimand:   " among the treated, compared with the hazard that they would have had without treatment.",
		Plot:       "profile",
		Needs:      method.Needs{Instrument: true, OneTerm: true, Instead: fault.Option("method", "marginal", "2sps")},
		Takes:      []string{"propensity", "at"},
		Check:      func(t *work.Task, s *sample.Sample, _ result.Writer) error { return checkStructuralCox(t, o, s) },
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			return fitStructuralCox(t, o, s, from)
		},
	}
}

// checkStructuralCox returns an error for data from which the survival to the time o.At cannot be predicted, and for
// data that no G-estimator takes.
func checkStructuralCox(t *work.Task, o method.Options, s *sample.Sample) error {
	label := fault.Option("method", "g")
	switch {
	case s.FirstRows != nil:
		return fault.Errorf(fault.Unsupported, "several_rows_unsupported",
			"%v predicts survival from the start, so it takes one row for each subject", label)
	case s.Rows.Count(riskset.Competing) > 0:
		return fault.Errorf(fault.Unsupported, "competing_risks_unsupported",
			"%v compares survival, which a cause-specific hazard does not give; for competing risks use %v",
			label, fault.Fitter("ivaddhaz", "method", "g"))
	case o.At > s.Horizon:
		return fault.Errorf(fault.Argument, "at_after_follow_up", "%v is %g, but follow-up ends at %g",
			fault.Named("at"), o.At, s.Horizon)
	case o.At != 0 && o.At < s.Rows.FirstEvent():
		return fault.Errorf(fault.Argument, "at_before_first_event", "%v is %g, but the first event is at %g",
			fault.Named("at"), o.At, s.Rows.FirstEvent())
	}
	return checkStructural(t, s, label)
}

// survivalFit holds the fitted model for Λ, and the other parts of the equation. If that model has a curve for each
// cell of D and Z, its rows are sorted by cell, and so are the slices here.
type survivalFit struct {
	*coxRegression
	sample *sample.Sample // the model's rows, with the cells as strata if there is a curve for each
	order  []int32        // where each of those rows is in the estimator's sample; nil if the order is the same
	risk   []float64      // each row's relative risk, which multiplies its stratum's cumulative baseline to give Λ
	z      []float64      // Zᶜ
	d      []float64      // D on the standardised scale, but shifted so that 0 is the caller's 0
	dose   float64        // the higher value of d if the treatment is binary, and otherwise 0
}

// defaultEventShare is the quantile of the event times at which survival is compared, unless the caller gives a time.
const defaultEventShare = 0.9

// fitStructuralCox centres the instrument, fits the model for Λ, and solves the equation. The estimate's Horizon is
// the time t at which survival is compared. A replicate keeps the time of the similar estimate.
func fitStructuralCox(t *work.Task, o method.Options, s *sample.Sample, from method.Start) (*method.Estimate, error) {
	stages := newStages(s, from)
	treatment := s.Treatments()[0]
	instrument := stages.CentreInstrument(t, firststage.SplinesInPropensity)
	f := fitSurvival(t, o.Iteration, s, instrument.Values)
	if !f.converged() {
		return nil, fault.Errorf(fault.Convergence, "survival_model_failed",
			"the Cox model on %v, %v and the covariates did not converge", treatment, s.Instruments)
	}
	e := &method.Estimate{Terms: s.Treatments()[:1], Free: []int{0}, Horizon: o.At, Stages: stages.Fitted}
	e.Stages.Solution = nil // the Cox model, which is most of the work, does not resume
	if from.Similar != nil {
		e.Horizon = from.Similar.Horizon
	} else if o.At == 0 {
		e.Horizon = eventQuantiles(t, s, defaultEventShare)[0]
	}
	e.Coef = []float64{f.solve(t, e.Horizon)}
	e.Converged = !math.IsNaN(e.Coef[0])
	e.Usable = e.Converged
	if treatment.Binary() { // any other treatment has its own warning, in report
		e.Properties = method.SearchedForRoots
	}
	e.Reports = append(e.Reports, func(t *work.Task, out result.Writer) { f.report(t, s, e, out) })
	e.Equation.Profile = func(t *work.Task) func(float64) (float64, float64) {
		hazards := f.hazards(t, e.Horizon)
		return func(psi float64) (float64, float64) {
			return f.equation(t, hazards, psi) * treatment.Factor, math.NaN()
		}
	}
	influence := subjectInfluence(s, func(t *work.Task) []float64 {
		columns := f.derivatives(t, e.Horizon, e.Coef[0])
		instrument.AddInfluence(t, columns[:1], columns[1:])
		return columns[0]
	})
	return e.Offer(nil, method.Routines{Influence: influence}), nil
}

// eventQuantiles returns weighted quantiles of the event times. Each event is repeated w / min(w) times, the minimum
// being over the events. So equal weights give R's default quantiles, and whole numbers that include 1 give those of
// the data with its rows repeated.
func eventQuantiles(t *work.Task, s *sample.Sample, shares ...float64) []float64 {
	defer t.Release(t.Mark())
	events := s.Rows.With(t, riskset.Event)
	sorted, order := riskset.Sort(t, riskset.Unsorted{
		Time: work.Pick(t, s.Rows.Time, events), Status: work.Gather(t, s.Rows.Status, events),
	})
	counts := work.Gather(t, work.Pick(t, s.Weights, events), order)
	least, total := slices.Min(counts), 0.0
	for k, weight := range counts {
		total += weight / least
		counts[k] = total
	}
	// at returns the event time at a position, from 0, among the repeated events.
	at := func(position float64) float64 {
		return sorted.Time[min(kernel.CountUpTo(counts, position), len(counts)-1)]
	}
	quantiles := make([]float64, len(shares))
	for k, share := range shares {
		whole, part := math.Modf(share * (total - 1))
		quantiles[k] = (1-part)*at(whole) + part*at(whole+1)
	}
	return quantiles
}

// report writes the number of events, and "quartiles": the quartiles of their times, and the coefficient that is found
// from survival at each. It warns of a failure that centring the treatment may cure, and of a cell that is not followed
// for long enough.
func (f survivalFit) report(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
	treatment := e.Terms[0]
	times := eventQuantiles(t, s, 0.25, 0.5, 0.75)
	coefficients := make([]float64, len(times))
	for k, time := range times {
		coefficients[k] = f.solve(t, time) * treatment.Factor
	}
	out.Vector("events", float64(s.Rows.Count(riskset.Event)))
	out.Matrix("quartiles", times, coefficients)
	if !e.Converged && !treatment.Binary() {
		out.Warnf(fault.NoRoot, "no_root_uncentred",
			"there is no estimate: no root of the estimating equation for %v was found. This method compares each subject "+
				"with their own survival at a dose of 0, and fails if few are near that. Centre the treatment at a dose that is "+
				"common, by subtracting it (the mean is %.4g); or use %v",
			treatment, treatment.Centre, fault.Option("method", "marginal", "2sps"))
	}
	// A stratum that ends early compares its own subjects at an earlier time, which is still valid. A cell that ends
	// early is compared with other cells at a different time, which is not.
	if f.order == nil {
		return
	}
	shortfall := f.sample.Coverage(t, riskset.Groups{}).Shortfall(e.Horizon, sample.RiskScale)
	if shortfall.Share > sample.TrivialShortfall {
		out.Warnf(fault.FollowUp, "cell_unobserved",
			"survival is compared at time %.4g, but at some values of %v and %v nobody is followed for so long. That biases "+
				"the estimate: set %v to a time that all reach", e.Horizon, treatment, s.Instruments, fault.Option("at"))
	}
}

// fitSurvival fits the model for Λ, and takes Zᶜ as centred. The model is Cox's on D, Z, DZ and X, with Breslow's rule
// for ties. But if D and Z have two values each, and there are no covariates, strata or offset, it is the Nelson-Aalen
// estimate in each of their four cells.
func fitSurvival(t *work.Task, o method.Iteration, s *sample.Sample, centred []float64) (f survivalFit) {
	d, z := s.Treatments()[0], s.Instruments[0]
	product := sample.Variable{Column: linalg.Column{Values: linalg.Product(t, d.Values, z.Values)}}
	columns := slices.Concat(sample.Variables{d, z, product}, s.Covariates()).As(sample.Covariate)
	f.sample = s
	f.z = centred
	f.d = work.Alloc[float64](t, s.Len())
	kernel.Affine(f.d, d.Values, d.Standard(0), 1)
	if d.Binary() {
		f.dose = d.Standard(1) - d.Standard(0)
	}
	if d.Levels != nil && z.Levels != nil && len(s.Covariates()) == 0 && s.Rows.Strata() == 1 && s.Offset == nil {
		f.sample, f.order = s.Regrouped(t, firststage.Cells(t, s.Indicator(t, z), s.Indicator(t, d)))
		columns = nil
		f.z, f.d = work.Gather(t, f.z, f.order), work.Gather(t, f.d, f.order)
	}
	o.Ties = "breslow"
	f.coxRegression = newStages(f.sample, method.Start{}).solveCox(t, o, columns, nil)
	f.prepare(t)
	f.risk = work.Alloc[float64](t, s.Len())
	kernel.Exp(f.risk, f.model.Predictor())
	return f
}

// hazards returns each row's Λ at a time.
func (f survivalFit) hazards(t *work.Task, time float64) []float64 {
	hazards := work.Alloc[float64](t, len(f.risk))
	b := f.model.Baseline()
	for k := range b.Rows.Strata() {
		rows := riskset.Span{Lo: b.Rows.Bounds[k], Hi: b.Rows.Bounds[k+1]}
		kernel.Affine(rows.Of(hazards), rows.Of(f.risk), 0, kernel.Sum(b.Increments[0][b.Bounds[k]:b.Slot(k, time)+1]))
	}
	return hazards
}

// untreated takes each row's Λ as hazards. For the rows from lo to hi − 1, it returns the cumulative hazard without
// treatment, h = Λ e^{−ψD}, and the survival e^{−h}.
func (f survivalFit) untreated(t *work.Task, hazards []float64, psi float64, lo, hi int) (h, survival []float64) {
	const largestExponent = 500 // keeps e^{−ψD} finite
	h, survival = work.Alloc[float64](t, hi-lo), work.Alloc[float64](t, hi-lo)
	if f.dose != 0 { // e^{−ψD} then has two values, so it is linear in D
		slope := math.Expm1(min(-psi*f.dose, largestExponent)) / f.dose
		kernel.Affine(h, f.d[lo:], 0, slope)
		kernel.Affine(h, h, -1, 1)
	} else {
		kernel.Affine(h, f.d[lo:], 0, -psi)
		kernel.Clamp(h, math.Inf(-1), largestExponent)
		kernel.Exp(h, h)
	}
	kernel.Mul(h, h, hazards[lo:])
	kernel.Affine(survival, h, 0, -1)
	kernel.Exp(survival, survival)
	return h, survival
}

// equation returns Σ w Zᶜ exp(−h) at a standardised ψ, given each row's Λ as hazards.
func (f survivalFit) equation(t *work.Task, hazards []float64, psi float64) float64 {
	return t.Sum(len(hazards), 1, func(t *work.Task, lo, hi int, sum []float64) {
		_, survival := f.untreated(t, hazards, psi, lo, hi)
		sum[0] += kernel.Dot(survival, linalg.Product(t, f.z[lo:hi], f.weights[lo:hi]))
	})[0]
}

// solve returns the standardised ψ nearest to 0 that solves the equation for survival to a time, or NaN if it finds
// none. It steps outward from 0 on both sides until the sign changes. Far from 0 the equation can fade to zero without
// having a root, so a value that is too small does not count as a change of sign.
func (f survivalFit) solve(t *work.Task, time float64) float64 {
	const (
		step   = 0.1
		steps  = 25   // on each side
		fading = 1e-9 // the largest value that is too small, as a share of the total weight
	)
	defer t.Release(t.Mark())
	hazards := f.hazards(t, time)
	total := kernel.Sum(f.weights)
	known := map[float64]float64{} // the search for a root starts from two values that have been tried
	at := func(psi float64) float64 {
		if _, ok := known[psi]; !ok {
			known[psi] = f.equation(t, hazards, psi) / total
		}
		return known[psi]
	}
	origin := at(0)
	root := math.NaN()
	for k := 1.0; k <= steps && math.IsNaN(root) && !kernel.Within(hazards, 0); k++ {
		for _, side := range []float64{-step, step} {
			if value := at(k * side); value*origin <= 0 && math.Abs(value) > fading {
				found := inference.Root(at, (k-1)*side, k*side)
				if !(math.Abs(root) < math.Abs(found)) { // true too while root is NaN
					root = found
				}
			}
		}
	}
	return root
}

// derivatives returns two columns, in the order of the estimator's sample, at the root psi for a time. The first is
// each row's influence on ψ, including that through the model for Λ, with Zᶜ held fixed. The second is ψ's derivative
// with respect to each row's Zᶜ.
func (f survivalFit) derivatives(t *work.Task, time, psi float64) [][]float64 {
	b, n := f.model.Baseline(), len(f.risk)
	h, byInstrument := f.untreated(t, f.hazards(t, time), psi, 0, n)
	kernel.Mul(byInstrument, byInstrument, f.weights)
	influence := linalg.Product(t, byInstrument, f.z)
	v := linalg.Product(t, influence, h) // minus the equation's derivative with respect to each log Λ
	of := method.Functionals{
		ByBaseline:    [][][]float64{t.ZeroColumns(1, b.Len())},
		ByCoefficient: linalg.Matrix{Rows: 1, Cols: f.size, Data: linalg.NewDesign(f.model.Columns).Dots(t, v)},
	}
	for k := range b.Rows.Strata() {
		if slot := b.Slot(k, time); slot > b.Bounds[k] {
			cumulative := kernel.Sum(b.Increments[0][b.Bounds[k] : slot+1])
			of.ByBaseline[0][0][slot] = kernel.Sum(v[b.Rows.Bounds[k]:b.Rows.Bounds[k+1]]) / cumulative
		}
	}
	kernel.AddScaled(influence, f.influenceOnOne(t, of), -1)
	slope := kernel.Dot(v, f.d) // the equation's derivative with respect to ψ
	columns := t.Columns(2, n)
	for j, column := range [][]float64{influence, byInstrument} {
		kernel.Affine(column, column, 0, -1/slope)
		copy(columns[j], column)
		for k, i := range f.order {
			columns[j][i] = column[k]
		}
	}
	return columns
}
