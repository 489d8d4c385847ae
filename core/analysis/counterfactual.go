package analysis

import (
	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/work"
)

// Counterfactual writes each arm's Kaplan-Meier curve with nobody treated, and then with nobody switching.
func Counterfactual(t *work.Task, e *method.Inference, out result.Writer) error {
	if !e.Can(method.GiveCounterfactuals) {
		return fault.New(fault.Unsupported, "counterfactual times come from ivaft only")
	}
	for k, name := range []string{"untreated", "unswitched"} {
		life := e.Counterfactual(t, k == 1)
		columns := t.Columns(2, len(life.Time))
		for arm := range life.Rows {
			survival := 1.0
			for line := life.Bounds[arm]; line < life.Bounds[arm+1]; line++ {
				survival *= max(1-life.Events[line]/life.AtRisk[line], 0)
				columns[0][line], columns[1][line] = float64(arm), survival
			}
		}
		out.Matrix(name, columns[0], life.Time, columns[1])
	}
	return nil
}

// TestBased writes the interval from the test that an estimator solves.
func TestBased(t *work.Task, e *method.Estimate, level float64, out result.Writer) error {
	if !e.Can(method.InvertOwnTest) {
		return fault.New(fault.Unsupported, "a test-based interval comes from ivaft only; others have an Anderson-Rubin set")
	}
	limits := e.Equation.Interval(t, level)
	out.Vector("interval", limits.Lower, limits.Upper)
	return nil
}
