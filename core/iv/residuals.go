package iv

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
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

// reportResiduals centres the linear predictor as coxph does: at the means,
// weighted for right-censored data, but at 0 for columns of indicators.
func (c *call) reportResiduals(t *work.Task) error {
	if err := c.onlyForWcoxph("residuals"); err != nil {
		return err
	}
	e, n := c.estimate, c.sample.rows.Len()
	predictor, martingale := work.Alloc[float64](t, n), work.Alloc[float64](t, n)
	means := make([]float64, e.size)
	if c.input.byRole["entry"] == nil {
		size := predictor
		for i, weight := range e.weights {
			size[i] = math.Abs(weight)
		}
		kernel.Affine(means, linalg.Dots(t, e.cox.Columns, size), 0, 1/kernel.Sum(size))
	}
	centre := 0.0
	for j, v := range e.columns {
		values := v.levels
		if values == nil {
			values = c.input.terms[j].Values
		}
		if within(values, c.NoCentre...) {
			means[j] = 0
		} else if means[j] /= v.Factor; v.Factor == 0 {
			means[j] = v.Centre
		} else {
			means[j] += v.Centre
		}
		centre += e.coef[j] * v.standard(means[j])
	}
	linalg.Combine(t, predictor, e.cox.Columns, e.coef)
	kernel.Affine(predictor, predictor, centre, 1)
	if e.offset != nil {
		kernel.AddScaled(predictor, e.offset, 1)
	}
	e.Model.ByWeight(t, martingale, riskset.Integrand{{Column: riskset.Constant}})
	c.vector("means", means...)
	names, columns := []string{"linear_predictor", "martingale"}, [][]float64{predictor, martingale}
	if e.rows.Merged {
		names, columns = append(names, "time"), append(columns, e.rows.Time)
		if entry := e.rows.Entry(t); entry != nil {
			names, columns = append(names, "entry"), append(columns, entry)
		}
	}
	arrays := make([][]float64, len(names))
	for k, name := range names {
		arrays[k] = c.out.Array(name, n, 1)
	}
	t.EachColumn(len(names), n, func(t *work.Task, k int) { c.unsort(t, arrays[k], columns[k], nan) })
	return nil
}

func (c *call) reportScore(t *work.Task) error {
	return c.reportByEquation(t, "score", c.estimate.Model.ByWeight)
}

func (c *call) reportSchoenfeld(t *work.Task) error {
	model := c.estimate.Model
	return c.reportByEquation(t, "schoenfeld", func(t *work.Task, dst []float64, score riskset.Integrand) {
		all := work.Alloc[float64](t, len(dst))
		model.AtEvents(all, score)
		copy(dst, work.Filled(t, len(dst), nan))
		for _, i := range model.Baseline().Events {
			dst[i] = all[i]
		}
	})
}

func (c *call) reportByEquation(t *work.Task, name string, residual func(*work.Task, []float64, riskset.Integrand)) error {
	if err := c.onlyForWcoxph(name); err != nil {
		return err
	}
	e := c.estimate
	columns := t.Columns(e.size, e.rows.Len())
	t.EachColumn(e.size, e.rows.Len(), func(t *work.Task, j int) {
		if residual(t, columns[j], e.Model.Score(t, j)); e.columns[j].Factor != 0 {
			kernel.Affine(columns[j], columns[j], 0, 1/e.columns[j].Factor)
		}
	})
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
	meat := inference.Covariance(t, e.scores(t), e.clusters)
	c.vector("robust_score", linalg.Factorise(t, meat, nil, c.AliasTolerance).Quadratic(linalg.Pick(e.solution.Score, e.free)))
	return nil
}
