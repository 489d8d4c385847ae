package estimator

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// largestLogRatio caps the logarithm of a likelihood ratio or a relative risk, so that its exponential stays finite.
const largestLogRatio = 100

// noncompliers is a Cox model on the covariates for the subjects with one treatment D who are in the arm Z ≠ D. Those
// with D = 1 are known to be always-takers, and those with D = 0 never-takers.
type noncompliers struct {
	*coxRegression
	onCoefficients [][]float64 // each row's influence on the model's coefficients
	risk           []float64   // each row's relative risk, exp(βᵀx)
}

// direct returns the estimate as a function of η, a direct effect of the instrument on the log hazard.
//
// The negative weights of κ use the noncompliers who are seen in one arm to cancel those who are hidden among the
// compliers in the other. A direct effect multiplies the hazard of the hidden ones by ρ = exp((2D − 1) η). So, with Λ
// a noncomplier's cumulative hazard in the arm where it is seen, its weight is multiplied by the likelihood ratio
//
//	L = ρ^δ exp{(1 − ρ) Λ}.
//
// The compliers' log hazard ratio then includes η, which is subtracted. The estimate fitted, which assumes no direct
// effect, is where each iteration starts.
func (k kappa) direct(t *work.Task, s *sample.Sample, p kappaInputs, fitted *method.Estimate) (method.UnderDirectEffect, error) {
	if !s.FromTimeZero(t) {
		return nil, fault.Errorf(fault.Unsupported, "direct_effect_needs_time_zero",
			"a kappa fit can allow for a direct effect only with one row for each subject, followed from time 0; "+
				"otherwise use %v", fault.Option("method", "marginal"))
	}
	if retainsCompeting(k.iteration, s) {
		return nil, fault.Errorf(fault.Unsupported, "subdistribution_unsupported",
			"a kappa fit cannot allow for a direct effect on the subdistribution hazard; use %v", fault.Option("method", "marginal"))
	}
	hazards := work.Alloc[float64](t, s.Len()) // each row's Λ
	var cells [2]noncompliers                  // by treatment
	for d := range cells {
		cells[d] = fitNoncompliers(t, k.iteration, s, p.Compliance, float64(d), hazards)
		if !cells[d].solution.Converged {
			return nil, fault.Errorf(fault.Convergence, "noncomplier_model_failed",
				"the Cox model for the noncompliers, whose treatment differs from %v, did not converge", s.Instruments)
		}
	}
	return func(t *work.Task, eta float64, differentiate bool) (float64, []float64) {
		rho := [2]float64{math.Exp(-eta), math.Exp(eta)} // by treatment
		stages := newStages(s, method.Start{Similar: fitted})
		stages.equaliseCensoring = true
		ratios := work.Alloc[float64](t, s.Len())
		for i, d := range p.Treated {
			event := kernel.Indicator(s.Rows.Status[i] == riskset.Event)
			ratios[i] = min((2*d-1)*eta*event+(1-rho[int(d)])*hazards[i], largestLogRatio)
		}
		kernel.Exp(ratios, ratios)
		byRatio := k.weigh(t, stages, p, ratios)
		b, chain := stages.solveCox(t, k.iteration, s.Terms, nil).treatmentAlone(t, differentiate)
		if chain == nil {
			return b - eta, nil
		}
		influence := chain.Influence(t, chain.Equations([]int{0}))[0]
		// The influence through the noncompliers' models remains. A chain with no Factor and no links gives the
		// coefficient's derivative with respect to each row's κ, and κ depends on Λ through L.
		known := inference.Chain{Model: chain.Model, Weights: s.Weights}
		byWeight := known.Influence(t, known.Equations([]int{0}))[0]
		for d, cell := range cells {
			byHazard := work.Alloc[float64](t, s.Len())
			for i := range byHazard {
				byHazard[i] = kernel.Indicator(int(p.Treated[i]) == d) * byWeight[i] * byRatio(i) * ratios[i] * (1 - rho[d])
			}
			cell.addInfluence(t, influence, byHazard, hazards)
		}
		return b - eta, influence
	}, nil
}

// fitNoncompliers fits the model for the noncompliers who have the treatment d, with Breslow's rule for ties. For every
// row with that treatment, in either arm, it sets hazards to the model's cumulative hazard at the row's own time.
func fitNoncompliers(
	t *work.Task, o method.Iteration, s *sample.Sample, c *method.Compliance, d float64, hazards []float64,
) noncompliers {
	stages := newStages(s, method.Start{})
	inCell := work.Alloc[float64](t, s.Len())
	for i := range inCell {
		inCell[i] = kernel.Indicator(c.Treated[i] == d && c.Encouraged[i] != d)
	}
	stages.Reweigh(t, inCell)
	o.Ties = "breslow"
	cell := noncompliers{coxRegression: stages.solveCox(t, o, s.Covariates(), nil), risk: work.Alloc[float64](t, s.Len())}
	cell.prepare(t)
	cell.onCoefficients = cell.influence(t)
	copy(cell.risk, cell.model.Predictor())
	kernel.Clamp(cell.risk, math.Inf(-1), largestLogRatio)
	kernel.Exp(cell.risk, cell.risk)
	b := cell.model.Baseline()
	cumulative := b.Cumulate(t, b.Increments[0])
	for i, slot := range b.Last {
		if c.Treated[i] == d {
			hazards[i] = cell.risk[i] * cumulative[slot]
		}
	}
	return cell
}

// addInfluence adds to dst each row's influence on a statistic through this model. The statistic has the derivative
// byHazard[i] in row i's cumulative hazard, hazards[i].
func (c noncompliers) addInfluence(t *work.Task, dst, byHazard, hazards []float64) {
	defer t.Release(t.Mark())
	b := c.model.Baseline()
	of := method.Functionals{
		ByBaseline: [][][]float64{t.ZeroColumns(1, b.Len())},
		ByCoefficient: linalg.Matrix{Rows: 1, Cols: c.size,
			Data: linalg.NewDesign(c.model.Columns).Dots(t, linalg.Product(t, byHazard, hazards))},
	}
	kernel.AddByCode(of.ByBaseline[0][0], linalg.Product(t, byHazard, c.risk), b.Last)
	kernel.AddScaled(dst, c.hazard(method.Everyone).Influence(t, of, c.onCoefficients)[0], 1)
}
