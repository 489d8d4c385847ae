package estimator

import (
	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/method"
	"ivsurv/core/sample"
)

// stages is an estimator's first stages, on which the methods of this package build its last stage:
// solveCox, solveInstrumented or solveAdditive.
type stages struct {
	firststage.Stages
	// equaliseCensoring says to weight each censoring group so that it seems censored as the most censored one is.
	equaliseCensoring bool
}

// newStages returns stages with nothing fitted yet.
func newStages(s *sample.Sample, start method.Start) *stages {
	return &stages{Stages: *firststage.New(s, start)}
}

// properties returns the properties that an estimate owes to its first stages.
func (s *stages) properties() (p method.Property) {
	if s.Factor != nil {
		p |= method.Reweighted
	}
	if s.Fitted.Compliance != nil {
		p |= method.ModelsCompliance
	}
	if s.Fitted.Instruments != nil {
		p |= method.MadeInstruments
	}
	return p
}

// checkCensoringGroups refuses censoring groups for data whose censoring cannot be equalised by weights.
func checkCensoringGroups(s *sample.Sample) error {
	if s.CensoringStrata.Of != nil && (s.Input.Has("entry") || s.FirstRows != nil) {
		return fault.Errorf(fault.Unsupported, "censoring_weights_need_time_zero",
			"censoring weights need one row for each subject, followed from time 0: with entry times, those would need "+
				"weights too. Use %v without %v", fault.Option("method", "marginal"), fault.Named("censoring"))
	}
	return nil
}
