package firststage

import (
	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// AssessCompliance describes a sample with one binary treatment and one binary instrument. It estimates the
// propensity unless that is known, and finds which arm encourages the treatment.
func AssessCompliance(t *work.Task, s *sample.Sample) *method.Compliance {
	return New(s, method.Start{}).Compliance(t).Orient(s.BySubject(t, s.Weights))
}

// Compliance fits the propensity ψ = P(Z = 1 | X) by logistic regression, unless it is known. It takes
// Z = 1 to be the arm that encourages the treatment.
func (s *Stages) Compliance(t *work.Task) *method.Compliance {
	instrument := s.Instruments.With(sample.Instrument)[0]
	c := &method.Compliance{Treated: s.Indicator(t, s.Treatments()[0]), Encouraged: s.Indicator(t, instrument)}
	s.Fitted.Compliance = c
	if s.Propensity != nil {
		c.Propensity = s.BySubject(t, s.Propensity)
		return c
	}
	c.Regression = s.Regress(t, "propensity", LogisticOn(t, s.Sample, c.Encouraged, s.Confounders()), nil)
	c.Propensity = c.Regression.Fitted
	s.Fitted.Logistic = append(s.Fitted.Logistic, method.LogisticStage{
		Model: c.Regression, Response: instrument, Predictors: s.Confounders(), Remedy: SplinesInPropensity,
	})
	return c
}

// Cells groups the subjects by a binary instrument and a binary treatment. Cell number 2 Z + D holds those with Z and D.
func Cells(t *work.Task, z, d []float64) riskset.Groups {
	cells := riskset.Groups{Of: work.Alloc[int32](t, len(z)), Count: 4}
	for i := range z {
		cells.Of[i] = int32(2*z[i] + d[i])
	}
	return cells
}

// SplinesInPropensity advises splines of some covariates as further terms of the propensity.
func SplinesInPropensity(curved sample.Variables) fault.Phrase {
	return fault.Advice("splines_in_propensity", `a spline basis of each, with the role "propensity_covariate"`, curved.Names()...)
}

// SplinesInModel advises splines of some covariates in their place, for an estimator that takes no terms for the propensity alone.
func SplinesInModel(curved sample.Variables) fault.Phrase {
	return fault.Advice("splines_in_model", `a spline basis of each, with the role "covariate"`, curved.Names()...)
}

// CentredInstrument is Z - E(Z | X). G-estimation finds the effect whose removal leaves the outcome uncorrelated with it.
type CentredInstrument struct {
	Values     []float64  // by subject
	regression *glm.Model // of Z on X; nil if E(Z | X) is known
}

// CentreInstrument subtracts from the one instrument its known propensity, or else its regression on the covariates
// and strata, which is logistic if the instrument has two values. The remedy is for a logistic regression that misses a curve.
func (s *Stages) CentreInstrument(t *work.Task, remedy func(sample.Variables) fault.Phrase) (c CentredInstrument) {
	z := s.Instruments[0]
	response, mean := s.BySubject(t, z.Values), s.BySubject(t, s.Propensity)
	if z.Levels != nil {
		response = s.Indicator(t, z)
	}
	if mean == nil {
		problem := LinearOn(t, s.Sample, response, s.Confounders())
		problem.Logistic = z.Levels != nil
		c.regression = s.Regress(t, "instrument", problem, nil)
		mean = c.regression.Fitted
		if problem.Logistic {
			s.Fitted.Logistic = append(s.Fitted.Logistic, method.LogisticStage{
				Model: c.regression, Response: z, Predictors: s.Confounders(), Remedy: remedy,
			})
		}
	}
	c.Values = work.Alloc[float64](t, len(response))
	copy(c.Values, response)
	kernel.AddScaled(c.Values, mean, -1)
	return c
}

// AddInfluence adds to dst[j] the influence that each subject has on statistic j through the estimate of E(Z | X).
// byValue[j] holds that statistic's derivative with respect to each of the Values.
func (c CentredInstrument) AddInfluence(t *work.Task, dst, byValue [][]float64) {
	if c.regression != nil {
		minus := glm.Dependence{Regression: c.regression, Slope: func(int) float64 { return -1 }}
		glm.AddInfluence(t, dst, glm.Adjoints(t, byValue, minus)...)
	}
}
