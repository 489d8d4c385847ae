package estimator

import (
	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// plainAdditive is the additive hazards model with no instrument, λ(t | X) = λ₀(t) + βᵀX, as Lin and Ying estimate it.
// If some effects vary in time, it is the model of McKeague and Sasieni.
func plainAdditive(o method.Options) method.Estimator {
	return method.Estimator{
		Label:      fault.Fitter("addhaz"),
		Population: method.Observed,
		Estimand:   ", in events per unit of time" + association,
		Takes:      additiveOptions,
		Supports:   method.ModelVariance | method.BaselineAtGivenTimes,
		Check:      func(t *work.Task, s *sample.Sample, _ result.Writer) error { return checkAdditive(t, o, s) },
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
