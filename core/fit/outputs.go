package fit

import (
	"ivsurv/core/analysis"
	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// query is a model as the outputs of one call see it.
type query struct {
	*Model
	Request
	compliance *method.Compliance // found for the first output that needs it
}

// need is how far a fit must have come before an output can be written.
type need int

const (
	theSample     need = iota // the sorted rows alone
	theCompliance             // the propensity too, if the sample is a trial with a binary treatment and instrument
	anAttempt                 // a run of the estimator, which need not have found a root
	anEstimate                // a usable estimate, prepared for inference
	itsInfluence              // that, and its influence if the variance is analytic
	aLikelihood               // a usable estimate of a Cox model with no instrument
)

// outputs lists what a caller can ask for beyond the coefficients and their variance. docs/c-api.md describes each.
var outputs = map[string]struct {
	needs need
	write func(t *work.Task, q *query, out result.Writer) error
}{
	"compliance": {theCompliance, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Compliance(t, q.sample, q.compliance, out)
	}},
	"arms": {theCompliance, func(t *work.Task, q *query, out result.Writer) error {
		analysis.Arms(t, q.sample, q.compliance, out)
		return nil
	}},
	"balance": {theCompliance, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Balance(t, q.sample, q.compliance, out)
	}},
	"compliers": {theSample, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.DescribeCompliers(t, q.sample, q.variance, out)
	}},
	"inequalities": {theCompliance, func(t *work.Task, q *query, out result.Writer) error {
		analysis.Inequalities(t, q.sample, q.compliance, out)
		return nil
	}},
	"complier_curves": {theSample, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.ComplierCurves(t, q.sample, q.variance, q.CurveOptions, out)
	}},
	"arm_curves": {theSample, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.ArmCurves(t, q.sample, q.variance, q.CurveOptions, out)
	}},
	"itt_curves": {theSample, func(t *work.Task, q *query, out result.Writer) error {
		return q.intentionToTreatCurves(t, out)
	}},
	"bounds": {theSample, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Bounds(t, q.sample, q.variance, q.Level, out)
	}},
	"overidentification": {anAttempt, func(t *work.Task, q *query, out result.Writer) error {
		return q.inversion.Overidentification(t, q.sample, q.estimate, out)
	}},
	"sensitivity": {anEstimate, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Sensitivity(t, q.sample, q.inference, q.variance, q.Direct, q.Level, out)
	}},
	"weights": {anAttempt, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Weights(t, q.sample, q.estimate, out)
	}},
	"anderson_rubin": {anAttempt, func(t *work.Task, q *query, out result.Writer) error {
		return q.inversion.AndersonRubin(t, q.sample, q.estimate, q.Level, out)
	}},
	"interval": {anAttempt, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.TestBased(t, q.estimate, q.Level, out)
	}},
	"counterfactual": {anEstimate, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Counterfactual(t, q.inference, out)
	}},
	"adjusted_times": {anEstimate, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.AdjustedTimes(t, q.sample, q.inference, out)
	}},
	"adjusted_curves": {anEstimate, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.AdjustedCurves(t, q.sample, q.inference, q.variance, q.CurveOptions, out)
	}},
	"modifier_sensitivity": {anEstimate, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.ModifierSensitivity(t, q.sample, q.inference, q.variance, q.Modifiers, q.Level, out)
	}},
	"profile": {anAttempt, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Profile(t, q.estimate, q.Candidates, out)
	}},
	"influence": {itsInfluence, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Influence(t, q.sample, q.inference, out)
	}},
	"cumhaz": {itsInfluence, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.CumulativeHazards(t, q.sample, q.inference, q.variance, out)
	}},
	"cumhaz_covariance": {itsInfluence, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.CumulativeHazardCovariance(t, q.sample, q.inference, q.variance, out)
	}},
	"cumhaz_slope": {anEstimate, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.CumulativeHazardSlopes(t, q.sample, q.inference, out)
	}},
	"curves": {itsInfluence, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Curves(t, q.sample, q.inference, q.variance, q.CurveOptions, out)
	}},
	"cumulative": {itsInfluence, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.CumulativeCoefficients(t, q.sample, q.inference, q.variance, out)
	}},
	"constancy": {anEstimate, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Constancy(t, q.inference, q.variance.Replicates, q.variance.Seed, out)
	}},
	"residuals": {aLikelihood, func(t *work.Task, q *query, out result.Writer) error {
		analysis.Residuals(t, q.sample, q.inference.Likelihood, q.Uncentred, out)
		return nil
	}},
	"score": {aLikelihood, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.ResidualsByRow(t, q.sample, q.inference.Likelihood, "score", riskset.Residual, out)
	}},
	"schoenfeld": {aLikelihood, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.ResidualsByRow(t, q.sample, q.inference.Likelihood, "schoenfeld", riskset.Events, out)
	}},
	"event_residuals": {aLikelihood, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.ResidualsByEvent(t, q.sample, q.inference.Likelihood, out)
	}},
	"robust_score": {aLikelihood, func(t *work.Task, q *query, out result.Writer) error {
		out.Vector("robust_score", analysis.RobustScore(t, q.sample, q.inference.Likelihood, q.options.AliasTolerance))
		return nil
	}},
	"concordance": {aLikelihood, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Concordance(t, q.sample, q.inference.Likelihood, out)
	}},
	"expected": {aLikelihood, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Expected(t, q.sample, q.inference.Likelihood, q.covariance, out)
	}},
	"survfit": {aLikelihood, func(t *work.Task, q *query, out result.Writer) error {
		return analysis.Survfit(t, q.sample, q.inference.Likelihood, q.covariance, out)
	}},
}

// usesInfluence reports whether an output's standard errors come from the influence on the coefficients.
func usesInfluence(output string) bool { return outputs[output].needs == itsInfluence }

// writeOutputs writes the outputs that a request names, in order.
func (m *Model) writeOutputs(t *work.Task, r Request, out result.Writer) error {
	q := &query{Model: m, Request: r}
	for _, name := range r.Output {
		if err := q.meetNeed(t, name, out); err != nil {
			return err
		}
		mark := t.Mark()
		if err := outputs[name].write(t, q, out); err != nil {
			return err
		}
		t.Release(mark)
	}
	return nil
}

// meetNeed makes sure that the query has what an output needs, or returns the reason that it cannot.
func (q *query) meetNeed(t *work.Task, name string, out result.Writer) error {
	switch needs, e := outputs[name].needs, q.estimate; {
	case needs == theCompliance && e != nil && e.Is(method.ModelsCompliance):
		q.compliance = e.Stages.Compliance
	case needs == theCompliance && q.compliance == nil && q.sample.BinaryTrial():
		q.compliance = firststage.AssessCompliance(t, q.sample)
		analysis.Shares(t, q.sample, q.compliance, out)
	case needs <= theCompliance:
	case e == nil:
		return fault.Errorf(fault.Argument, "estimate_not_asked", "the output %q needs `estimate` to be true", name)
	case needs >= anEstimate && !e.Usable:
		return fault.Errorf(fault.Convergence, "no_estimate", "the fit has no estimate to compute this from")
	case q.sample.Terms.HasCourse() && (needs == aLikelihood || name == "sensitivity" || name == "profile"):
		return analysis.NeedConstantEffects(q.sample, name)
	case needs == aLikelihood && !e.Can(method.ActAsCoxph):
		return fault.Errorf(fault.Unsupported, "output_needs_wcoxph", "the output %q is for %v only", name, fault.Fitter("wcoxph"))
	}
	return nil
}
