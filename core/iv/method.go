package iv

import (
	"cmp"
	"slices"
	"strings"

	"ivsurv/core/fault"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// chooseMethod fills in the defaults that depend on the data, and refuses a
// method that does not fit them.
func (c *call) chooseMethod(t *work.Task) error {
	switch {
	case c.Method != "":
	case c.fitter == "ivaddhaz":
		c.Method = "2sps"
	case c.fitter == "ivcox" && c.sample.firstRows != nil:
		c.Method = "kappa"
	case c.fitter == "ivcox":
		c.Method = "kappa_vtr"
	}
	if c.additive() {
		c.Hazard = cmp.Or(c.Hazard, "subdistribution")
	} else if c.Hazard == "subdistribution" && c.sample.rows.Count(riskset.Competing) > 0 {
		return fault.New(fault.Unsupported, "%s models the cause-specific hazard; for the subdistribution hazard "+
			"use addhaz or ivaddhaz", c.fitter)
	}
	usesPropensity := c.kappa() || c.Method == "wang" || c.Adjust == "instrument_ipw"
	err := cmp.Or(
		insist(c.Family == "" || c.twoStage(), "`family` applies to the methods \"2sps\" and \"2sri\" only"),
		insist(c.Adjust+c.Combine == "" || c.Method == "marginal",
			"`adjust` and `combine` apply to the method \"marginal\" only"),
		insist(c.sample.propensity == nil || usesPropensity,
			"`propensity` applies to the kappa methods, \"wang\" and adjust = \"instrument_ipw\" only"),
		insist(c.Init == nil || len(c.Init) == len(c.sample.terms), "`init` must have one value for each coefficient"),
	)
	if err == nil && c.additive() {
		err = c.checkAdditive(t)
	}
	if err != nil || !c.instrumented() {
		return err
	}
	if err = c.checkRoles(); err != nil {
		return err
	}
	if err = c.checkBinary(); err != nil {
		return err
	}
	if err = c.checkLogisticSize(usesPropensity); err != nil {
		return err
	}
	c.warnOfBias(t)
	return nil
}

func (c *call) checkAdditive(t *work.Task) error {
	s := c.sample
	if varying := filter(s.terms, func(v variable) bool { return v.varying }); len(varying) > 0 && s.rows.Strata() > 1 {
		return fault.New(fault.Unsupported,
			"the time-varying effect of `%s` cannot be combined with strata; give the strata time-varying effects instead",
			varying[0].name)
	}
	hasCensoringModel := len(s.censoringCovariates) > 0 || s.censoringStrata.Of != nil
	if hasCensoringModel && (c.Hazard != "subdistribution" || c.Cause == 0) {
		return fault.New(fault.Argument, "`censoring` applies to the subdistribution hazard of competing risks only")
	}
	if c.lingers() && c.delayed(t, false) {
		return fault.New(fault.Unsupported, "the subdistribution hazard cannot take `%s` other than 0: "+
			"after a competing event a subject's weight would need the distribution of entry times, and its covariates are not observed. "+
			"Use hazard = \"cause_specific\"", c.input.one("entry").Name)
	}
	return nil
}

// lingers reports whether competing events stay at risk.
func (c *call) lingers() bool {
	return c.additive() && c.Hazard == "subdistribution" && c.sample.rows.Count(riskset.Competing) > 0
}

// delayed reports whether any row, or any subject, enters at a time other than 0.
func (c *call) delayed(t *work.Task, bySubject bool) bool {
	defer t.Release(t.Mark())
	entry := c.sample.rows.Entry(t)
	if bySubject {
		entry = c.sample.bySubject(t, entry)
	}
	return !within(entry, 0)
}

func (c *call) checkRoles() error {
	s := c.sample
	treatments := s.treatments()
	if len(treatments) == 0 || len(s.instruments) == 0 {
		return fault.New(fault.Argument, "%s needs a treatment and an instrument", c.fitter)
	}
	needConstant := !(c.Method == "marginal" && c.unweighted() && (len(s.instruments) == 1 || c.Combine == "pooled"))
	for _, v := range slices.Concat(treatments, s.instruments) {
		if v.Factor == 0 && (v.role == "treatment" || len(s.instruments) == 1) {
			return fault.New(fault.Data, "the %s `%s` is constant", v.role, v.name)
		}
		if i := changesWithinSubject(s, v.values); i >= 0 && needConstant {
			return fault.New(fault.Data, "the %s `%s` changes within a subject of `%s`, in row %d; it must be constant",
				v.role, v.name, c.input.one("id").Name, c.order[i]+1)
		}
	}
	endogenous := filter(s.terms, variable.endogenous)
	needsOne := c.Method == "wang" || c.Combine == "pooled" || !c.unweighted()
	if needsOne && len(endogenous) > 1 {
		instead := `method = "marginal"`
		if !c.unweighted() {
			instead = `adjust = "regression"`
		} else if c.Combine == "pooled" {
			instead = `combine = "first_stage"`
		}
		return fault.New(fault.Unsupported, "%s takes one treatment term, not %s; %s takes several, with an instrument for each",
			c.describeMethod(), quoted(endogenous), instead)
	}
	return nil
}

// unweighted reports that the marginal method, if in use, adjusts by regression.
func (o *Options) unweighted() bool { return !strings.HasSuffix(o.Adjust, "_ipw") }

func (c *call) describeMethod() string {
	switch {
	case !c.unweighted():
		return "adjust = \"" + c.Adjust + "\""
	case c.Combine == "pooled":
		return "combine = \"pooled\""
	case c.Family == "binomial":
		return "family = \"binomial\""
	}
	return "method = \"" + c.Method + "\""
}

func (c *call) checkBinary() error {
	s, both := c.sample, c.kappa() || c.Method == "wang"
	instead := `use method = "marginal" or "2sps"`
	if !c.unweighted() {
		instead = `use adjust = "regression"`
	} else if c.Family == "binomial" {
		instead = `use family = "gaussian"`
	}
	check := func(role string, variables []variable, single bool) error {
		if single && len(variables) > 1 {
			return fault.New(fault.Data, "%s needs one binary %s, not %s; %s", c.describeMethod(), role, quoted(variables),
				instead)
		}
		for _, v := range variables {
			if !v.binary() {
				return fault.New(fault.Data, "the %s `%s` is not binary (0 or 1), as %s needs; %s", role, v.name,
					c.describeMethod(), instead)
			}
		}
		return nil
	}
	var treatment, instrument error
	if both || c.Adjust == "treatment_ipw" {
		treatment = check("treatment", s.treatments(), true)
	} else if c.Family == "binomial" {
		treatment = check("treatment", filter(s.terms, variable.endogenous), false)
	}
	if both || c.Adjust == "instrument_ipw" {
		instrument = check("instrument", s.instruments, true)
	}
	return cmp.Or(treatment, instrument)
}

func (c *call) projected() bool { return c.kappa() && c.Method != "kappa" }

// maxLogisticStrata bounds the strata that a logistic stage takes as a factor.
const maxLogisticStrata = 1000

func (c *call) checkLogisticSize(usesPropensity bool) error {
	s := c.sample
	logistic := usesPropensity && s.propensity == nil ||
		c.projected() || c.Method == "wang" || c.Family == "binomial" || c.Adjust == "treatment_ipw"
	if logistic && s.rows.Strata() > maxLogisticStrata {
		return c.tooManyStrata()
	}
	if c.projected() && projectionSize(c.Options, len(s.terms)+s.rows.Strata()+1) > MaxColumns {
		return fault.New(fault.Limit,
			"the %s projection could have more than %d terms; use projection = \"linear\" or a lower `degree`",
			c.Projection, MaxColumns)
	}
	return nil
}

func (c *call) tooManyStrata() error {
	return fault.New(fault.Limit, "`%s` has %d strata, and a logistic first stage takes at most %d; "+
		"use method = \"kappa\" with a known `propensity`, \"marginal\" or a linear first stage",
		c.input.one("strata").Name, c.sample.rows.Strata(), maxLogisticStrata)
}

func (c *call) warnOfBias(t *work.Task) {
	s := c.sample
	if c.projected() && s.firstRows != nil {
		c.warn(fault.Bias, "with several rows for a subject of `%s`, %s can be biased; method = \"kappa\" is not",
			c.input.one("id").Name, c.describeMethod())
	}
	if c.kappa() && s.propensity == nil && c.delayed(t, true) {
		c.warn(fault.Bias, "entry (`%s`) is delayed, and the propensity is estimated among those who entered. "+
			"That is biased if treatment affects entry; give `propensity` if it is known", c.input.one("entry").Name)
	}
	if c.Adjust == "treatment_ipw" {
		c.warn(fault.Bias, `adjust = "treatment_ipw" is biased under unmeasured confounding, since a weight that `+
			`depends on %s links the instrument to the confounder; prefer adjust = "regression"`,
			quoted(s.treatments()))
	}
}

func quoted(variables []variable) string {
	names := make([]string, len(variables))
	for j, v := range variables {
		names[j] = "`" + v.name + "`"
	}
	return strings.Join(names, ", ")
}
