package iv

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

const weakF = 10

// strength is how well the instruments predict a treatment, given the
// covariates, in a linear regression.
type strength struct {
	classical, clustered float64 // partial F statistics
	residualDegrees      float64
	kept                 []int   // the instruments that are not aliased
	slope                float64 // of the first of them
	explained, residual  float64 // mean squares: by the instruments, and by nothing
}

func (s *sample) measureStrength(t *work.Task, regression *glm.Model) strength {
	defer t.Release(t.Mark())
	problem := regression.Problem
	terms := s.instrumentTerms(regression)
	if len(terms) == 0 {
		return strength{}
	}
	total, slopes := kernel.Sum(problem.Weights), linalg.Pick(regression.Coefficients, terms)
	m := strength{slope: slopes[0], residualDegrees: float64(len(problem.Response) - regression.Rank())}
	for _, term := range terms {
		m.kept = append(m.kept, term-(problem.Size()-len(s.instruments)))
	}
	wald := func(covariance linalg.Matrix) float64 {
		return linalg.Factorise(t, covariance, nil, 1e-14).Quadratic(slopes)
	}
	m.explained = wald(regression.Information.Inverse(t).Select(terms, terms)) / total
	influence := regression.CoefficientInfluence(t, terms)
	m.clustered = wald(inference.Covariance(t, influence, s.groupsBySubject(t, s.clusters))) / float64(len(terms))
	residuals := influence[0] // done with
	copy(residuals, regression.Fitted)
	kernel.AddScaled(residuals, problem.Response, -1)
	m.residual = linalg.Gram(t, influence[:1], problem.Weights).At(0, 0) / total
	m.classical = m.explained / float64(len(terms)) / (m.residual / m.residualDegrees)
	if m.residual < perfectFit {
		m.classical, m.clustered = math.Inf(1), math.Inf(1)
	}
	return m
}

// instrumentTerms lists a linear stage's terms that are instruments and not aliased.
func (s *sample) instrumentTerms(regression *glm.Model) []int {
	first := 1 + len(filter(s.terms, variable.exogenous))
	return slices.DeleteFunc(linalg.Range(first, regression.Size()), regression.Information.Aliased)
}

// checkInstruments reports their strength, refuses those that cannot identify
// the effects, and drops those that add nothing.
func (c *call) checkInstruments(t *work.Task) error {
	s := c.sample
	treatments := filter(s.terms, func(v variable) bool { return v.endogenous() && v.Factor != 0 })
	if c.kappa() {
		treatments = s.treatments()
	}
	table, kept := t.Columns(4, len(treatments)), []int(nil)
	for k, treatment := range treatments {
		mark, regression := t.Mark(), s.fitLinearStage(t, treatment, s.predictors())
		m := s.measureStrength(t, regression)
		if c.twoStage() && c.Family != "binomial" {
			s.linearStages[treatment.position] = regression
		} else {
			t.Release(mark)
		}
		if kept = m.kept; len(kept) < len(treatments) {
			return fault.New(fault.Data,
				"the model is under-identified: %s need%s %d instrument%s, but %s add%s %d to the covariates and strata",
				quoted(treatments), plural(len(treatments) == 1), len(treatments), plural(len(treatments) > 1),
				quoted(s.instruments), plural(len(s.instruments) == 1), len(kept))
		}
		if err := c.judge(treatment, m); err != nil {
			return err
		}
		table[0][k], table[1][k], table[2][k], table[3][k] = m.classical, m.clustered, float64(len(kept)), m.residualDegrees
		c.out.Text("treatments", treatment.name)
	}
	c.matrix("strength", table)
	s.instruments = linalg.Pick(s.instruments, kept)
	return nil
}

func (c *call) judge(treatment variable, m strength) error {
	instruments := quoted(c.sample.instruments)
	switch {
	case m.explained < perfectFit*perfectFit || m.explained+m.residual < perfectFit:
		return fault.New(fault.Data,
			"the effect of `%s` is not identified: given the covariates and strata, it does not vary with %s",
			treatment.name, instruments)
	case c.kappa() && m.slope < 0:
		return fault.New(fault.Data, "the instrument %s is reversed: `%s` is less common when it is 1 than when it is 0. "+
			"Recode whichever is the wrong way round, so that 1 means treated in one and encouraged in the other", instruments, treatment.name)
	case m.residual < perfectFit:
		c.warn(fault.PerfectInstrument, "`%s` is predicted perfectly by %s, so the instrument removes no confounding: "+
			"this is the as-treated analysis", treatment.name, instruments)
	case min(m.classical, m.clustered) < weakF:
		advice := c.robustSetAdvice()
		c.warn(fault.WeakInstrument, "weak instrument: the F statistic of %s for `%s` is %.2f (robust: %.2f), and below %d "+
			"the estimate may be biased and its Wald interval too short; %s", instruments, treatment.name, m.classical,
			m.clustered, weakF, advice)
	}
	return nil
}

// robustSetAdvice says how to get a confidence set that a weak instrument does not spoil.
func (c *call) robustSetAdvice() string {
	const set = `confint(fit, method = "anderson_rubin")`
	endogenous := filter(c.sample.terms, variable.endogenous)
	switch {
	case len(endogenous) > 1 || endogenous[0].varying || c.onlyBootstrap():
		return "a model with one treatment term, a constant effect and an analytic variance has a set that stays valid, " + set
	case c.Method == "marginal" || c.Method == "2sps":
		return set + " gives a set that stays valid"
	case c.sample.propensity != nil:
		return `with method = "2sps" and no propensity, ` + set + " gives a set that stays valid"
	}
	return `with method = "2sps", ` + set + " gives a set that stays valid"
}

func plural(is bool) string {
	if is {
		return "s"
	}
	return ""
}
