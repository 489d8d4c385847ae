package analysis

// This file gives the curves of the two arms of a binary instrument, for an analysis by intention to treat.

import (
	"ivsurv/core/complier"
	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// CheckArms returns an error unless the sample has one binary instrument, which is the same in all of a subject's rows.
func CheckArms(s *sample.Sample) error {
	instruments := s.Instruments.With(sample.Instrument)
	if len(instruments) != 1 || !instruments[0].Binary() || len(s.Treatments()) == 0 {
		return fault.Errorf(fault.Unsupported, "no_arms", "curves by arm need a treatment and one binary instrument")
	}
	return method.CheckFixedWithinSubject(s, instruments[0])
}

// ArmCurves estimates each arm's Aalen-Johansen curve, in which a subject has the weight w / P(Z | X). The treatment plays
// no part, and entry may be delayed.
//
// It writes "arm_curves" and the arrays that go with it, as writeCurves says. The two doses are Z = 0 and Z = 1.
func ArmCurves(t *work.Task, s *sample.Sample, v Variance, o CurveOptions, out result.Writer) error {
	if err := CheckArms(s); err != nil {
		return err
	}
	if err := s.CheckConsecutive(t, fault.Phrasef("an analysis with no model")); err != nil {
		return err
	}
	asUntreated := func(t *work.Task, s *sample.Sample) *method.Compliance {
		c := firststage.New(s, method.Start{}).Compliance(t)
		c.Treated = work.Zeros[float64](t, len(c.Encouraged))
		return c
	}
	return v.lifeTableCurves(t, s, "arm_curves", asUntreated, (*complier.Trial).UntreatedCells, o, out)
}

// IntentionToTreatCurves averages a hazard model's predictions over the subjects, with everyone in one arm and then in the
// other. The model must have the instrument as its only term with the role of a treatment.
//
// It writes "itt_curves" and the arrays that go with it, as writeCurves says. The two doses are Z = 0 and Z = 1.
func IntentionToTreatCurves(
	t *work.Task, s *sample.Sample, e *method.Inference, v Variance, o CurveOptions, out result.Writer,
) error {
	times, err := wantedTimes(s.Input, "itt_curves")
	if err != nil {
		return err
	}
	arms := work.Filled(t, 2*s.Input.Rows, 1.0)
	clear(arms[:s.Input.Rows])
	withArms := *s
	request := []sample.Column{{Role: "new", Values: arms}, {Role: "new_time", Values: times}}
	if withArms.Input, err = s.Input.WithQuery(t, request, sample.Rules{}); err != nil {
		return err
	}
	return v.modelCurves(t, &withArms, e, "itt_curves", o, out)
}
