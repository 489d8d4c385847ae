package iv

import (
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/work"
)

// reportProfile gives the treatment's estimating function, and an objective,
// at each candidate for its coefficient, with the others estimated anew.
func (c *call) reportProfile(t *work.Task) error {
	e := c.estimate
	column := e.treatmentColumn()
	if column < 0 || column >= e.size || c.Combine == "pooled" && len(e.instruments) > 1 {
		return fault.New(fault.Unsupported, "a profile needs a treatment with a constant effect and one equation")
	}
	if len(c.Candidates) == 0 {
		return fault.New(fault.Argument, "the output \"profile\" needs `candidates`")
	}
	at := e.additiveProfile
	if e.cox != nil {
		at = e.coxProfile(t)
	}
	factor, table := e.columns[column].Factor, t.Columns(2, len(c.Candidates))
	for k, b := range c.Candidates {
		table[0][k], table[1][k] = at(b / factor)
		table[0][k] /= factor
	}
	c.matrix("profile", table)
	return nil
}

// additiveProfile has a linear equation, the slope of a quadratic objective.
func (e *estimate) additiveProfile(b float64) (equation, objective float64) {
	column := e.treatmentColumn()
	gap := e.coef[column] - b
	equation = gap / e.treatmentBread()[slices.Index(e.free, column)]
	return equation, -equation * gap / 2
}

// coxProfile's objective is the log partial likelihood. The marginal equation
// has none, so minus half its Anderson-Rubin statistic stands in.
func (e *estimate) coxProfile(t *work.Task) func(b float64) (equation, objective float64) {
	equation, objective := e.treatmentColumn(), func(stop cox.Stop) float64 { return stop.LogLik }
	if e.Method == "marginal" {
		equation, objective = e.size, func(cox.Stop) float64 { return nan }
		if len(filter(e.terms, variable.endogenous)) == 1 {
			test := e.scoreTest(t)
			objective = func(stop cox.Stop) float64 { return -test.statistic(stop.At) / 2 }
		}
	}
	profile := e.profile(cox.New(t, e.cox.Problem), equation)
	return func(b float64) (float64, float64) {
		stop := profile.At(t, b)
		if !stop.Converged {
			return nan, nan
		}
		return stop.Value, objective(stop)
	}
}
