package estimator

import (
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// plainAdditive is the model of Lin and Ying or, with time-varying effects, of McKeague and Sasieni.
func plainAdditive(o Options) Estimator {
	return Estimator{
		Label: "addhaz", Population: Observed, Estimand: ", for each unit of time" + association,
		Takes: additiveOptions, Supports: ModelVariance,
		Check: func(t *work.Task, s *sample.Sample, _ result.Writer) error { return checkAdditive(t, o, s) },
		Fit: func(t *work.Task, s *sample.Sample, from Start) *Estimate {
			e, _ := newStages(s, from).solveAdditive(t, o, s.Terms)
			return e
		},
	}
}
