package balanced

import (
	"math"
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Propensity is ψ = P(Z = 1 | X).
type Propensity struct {
	Values     []float64  // by row
	Regression *glm.Model // the logistic regression that estimated it; nil if it is known
}

// Equation is the estimating equation of a Problem, with its weights. Nothing changes it once it is made.
//
// With H_zdk the baseline cumulative hazard of censoring in the cell (z, d) and the period k, and α_zd that cell's
// coefficients, a row with the treatment d has
//
//	logit P_jk = logit ψ_j + H_0dk exp(α_0dᵀX_j) − H_1dk exp(α_1dᵀX_j).
//
// The code writes the weight as W_jk = w_j s_j g_jk. The sign s_j is 1 if D_j = Z_j, and otherwise −1. The factor
// g_jk = |Z_j − P_jk| is the probability of the arm that the row is not in, and its logit is ± logit P_jk.
type Equation struct {
	*Problem
	grid       *periods
	series     riskset.Series // V, arranged for sums over risk sets
	propensity Propensity
	censoring  [cellCount]*censoringModel

	sign, signed []float64 // by row: s, and w s
	// The logit of g_jk is logit[j] + Σ_c hazards[k × cellCount + c] risks[c][j], over the cells c. So risks holds
	// ± exp(αᵀX) for the rows with the cell's treatment, and zero for the others. It is nil if no cell has a model.
	logit, hazards []float64
	risks          [][]float64

	own  []float64 // by row: W in the row's own period
	mass []float64 // by slot: W of the slot's event
}

// Equation fits the censoring models, unless censoring is taken as common to the two arms, and sets the weights.
func (p *Problem) Equation(t *work.Task, propensity Propensity, commonCensoring bool, journal Journal) *Equation {
	n := p.Rows.Len()
	e := &Equation{Problem: p, propensity: propensity}
	if commonCensoring {
		e.grid = newPeriods(t, p.Data, 1)
	} else {
		e.grid = newPeriods(t, p.Data, intervals)
		e.censoring = p.fitCensoring(t, e.grid, journal)
	}
	e.series = e.grid.Series(t, p.Columns)
	e.sign, e.logit, e.own = work.Alloc[float64](t, n), work.Alloc[float64](t, n), work.Alloc[float64](t, n)
	t.Blocks(n, func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			z, psi := p.Encouraged[i], propensity.Values[i]
			e.sign[i] = (2*p.Treated[i] - 1) * (2*z - 1)
			e.logit[i] = math.Abs(z-psi) / math.Abs(1-z-psi)
		}
		kernel.Log(e.logit[lo:hi], e.logit[lo:hi])
	})
	e.signed = linalg.Product(t, p.Weights, e.sign)
	e.setRisks(t)
	e.grid.sweep(t, 0, 0, func(t *work.Task, b block, _, _ []float64) {
		g, _ := e.factors(t, b.Span, b.period, 1)
		kernel.Mul(b.Of(e.own), g[0], b.Of(e.signed))
	})
	e.mass = work.Pick(t, e.own, e.grid.rowOf)
	kernel.Mul(e.mass, e.mass, e.grid.isEvent)
	return e
}

// setRisks sets e.hazards and e.risks from the censoring models.
func (e *Equation) setRisks(t *work.Task) {
	if e.censoring == [cellCount]*censoringModel{} {
		return
	}
	e.hazards, e.risks = work.Zeros[float64](t, e.grid.count()*cellCount), t.ZeroColumns(cellCount, e.Rows.Len())
	design := linalg.NewDesign(e.x)
	for cell, m := range e.censoring {
		if m == nil {
			continue
		}
		m.hazards(t, e.hazards[cell:], e.grid)
		z, d, predictor := float64(cell/2), float64(cell%2), design.Combine(m.coef)
		t.Blocks(e.Rows.Len(), func(t *work.Task, lo, hi int) {
			risk := e.risks[cell][lo:hi]
			predictor.AddIn(t, risk, lo)
			kernel.Exp(risk, risk)
			// Censoring in a row's own arm makes the other arm more probable among those who remain.
			for k := range risk {
				risk[k] *= kernel.Indicator(e.Treated[lo+k] == d) * (2*kernel.Indicator(e.Encouraged[lo+k] == z) - 1)
			}
		})
	}
}

// factors returns g for some rows, and its derivative in its logit, with a column for each of count periods from first on.
func (e *Equation) factors(t *work.Task, rows riskset.Span, first, count int) (g, slopes [][]float64) {
	g, slopes = t.Columns(count, rows.Len()), t.Columns(count, rows.Len())
	logit, risks := work.Alloc[float64](t, rows.Len()), t.Slice(e.risks, int(rows.Lo), int(rows.Hi))
	for k := range count {
		copy(logit, rows.Of(e.logit))
		if e.risks != nil {
			kernel.Combine(logit, risks, e.hazards[(first+k)*cellCount:][:cellCount])
		}
		kernel.Logistic(g[k], slopes[k], logit)
	}
	return g, slopes
}

// Events returns the number of events that count.
func (e *Equation) Events() int { return len(e.grid.Events) }

// Horizon returns the last time at which both arms are followed in some stratum.
func (e *Equation) Horizon() float64 { return slices.Max(e.grid.limits) }
