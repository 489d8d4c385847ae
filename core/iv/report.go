package iv

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// usable reports whether the coefficients are to be returned. Like coxph,
// wcoxph returns where a likelihood's iteration stopped; nothing else does.
func (c *call) usable() bool {
	e := c.estimate
	stoppedEarly := c.fitter == "wcoxph" && e.cox.Events() > 0 && (!e.cox.Signed || c.MaxIterations <= 1)
	return e.converged || stoppedEarly && linalg.Finite(e.solution.LogLik)
}

func (c *call) reportFit(t *work.Task) error {
	e, s := c.estimate, c.sample
	if e.Model == nil && e.cox == nil {
		return fault.New(fault.Convergence, "the Cox model for censoring, on %s, did not converge",
			quoted(s.censoringCovariates))
	}
	coefficients := slices.Repeat([]float64{nan}, e.size)
	if c.usable() {
		coefficients = e.coefficients()
		if err := c.checkIdentified(); err != nil {
			return err
		}
	}
	c.vector("coefficients", coefficients...)
	for j, v := range e.columns {
		if j < e.size {
			c.out.Text("terms", v.name)
		} else if v.varying {
			c.out.Text("varying", v.name)
		}
	}
	for _, v := range filter(slices.Concat(s.treatments(), s.instruments), variable.binary) {
		c.out.Text("binary", v.name)
	}
	c.out.Text("method", c.Method)
	c.out.Text("kernels", kernel.Name())
	c.vector("converged", float64(count(e.converged)))
	c.vector("rows", float64(s.rows.Len()))
	c.vector("subjects", float64(s.subjectCount()))
	c.vector("clusters", float64(s.clusterCount()))
	c.vector("horizon", s.horizon)
	if e.cox != nil {
		c.reportCox(t)
	} else {
		c.vector("events", float64(len(e.Model.Baseline().Events)))
		c.reportSteps(t)
	}
	if e.compliance != nil {
		c.reportShares(t)
	}
	c.warnOfSolution()
	return nil
}

func (c *call) checkIdentified() error {
	e := c.estimate
	for j, v := range e.columns[:e.size] {
		if v.role == "treatment" && !slices.Contains(e.free, j) {
			return fault.New(fault.Data, "the effect of `%s` is not identified: among those at risk, "+
				"the instruments do not tell it apart from the other terms", v.name)
		}
	}
	return nil
}

func (c *call) reportCox(t *work.Task) {
	e := c.estimate
	events := e.cox.Skipped
	for _, i := range e.cox.Baseline().Events {
		events += count(e.weights[i] != 0)
	}
	c.vector("events", float64(events))
	c.vector("skipped", float64(e.cox.Skipped))
	c.vector("margin", e.cox.Margin)
	c.vector("iterations", float64(e.solution.Iterations))
	if c.fitter == "wcoxph" && c.usable() {
		c.vector("loglik", e.solution.Initial.LogLik, e.solution.LogLik)
		c.vector("score_test", e.solution.ScoreTest(t))
		copy(c.out.Array("model_variance", e.size, e.size), e.unscale(e.bread).Data)
	}
}

func (c *call) reportShares(t *work.Task) {
	defer t.Release(t.Mark())
	k, weights := c.estimate.compliance, c.sample.bySubject(t, c.sample.weights)
	sums := t.Sum(len(weights), 4, func(_ *work.Task, lo, hi int, sums []float64) {
		var total, always, never, extreme float64
		for i := lo; i < hi; i++ {
			total += weights[i]
			always += weights[i] * k.alwaysTaker(i, k.encouraged[i])
			never += weights[i] * k.neverTaker(i, k.encouraged[i])
			extreme += float64(count(math.Abs(k.propensity[i]-0.5) > 0.5-1e-6))
		}
		kernel.AddScaled(sums, []float64{total, always, never, extreme}, 1)
	})
	if c.sample.treatments()[0].binary() {
		c.vector("shares", 1-(sums[1]+sums[2])/sums[0], sums[1]/sums[0], sums[2]/sums[0])
	}
	if sums[3] > 0 {
		c.warn(fault.Overlap, "the covariates and strata determine %s for %g subjects, whose propensity is 0 or 1; "+
			"the instrument says nothing about them", quoted(c.sample.instruments), sums[3])
	}
}

func (c *call) warnOfSolution() {
	e := c.estimate
	switch {
	case e.converged && e.widening > 0:
		c.warn(fault.Convergence, "negative weights left the equation without a root, so the rule that skips events "+
			"was made stricter (a margin of %g instead of %g); %d events are skipped", e.cox.Margin, c.Margin, e.cox.Skipped)
	case e.converged:
	case e.cox.Events() == 0:
		c.warn(fault.Convergence, "there is no estimate: negative weights cancel the risk set of every event")
	case c.Method == "marginal":
		c.warn(fault.NoRoot, "there is no estimate: no root of the estimating equation for %s was found; %s",
			quoted(c.sample.treatments()), c.robustSetAdvice())
	case !c.usable():
		c.warn(fault.Convergence, "there is no estimate: no root of the estimating equation was found within %d iterations",
			c.MaxIterations)
	case c.MaxIterations > 1:
		c.warn(fault.Convergence, "Ran out of iterations and did not converge")
	}
	if len(e.roots) > 1 {
		c.vector("roots", e.roots...)
		c.warn(fault.SeveralRoots, "the estimating equation has %d roots, with the coefficient of `%s` at %s; %s",
			len(e.roots), e.columns[e.treatmentColumn()].name,
			strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.4g", e.roots), "[]"), " ", ", "), c.robustSetAdvice())
	}
	if len(e.infinite) > 0 && c.MaxIterations > 1 {
		c.warn(fault.InfiniteCoefficient, "Loglik converged before variable %s; coefficient may be infinite",
			quoted(linalg.Pick(e.columns, e.infinite)))
	}
}

func (c *call) reportInfluence(t *work.Task) error {
	if err := c.needInfluence(); err != nil {
		return err
	}
	e := c.estimate
	columns := make([][]float64, e.size)
	for f, column := range e.influence(t) {
		kernel.Affine(column, column, 0, e.columns[e.free[f]].Factor)
		columns[e.free[f]] = column
	}
	c.byRow(t, "influence", 0, columns...)
	return nil
}

func (c *call) reportWeights(t *work.Task) error {
	if c.estimate.Factor == nil {
		return fault.New(fault.Unsupported, "this method has no weights of its own")
	}
	c.byRow(t, "weights", nan, c.estimate.Factor)
	return nil
}

func (c *call) reportCompliance(t *work.Task) error {
	s := c.sample
	treatments := s.treatments()
	if len(treatments) != 1 || len(s.instruments) != 1 || !treatments[0].binary() || !s.instruments[0].binary() {
		return fault.New(fault.Unsupported, "compliers are defined for one binary treatment and one binary instrument")
	}
	e := c.estimate
	if e.compliance == nil {
		if s.rows.Strata() > maxLogisticStrata {
			return c.tooManyStrata()
		}
		e.compliance = e.assessCompliance(t)
		defer func() { e.compliance = nil }()
		c.reportShares(t)
	}
	kappa := work.Alloc[float64](t, s.subjectCount())
	for i, z := range e.compliance.encouraged {
		kappa[i] = e.compliance.kappa(i, z)
	}
	c.byRow(t, "propensity", nan, s.toRows(t, e.compliance.propensity))
	c.byRow(t, "kappa", nan, s.toRows(t, kappa))
	return nil
}
