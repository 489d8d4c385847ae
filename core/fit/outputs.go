package fit

import (
	"ivsurv/core/analysis"
	"ivsurv/core/estimator"
	"ivsurv/core/fault"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// findings are a fit, as the outputs draw on it.
type findings struct {
	sample     *sample.Sample
	compliance *method.Compliance // for the outputs that need one

	estimate       *method.Estimate // nil if none was asked for, and then so is the rest
	variance       analysis.Variance
	covariance     linalg.Matrix
	inversion      analysis.Inversion
	aliasTolerance float64
}

// need is how far a fit must have come for an output.
type need int

const (
	theSample     need = iota
	theCompliance      // or only the sample, if it is no binary trial
	anAttempt          // which need not have found a root
	anEstimate
	itsInfluence // if the variance is analytic
	aLikelihood
)

// outputs is what can be asked for beyond the coefficients and their variance.
var outputs = map[string]struct {
	needs need
	write func(t *work.Task, f *findings, r Request, out result.Writer) error
}{
	"compliance": {theCompliance, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.Compliance(t, f.sample, f.compliance, out)
	}},
	"arms": {theCompliance, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		analysis.Arms(t, f.sample, f.compliance, out)
		return nil
	}},
	"balance": {theCompliance, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.Balance(t, f.sample, f.compliance, out)
	}},
	"inequalities": {theCompliance, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		analysis.Inequalities(t, f.sample, f.compliance, out)
		return nil
	}},
	"complier_curves": {theSample, func(t *work.Task, f *findings, r Request, out result.Writer) error {
		return analysis.ComplierCurves(t, f.sample, f.variance, r.CurveOptions, out)
	}},
	"bounds": {theSample, func(t *work.Task, f *findings, r Request, out result.Writer) error {
		return analysis.Bounds(t, f.sample, f.variance, r.Level, out)
	}},
	"overidentification": {anAttempt, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return f.inversion.Overidentification(t, f.sample, f.estimate, out)
	}},
	"sensitivity": {anEstimate, func(t *work.Task, f *findings, r Request, out result.Writer) error {
		return analysis.Sensitivity(t, f.sample, f.estimate, f.variance, r.Direct, r.Level, out)
	}},
	"weights": {anAttempt, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.Weights(t, f.sample, f.estimate, out)
	}},
	"anderson_rubin": {anAttempt, func(t *work.Task, f *findings, r Request, out result.Writer) error {
		return f.inversion.AndersonRubin(t, f.sample, f.estimate, r.Level, out)
	}},
	"interval": {anAttempt, func(t *work.Task, f *findings, r Request, out result.Writer) error {
		return analysis.TestBased(t, f.estimate, r.Level, out)
	}},
	"counterfactual": {anEstimate, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.Counterfactual(t, f.estimate, out)
	}},
	"profile": {anAttempt, func(t *work.Task, f *findings, r Request, out result.Writer) error {
		return analysis.Profile(t, f.estimate, r.Candidates, out)
	}},
	"influence": {itsInfluence, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.Influence(t, f.sample, f.estimate, out)
	}},
	"cumhaz": {itsInfluence, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.CumulativeHazards(t, f.sample, f.estimate, f.variance, out)
	}},
	"curves": {itsInfluence, func(t *work.Task, f *findings, r Request, out result.Writer) error {
		return analysis.Curves(t, f.sample, f.estimate, f.variance, r.CurveOptions, out)
	}},
	"cumulative": {itsInfluence, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.CumulativeCoefficients(t, f.sample, f.estimate, f.variance, out)
	}},
	"constancy": {anEstimate, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.Constancy(t, f.estimate, f.variance.Replicates, f.variance.Seed, out)
	}},
	"residuals": {aLikelihood, func(t *work.Task, f *findings, r Request, out result.Writer) error {
		analysis.Residuals(t, f.sample, f.estimate.Likelihood, r.Uncentred, out)
		return nil
	}},
	"score": {aLikelihood, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.ByEquation(t, f.sample, f.estimate.Likelihood, "score", riskset.Residual, out)
	}},
	"schoenfeld": {aLikelihood, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.ByEquation(t, f.sample, f.estimate.Likelihood, "schoenfeld", riskset.Events, out)
	}},
	"event_residuals": {aLikelihood, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.ByEvent(t, f.sample, f.estimate.Likelihood, out)
	}},
	"robust_score": {aLikelihood, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		out.Vector("robust_score", analysis.RobustScore(t, f.sample, f.estimate.Likelihood, f.aliasTolerance))
		return nil
	}},
	"concordance": {aLikelihood, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.Concordance(t, f.sample, f.estimate.Likelihood, out)
	}},
	"expected": {aLikelihood, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.Expected(t, f.sample, f.estimate.Likelihood, f.covariance, out)
	}},
	"survfit": {aLikelihood, func(t *work.Task, f *findings, _ Request, out result.Writer) error {
		return analysis.Survfit(t, f.sample, f.estimate.Likelihood, f.covariance, out)
	}},
}

func (f *findings) write(t *work.Task, names []string, r Request, out result.Writer) error {
	for _, name := range names {
		if err := f.meet(t, name, out); err != nil {
			return err
		}
		mark := t.Mark()
		if err := outputs[name].write(t, f, r, out); err != nil {
			return err
		}
		t.Release(mark)
	}
	return nil
}

// meet sees to an output's need, or says why it cannot.
func (f *findings) meet(t *work.Task, name string, out result.Writer) error {
	switch needs, e := outputs[name].needs, f.estimate; {
	case needs == theCompliance && e != nil && e.Compliance != nil:
		f.compliance = e.Compliance
	case needs == theCompliance && f.compliance == nil && f.sample.BinaryTrial():
		f.compliance = estimator.AssessCompliance(t, f.sample)
		analysis.Shares(t, f.sample, f.compliance, out)
	case needs <= theCompliance:
	case e == nil:
		return fault.New(fault.Argument, "the output %q needs `estimate` to be true", name)
	case needs >= anEstimate && !e.Usable:
		return fault.New(fault.Convergence, "the fit has no estimate to compute this from")
	case needs == aLikelihood && e.Likelihood == nil:
		return fault.New(fault.Unsupported, "the output %q is for wcoxph only", name)
	}
	return nil
}
