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

// noncompliers is a Cox model in the cell whose treatment is not what its arm was offered.
type noncompliers struct {
	*coxRegression
	onCoefficients [][]float64
	risk           []float64
}

// direct takes out of each arm the always-takers or never-takers as they would fare there. With Λ their
// cumulative hazard where they are seen alone, and ρ = exp((2D - 1) η), that multiplies their weight by
// L = ρ^δ exp{(1 - ρ) Λ}. The Cox model then has the direct effect too, which is subtracted.
func (k kappa) direct(t *work.Task, s *sample.Sample, p projected, fitted *method.Estimate) (method.UnderDirectEffect, error) {
	if s.FirstRows != nil || s.Delayed(t, false) {
		return nil, fault.New(fault.Unsupported, "a kappa fit can allow for a direct effect only with one row for each subject, "+
			"followed from time 0; otherwise use method = \"marginal\"")
	}
	hazards, cells := work.Alloc[float64](t, s.Len()), [2]noncompliers{}
	for d := range cells {
		if cells[d] = fitNoncompliers(t, k.iteration, s, p.Compliance, float64(d), hazards); !cells[d].solution.Converged {
			return nil, fault.New(fault.Convergence, "the Cox model for those who did not follow %s did not converge", s.Instruments)
		}
	}
	return func(t *work.Task, eta float64, differentiate bool) (float64, []float64) {
		stages, rho := newStages(s, method.Start{Similar: fitted}), [2]float64{math.Exp(-eta), math.Exp(eta)}
		stages.equaliseCensoring = true
		ratios := work.Alloc[float64](t, s.Len())
		for i, d := range p.Treated {
			ratios[i] = min((2*d-1)*eta*kernel.Indicator(s.Rows.Status[i] == riskset.Event)+(1-rho[int(d)])*hazards[i], 100)
		}
		kernel.Exp(ratios, ratios)
		byRatio := k.weigh(t, stages, p, ratios)
		b, chain := stages.solveCox(t, k.iteration, s.Terms, nil).treatmentAlone(t, differentiate)
		if chain == nil {
			return b - eta, nil
		}
		known := inference.Chain{Model: chain.Model, Weights: s.Weights}
		influence, byWeight := chain.Influence(t, chain.Equations([]int{0}))[0], known.Influence(t, known.Equations([]int{0}))[0]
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

// fitNoncompliers sets the hazard, up to its own time, of every row with that treatment.
func fitNoncompliers(t *work.Task, o method.Iteration, s *sample.Sample, c *method.Compliance, d float64, hazards []float64) noncompliers {
	stages, inCell := newStages(s, method.Start{}), work.Alloc[float64](t, s.Len())
	for i := range inCell {
		inCell[i] = kernel.Indicator(c.Treated[i] == d && c.Encouraged[i] != d)
	}
	stages.Reweigh(t, inCell)
	o.Ties = "breslow"
	cell := noncompliers{coxRegression: stages.solveCox(t, o, s.Covariates(), nil), risk: work.Alloc[float64](t, s.Len())}
	cell.prepare(t)
	cell.onCoefficients = cell.influence(t)
	copy(cell.risk, cell.model.Predictor())
	kernel.Clamp(cell.risk, math.Inf(-1), 100)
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

// addInfluence takes a statistic's derivative in each row's hazard.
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
