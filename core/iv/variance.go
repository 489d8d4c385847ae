package iv

import (
	"cmp"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// onlyBootstrap reports that the fit has no influence in closed form.
func (c *call) onlyBootstrap() bool { return len(c.sample.censoringCovariates) > 0 && c.lingers() }

func (c *call) needInfluence() error {
	if c.onlyBootstrap() {
		return fault.New(fault.Unsupported, "a Cox model for censoring has no analytic influence; "+
			"use variance = \"bootstrap\", or stratify the censoring instead")
	}
	return nil
}

func (c *call) checkVariance() error {
	if c.Variance == "" && c.onlyBootstrap() {
		c.Variance = "bootstrap"
	}
	c.Variance = cmp.Or(c.Variance, "analytic")
	s := c.sample
	switch {
	case c.Variance == "none":
		return nil
	case c.Variance == "model":
		return c.checkModelVariance()
	case s.clusterCount() < 2:
		name := cmp.Or(c.input.one("cluster").Name, c.input.one("id").Name, c.input.one("time").Name)
		return fault.New(fault.Data, "`%s` has a single cluster, and a variance between clusters needs at least two", name)
	case c.Variance == "analytic":
		return c.needInfluence()
	}
	return nil
}

func (c *call) checkModelVariance() error {
	exists := false
	switch c.fitter {
	case "wcoxph":
		if slices.Min(c.sample.weights) < 0 {
			return fault.New(fault.Unsupported, "with negative values of `%s` only the robust variance is valid",
				c.input.one("weights").Name)
		}
		exists = true
	case "addhaz":
		exists = true
	case "ivcox":
		exists = c.Method == "marginal" && c.unweighted() && c.Combine != "pooled"
	case "ivaddhaz":
		exists = c.Method == "2sps" && c.Family != "binomial" && c.input.byRole["varying_treatment"] == nil
	}
	if !exists {
		return fault.New(fault.Unsupported,
			"this model (%s) has no model-based variance; use variance = \"analytic\" or \"bootstrap\"", c.describeMethod())
	}
	return nil
}

func (c *call) reportVariance(t *work.Task) error {
	e := c.estimate
	c.out.Text("variance", c.Variance)
	if c.usable() && (c.Variance == "analytic" || c.Variance == "model" || len(c.Output) > 0) {
		e.settle(t)
	}
	defer t.Release(t.Mark())
	covariance := linalg.Matrix{Rows: e.size, Cols: e.size, Data: slices.Repeat([]float64{nan}, e.size*e.size)}
	switch {
	case !c.usable() || c.Variance == "none":
	case c.Variance == "analytic":
		covariance = e.unscale(e.analyticVariance(t))
	case c.Variance == "model":
		covariance = e.unscale(e.modelVariance(t))
	default:
		var err error
		if covariance, err = c.bootstrapCoefficients(t); err != nil {
			return err
		}
	}
	copy(c.out.Array("variance", e.size, e.size), covariance.Data)
	c.covariance = covariance
	c.reportWald(t, covariance)
	return nil
}

// reportWald tests that the coefficients have their initial values.
func (c *call) reportWald(t *work.Task, covariance linalg.Matrix) {
	e, statistic := c.estimate, nan
	if c.usable() && linalg.Finite(covariance.Data...) {
		change := e.coefficients()
		if c.Init != nil {
			kernel.AddScaled(change, c.Init, -1)
		}
		factor := linalg.Factorise(t, covariance.Select(e.free, e.free), nil, c.AliasTolerance)
		statistic = factor.Quadratic(linalg.Pick(change, e.free))
	}
	c.vector("wald_test", statistic)
}

// modelVariance is the inverse information of a Cox model, or else the sandwich
// of Lin and Ying or of Martínez-Camblor, with Zheng's term for a first stage.
func (e *estimate) modelVariance(t *work.Task) linalg.Matrix {
	if e.fitter == "wcoxph" {
		return e.bread
	}
	meat := e.EventCovariance(t, e.equations)
	if e.Method == "2sps" {
		meat.Add(e.firstStageMeat(t), 1)
	}
	return e.bread.Sandwich(t, meat)
}

// firstStageMeat is G Var(γ) Gᵀ, with the classical variance of the first
// stage's coefficients γ, and G the equations' slope in them.
func (e *estimate) firstStageMeat(t *work.Task) linalg.Matrix {
	regression := e.Links[0].Regression // every treatment has the same design
	residual := work.Zeros[float64](t, e.subjectCount())
	for _, link := range e.Links {
		kernel.AddScaled(residual, link.Regression.Response, e.coef[link.Input])
		kernel.AddScaled(residual, link.Regression.Fitted, -e.coef[link.Input])
	}
	squares := kernel.Dot(linalg.Product(t, residual, residual), regression.Weights)
	variance := squares / float64(len(residual)-regression.Rank())
	byPredictor := t.Columns(len(e.equations), e.rows.Len())
	e.Model.Integrate(t, e.Equations(e.equations).Integrands, riskset.Compensator, riskset.Store(byPredictor, e.weights, 1))
	slope := glm.Adjoints(t, e.subjects.Totals(t, byPredictor), glm.Dependence{Regression: regression})[0].Gradient
	meat := slope.Sandwich(t, regression.Information.Inverse(t))
	kernel.Affine(meat.Data, meat.Data, 0, variance)
	return meat
}

// bootstrap refits every stage to resampled clusters, and returns a column for
// each of some statistics.
func (c *call) bootstrap(
	t *work.Task, size int, statistics func(*work.Task, *estimate) []float64,
) (replicates [][]float64, redrawn []float64) {
	observed := c.estimate
	plan := inference.Bootstrap{
		Seed: c.Seed, First: c.FirstReplicate, Count: c.Replicates, Clusters: c.sample.clusterCount(), Statistics: size,
	}
	return plan.Run(t, func(t *work.Task, multiplicity []int32) []float64 {
		s := c.sample.resample(t, multiplicity)
		if !s.hasEvents() {
			return nil
		}
		e := estimateOn(t, s, c.Options, observed)
		newlyInfinite := slices.ContainsFunc(e.infinite, func(j int) bool { return !slices.Contains(observed.infinite, j) })
		if !e.converged || newlyInfinite || !slices.Equal(e.free, observed.free) {
			return nil
		}
		return statistics(t, e)
	})
}

func (c *call) bootstrapCoefficients(t *work.Task) (linalg.Matrix, error) {
	e := c.estimate
	var replicates [][]float64
	var redrawn []float64
	if given := c.input.byRole["replicate"]; given == nil {
		replicates, redrawn = c.bootstrap(t, e.size, func(_ *work.Task, e *estimate) []float64 { return e.coefficients() })
	} else {
		for _, column := range given {
			replicates = append(replicates, column.Values)
			if len(given) != e.size+1 || len(column.Values) != len(given[0].Values) {
				return linalg.Matrix{}, fault.New(fault.Argument, "the replicates must be %d columns of one length", e.size+1)
			}
		}
		replicates, redrawn = replicates[:e.size], replicates[e.size]
	}
	c.matrix("bootstrap", replicates)
	c.vector("redrawn", redrawn...)
	if failed := kernel.Sum(redrawn); failed > 0.1*float64(len(redrawn)) {
		c.warn(fault.Convergence,
			"%g bootstrap samples could not be fitted and were redrawn, for %d kept; the spread may be too small",
			failed, len(redrawn))
	}
	if len(redrawn) == 1 {
		c.warn(fault.Argument, "one replicate has no spread, so the variance is NaN; ask for more `replicates`")
		return linalg.Matrix{Rows: e.size, Cols: e.size, Data: slices.Repeat([]float64{nan}, e.size*e.size)}, nil
	}
	return inference.ReplicateCovariance(t, linalg.Pick(replicates, e.free), c.Spread == "mad").Embed(e.size, e.free), nil
}
