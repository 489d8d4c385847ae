package variants

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Null is the null model, with all that a scan needs of it. It lives in the memory of the Task that made it, and refers
// to none of the caller's columns. Scans do not change it, so several goroutines may share one.
//
// The package's comment defines the symbols.
type Null struct {
	rows genotypeRows

	// A refit starts from these.
	problem cox.Problem
	control cox.Control
	coef    []float64 // β, on the standardised scale
	free    []int     // the covariates that are not aliased

	grid        *riskset.Grid
	risk        []float64     // by row: r
	expected    []float64     // by row: μ
	inverse     []float64     // by slot of the grid: 1 / Σ r over the risk set, or 0 if the slot has no event
	information linalg.Factor // I, for the free covariates
	// scoreColumns holds δ − μ and then B, whose products with a variant are U and c.
	scoreColumns [][]float64

	underExpected projection // on the strata and covariates, with the weights μ
	exposure      *exposure  // nil if there is none
}

// New fits the null model to some columns, which hold no genotypes, and writes its results.
func New(t *work.Task, columns []sample.Column, o method.Options, out result.Writer) (*Null, error) {
	s, err := readSample(t, columns, o.FollowUp)
	if err != nil {
		return nil, err
	}
	n := &Null{
		problem: cox.Problem{
			Rows: s.Rows, Columns: s.Terms.Columns(), Weights: s.Weights, Offset: s.Offset, Efron: o.Ties == "efron",
		},
		control: cox.Control{
			MaxIterations: o.MaxIterations, Tolerance: o.Tolerance,
			AliasTolerance: o.AliasTolerance, InfiniteTolerance: o.InfiniteTolerance,
		},
	}
	if n.rows, err = readGenotypeRows(t, s); err != nil {
		return nil, err
	}
	if n.exposure, err = newExposure(t, s); err != nil {
		return nil, err
	}
	solution, err := n.solve(t, s, out)
	if err != nil {
		return nil, err
	}
	n.coef, n.free = solution.Coef, solution.Free
	n.information = linalg.Factorise(t, solution.Information.Select(n.free, n.free), nil, 0)
	n.prepareScores(t)
	n.underExpected = newProjection(t, s, n.expected)

	out.Vector("solution", append([]float64{solution.LogLik}, n.coef...)...)
	out.Vector("rows", float64(s.Len()))
	out.Vector("events", float64(len(n.grid.Events)))
	if n.exposure != nil {
		out.Vector("exposure_rows", n.exposure.count)
	}
	return n, nil
}

// solve returns the null model's solution. The column "solution", from an earlier call, holds a log likelihood and then
// the coefficients. If these data have that likelihood at those coefficients, they are taken with no iteration.
func (n *Null) solve(t *work.Task, s *sample.Sample, out result.Writer) (cox.Solution, error) {
	const sameLikelihood = 1e-12 // the relative difference that another processor's rounding could make
	defer t.Release(t.Mark())
	model, all := cox.New(t, n.problem), linalg.Range(0, len(s.Terms))
	// Both routes end with this evaluation, so that they give the same results to the last bit.
	at := func(coef []float64) cox.Solution {
		return model.Solve(t, coef, all, all, cox.Control{AliasTolerance: n.control.AliasTolerance})
	}
	if given := s.Input.One("solution").Values; len(given) == 1+len(all) {
		if resumed := at(given[1:]); math.Abs(resumed.LogLik-given[0]) < sameLikelihood*math.Abs(given[0]) {
			return resumed, nil
		}
	}
	solution := model.Solve(t, make([]float64, len(all)), all, all, n.control)
	if !solution.Converged {
		return solution, fault.Errorf(fault.Convergence, "null_model_failed",
			"the Cox model on %v did not converge; raise %v, or leave out a covariate", s.Terms, fault.Option("max_iter"))
	}
	if infinite := solution.Infinite(t, n.control); infinite != nil {
		out.Warnf(fault.InfiniteCoefficient, "null_coefficient_infinite",
			"the coefficient of %v may be infinite, as it is for a group with no events. Such a group adds nothing to the "+
				"variants' associations with the outcome; to use its subjects, merge it with another",
			linalg.Pick(s.Terms, infinite))
	}
	return at(solution.Coef), nil
}

// prepareScores sets the grid, and the columns by row and by slot from which a variant's U and V are summed.
func (n *Null) prepareScores(t *work.Task) {
	rows := n.problem.Rows.Len()
	n.grid = riskset.EventGrid(t, n.problem.Rows)
	events := n.grid.ShareTies(t, n.problem.Weights, n.problem.Efron) // by slot: 1, or 0 at a stratum's origin
	n.risk = linalg.NewDesign(n.problem.Columns).Combine(n.coef).Whole(t, rows)
	if n.problem.Offset != nil {
		kernel.AddScaled(n.risk, n.problem.Offset, 1)
	}
	kernel.Exp(n.risk, n.risk)
	n.expected, n.inverse = work.Zeros[float64](t, rows), work.Alloc[float64](t, n.grid.Len())
	n.scoreColumns = slices.Clone(t.ZeroColumns(1+len(n.free), rows))

	defer t.Release(t.Mark())
	covariates := linalg.Pick(n.problem.Columns, n.free)
	atRisk := n.grid.Weigh(t, n.risk, n.grid.Series(t, covariates), nil)
	atRisk.Sum(t, n.inverse, riskset.Constant)
	for slot, total := range n.inverse {
		n.inverse[slot] = 0
		if events[slot] > 0 {
			n.inverse[slot] = 1 / total
		}
	}
	hazard := n.inverse // dΛ, since each slot has one event
	n.grid.Accumulate(t, n.expected, nil, hazard, linalg.Column{}, n.risk, 1)

	martingale := n.scoreColumns[0]
	kernel.AddScaled(martingale, n.expected, -1)
	for _, i := range n.grid.Events {
		martingale[i]++
	}
	mean := work.Alloc[float64](t, n.grid.Len())
	t.InTurn(len(covariates), func(t *work.Task, j int) {
		b := n.scoreColumns[1+j]
		atRisk.Sum(t, mean, j)
		kernel.Mul(mean, mean, n.inverse)
		kernel.Mul(b, covariates[j].Whole(t), n.expected)
		n.grid.Accumulate(t, b, mean, hazard, linalg.Column{}, n.risk, -1)
	})
}
