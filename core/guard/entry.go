package guard

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// EntryTime warns if the instruments vary with the subjects' entry times, given the covariates and strata. The hazard
// model compares subjects at one time, but a first stage that lacks the entry time compares all of them, so the two
// stages then measure different things. It happens when age is the time scale and the instrument varies with age.
//
// The test is the F test of the instruments in a linear regression of the entry time on them, the covariates and the
// strata. The association matters if it explains 1% of the entry time's variance, or if adjusting for it would move the
// first stage's slopes by 5%. It writes "entry_check": the p-value, that share of variance, and that relative change.
// The argument strengths describes each treatment's first stage. EntryTime does nothing if the propensity is known, if
// all subjects enter together, or if the covariates and strata determine the entry time.
func EntryTime(t *work.Task, s *sample.Sample, strengths []firststage.Strength, out result.Writer) {
	const testLevel, leastExplained, leastChange = 0.001, 0.01, 0.05
	if s.Propensity != nil {
		return
	}
	defer t.Release(t.Mark())
	stage := firststage.EntryRegression(t, s, s.Instruments)
	if stage == nil {
		return
	}
	entry := firststage.MeasureStrength(t, s, stage)
	if len(entry.Slopes) == 0 {
		return
	}
	degrees := float64(len(entry.Slopes))
	p := distuv.ChiSquared{K: degrees}.Survival(degrees * entry.Weakest())
	explained := entry.Explained / (entry.Explained + entry.Residual)

	// Leaving out the entry time changes a first stage's slopes by c times the instruments' slopes for the entry time,
	// where c is the entry time's coefficient in that stage. The size of a set of slopes is the square root of the
	// variance that they explain.
	residuals := work.Alloc[float64](t, len(stage.Response))
	copy(residuals, stage.Response)
	kernel.AddScaled(residuals, stage.Fitted, -1)
	weighted := linalg.Product(t, residuals, stage.Weights)
	change := 0.0
	for _, f := range strengths {
		c := kernel.Dot(weighted, s.BySubject(t, f.Treatment.Values)) / kernel.Dot(weighted, residuals)
		change = max(change, math.Abs(c)*math.Sqrt(entry.Explained/f.Explained))
	}
	out.Vector("entry_check", p, explained, change)
	if p < testLevel && (explained > leastExplained || change > leastChange) {
		name := fault.Named(s.Name("entry"))
		out.Warnf(fault.EntryTime, "instrument_varies_with_entry", "%v varies with the entry time %v (partial correlation "+
			"%.2f), which the model does not adjust for. That can bias the estimate: add %v to the covariates",
			s.Instruments, name, math.Sqrt(explained), name)
	}
}
