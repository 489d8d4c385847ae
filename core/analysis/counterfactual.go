package analysis

import (
	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/work"
)

// Counterfactual gives each arm's Kaplan-Meier curve of the times that a failure time model says would have been seen. It
// writes "untreated", for the times had nobody been treated, and "unswitched", for those had everyone in arm 1 always been
// treated and nobody in arm 0. Each has a row for every distinct time in arm 0 and then in arm 1, and its columns are the
// arm, the time and the survival.
func Counterfactual(t *work.Task, e *method.Inference, out result.Writer) error {
	if !e.Can(method.GiveCounterfactuals) {
		return fault.Errorf(fault.Unsupported, "counterfactual_needs_ivaft",
			"counterfactual times are available only from %v", fault.Fitter("ivaft"))
	}
	for _, name := range []string{"untreated", "unswitched"} {
		life := e.Counterfactual(t, name == "unswitched")
		arms, curve := work.Alloc[float64](t, len(life.Time)), work.Alloc[float64](t, len(life.Time))
		for arm := range life.Rows {
			survival := 1.0
			for line := life.Bounds[arm]; line < life.Bounds[arm+1]; line++ {
				survival *= max(1-life.Events[line]/life.AtRisk[line], 0)
				arms[line] = float64(arm)
				curve[line] = survival
			}
		}
		out.Matrix(name, arms, life.Time, curve)
	}
	return nil
}
