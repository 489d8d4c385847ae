package estimator

import (
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// plainAdditive is the model of Lin and Ying or, with time-varying effects, of McKeague and Sasieni.
func plainAdditive(o method.Options) method.Estimator {
	return method.Estimator{
		Label: "addhaz", Population: method.Observed, Estimand: ", for each unit of time" + association,
		Takes: additiveOptions, Supports: method.ModelVariance,
		Check: func(t *work.Task, s *sample.Sample, _ result.Writer) error { return checkAdditive(t, o, s) },
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) *method.Estimate {
			e, _ := newStages(s, from).solveAdditive(t, o, s.Terms)
			return e
		},
	}
}
