package iv

import (
	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

func (c *call) onlyForWcoxph(output string) error {
	if c.fitter != "wcoxph" {
		return fault.New(fault.Unsupported, "the output %q is for wcoxph only", output)
	}
	return nil
}

func (c *call) reportResiduals(t *work.Task) error {
	if err := c.onlyForWcoxph("residuals"); err != nil {
		return err
	}
	e, means, centre := c.estimate, c.means(t), 0.0
	for j, v := range e.columns {
		centre += e.coef[j] * v.standard(means[j])
	}
	c.vector("means", means...)
	column := t.Columns(1, e.rows.Len())
	kernel.Affine(column[0], e.cox.Predictor(), centre, 1)
	c.byRow(t, "linear_predictor", nan, column...)
	one := riskset.Integrand{{Column: riskset.Constant}}
	e.Model.Integrate(t, one.Alone(), riskset.Residual, riskset.Store(column, nil, 1))
	c.byRow(t, "martingale", nan, column...)

	moves := t.Columns(3, len(e.rows.Moves))
	for k, move := range e.rows.Moves {
		moves[0][k], moves[1][k], moves[2][k] = float64(move.Row), float64(count(move.Entry)), move.To
	}
	c.matrix("merged", moves)
	return nil
}

// means are where coxph centres its linear predictor: weighted for right-censored
// data only, and 0 for columns of indicators.
func (c *call) means(t *work.Task) []float64 {
	e := c.estimate
	means := make([]float64, e.size)
	if c.input.byRole["entry"] == nil {
		defer t.Release(t.Mark())
		sizes := e.weights
		if e.cox.Signed {
			sizes = linalg.Abs(t, sizes)
		}
		kernel.Affine(means, linalg.Dots(t, e.cox.Columns, sizes), 0, 1/kernel.Sum(sizes))
	}
	for j, v := range e.columns {
		values := v.levels
		if values == nil {
			values = c.input.terms[j].Values
		}
		switch {
		case within(values, c.NoCentre...):
			means[j] = 0
		case v.Factor == 0:
			means[j] = v.Centre
		default:
			means[j] = v.Centre + means[j]/v.Factor
		}
	}
	return means
}

func (c *call) reportScore(t *work.Task) error {
	return c.reportByEquation(t, "score", riskset.Residual)
}

func (c *call) reportSchoenfeld(t *work.Task) error {
	return c.reportByEquation(t, "schoenfeld", riskset.Events)
}

func (c *call) reportByEquation(t *work.Task, name string, against riskset.Measure) error {
	if err := c.onlyForWcoxph(name); err != nil {
		return err
	}
	e := c.estimate
	var counted []float64
	if against == riskset.Events {
		counted = work.Filled(t, e.rows.Len(), nan)
		for _, i := range e.Model.Baseline().Events {
			counted[i] = 1
		}
	}
	columns := t.Columns(e.size, e.rows.Len())
	e.Model.Integrate(t, e.Equations(linalg.Range(0, e.size)).Integrands, against, riskset.Store(columns, counted, 1))
	for j, v := range e.columns {
		if v.Factor != 0 {
			kernel.Affine(columns[j], columns[j], 0, 1/v.Factor)
		}
	}
	c.byRow(t, name, nan, columns...)
	return nil
}

// reportRobustScore tests the coefficients as they stand, so it is asked for
// with no iterations.
func (c *call) reportRobustScore(t *work.Task) error {
	if err := c.onlyForWcoxph("robust_score"); err != nil {
		return err
	}
	e := c.estimate
	meat := linalg.Factorise(t, e.Covariance(t, e.equations, e.clusters), nil, c.AliasTolerance)
	c.vector("robust_score", meat.Quadratic(linalg.Pick(e.solution.Score, e.free)))
	return nil
}
