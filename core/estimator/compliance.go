package estimator

import (
	"strings"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// AssessCompliance estimates the propensity, unless it is known, and finds which arm encourages.
func AssessCompliance(t *work.Task, s *sample.Sample) *method.Compliance {
	return newStages(s, method.Start{}).assessCompliance(t).Orient(s.BySubject(t, s.Weights))
}

func (s *stages) assessCompliance(t *work.Task) *method.Compliance {
	c := &method.Compliance{Treated: s.Indicator(t, s.Treatments()[0]),
		Encouraged: s.Indicator(t, s.Instruments.With(sample.Instrument)[0])}
	if s.Propensity != nil {
		c.Propensity = s.BySubject(t, s.Propensity)
		return c
	}
	c.Regression = s.regress(t, "propensity", logisticOn(t, s.Sample, c.Encouraged, s.Confounders()), nil)
	s.shapes = append(s.shapes, method.Shape{
		Model: c.Regression, Response: s.Instruments.With(sample.Instrument)[0], On: s.Confounders(), Cure: splineAdvice,
	})
	c.Propensity = c.Regression.Fitted
	return c
}

// Cells groups rows as 2 Z + D.
func Cells(t *work.Task, z, d []float64) riskset.Groups {
	cells := riskset.Groups{Of: work.Alloc[int32](t, len(z)), Count: 4}
	for i := range z {
		cells.Of[i] = int32(2*z[i] + d[i])
	}
	return cells
}

func splineAdvice(curved sample.Variables) string { return "propensity = ~ " + splines(curved) }

func splines(curved sample.Variables) string {
	var terms []string
	for _, v := range curved {
		terms = append(terms, "splines::ns("+v.Name+", 5)")
	}
	return strings.Join(terms, " + ")
}

// checkEvenCensoring refuses the data whose censoring cannot be weighted by group.
func checkEvenCensoring(s *sample.Sample) error {
	if s.CensoringStrata.Of != nil && (s.Input.Has("entry") || s.FirstRows != nil) {
		return fault.New(fault.Unsupported, "censoring weights need one row for each subject, followed from time 0: "+
			"with entry times, those would need weights too. Use method = \"marginal\" without `censoring`")
	}
	return nil
}
