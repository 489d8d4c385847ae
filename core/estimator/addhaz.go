package estimator

import (
	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// plainAdditive is the model of Lin and Ying or, with time-varying effects, of McKeague and Sasieni.
func plainAdditive(o method.Options) method.Estimator {
	return method.Estimator{
		Label: fault.Fitter("addhaz"), Population: method.Observed, Estimand: ", for each unit of time" + association,
		Takes: additiveOptions, Supports: method.ModelVariance | method.BaselineAtGivenTimes,
		Check: func(t *work.Task, s *sample.Sample, _ result.Writer) error { return checkAdditive(t, o, s) },
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			last, err := newStages(s, from).solveAdditive(t, o, s.Terms)
			if err != nil {
				return nil, err
			}
			last.routines.ModelVariance = last.eventSandwich
			return last.complete(), nil
		},
	}
}
