package estimator

import (
	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// centredInstrument is Z - E(Z | X) by subject, which G-estimation makes independent of the untreated outcome.
type centredInstrument struct {
	values     []float64
	regression *glm.Model // nil if the mean is known
}

func (s *stages) centreInstrument(t *work.Task, cure func(sample.Variables) string) (c centredInstrument) {
	z := s.Instruments[0]
	response, mean := s.BySubject(t, z.Values), s.BySubject(t, s.Propensity)
	if z.Levels != nil {
		response = s.Indicator(t, z)
	}
	if mean == nil {
		problem := regressionOn(t, s.Sample, response, s.Confounders())
		problem.Logistic = z.Levels != nil
		c.regression = s.regress(t, "instrument", problem, nil)
		if mean = c.regression.Fitted; problem.Logistic {
			s.shapes = append(s.shapes, method.Shape{
				Model: c.regression, Response: z, On: s.Confounders(), Cure: cure,
			})
		}
	}
	c.values = work.Alloc[float64](t, len(response))
	copy(c.values, response)
	kernel.AddScaled(c.values, mean, -1)
	return c
}

// addInfluence takes some statistics' derivatives in the values.
func (c centredInstrument) addInfluence(t *work.Task, dst, byValue [][]float64) {
	if c.regression != nil {
		minus := glm.Dependence{Regression: c.regression, Slope: func(int) float64 { return -1 }}
		glm.AddInfluence(t, dst, glm.Adjoints(t, byValue, minus)...)
	}
}

// checkStructural refuses what no G-estimator takes.
func checkStructural(t *work.Task, s *sample.Sample, label string) error {
	z := s.Instruments[0]
	switch varying := s.Terms.Varying(); {
	case len(s.Instruments) > 1:
		return fault.New(fault.Unsupported, "%s takes one instrument, not %s; combine them into a score", label, s.Instruments)
	case len(varying) > 0:
		return fault.New(fault.Unsupported, "%s lets the treatment's effect vary and models no other, so write %s without tv()", label, varying)
	case s.Propensity != nil && !z.Binary():
		return fault.New(fault.Argument, "a known `propensity` needs a binary instrument, and %s is not", z)
	}
	if row := sample.ChangesWithinSubject(s, z.Values); row >= 0 {
		return fault.New(fault.Data, "the instrument %s changes within a subject of `%s`, in row %v; it must be constant",
			z, s.Name("id"), fault.Row(row))
	}
	return s.CheckUnbroken(t, label)
}

// withInfluence fills in what follows from the influence of each subject.
func withInfluence(e *method.Estimate, s *sample.Sample, bySubject func(t *work.Task) []float64) *method.Estimate {
	e.Terms, e.Free, e.Usable, e.Settle = e.Terms[:1], []int{0}, e.Converged, func(*work.Task) {}
	e.Influence = func(t *work.Task) [][]float64 { return [][]float64{atFirstRows(t, s, bySubject(t))} }
	e.Covariance = func(t *work.Task) linalg.Matrix { return inference.Covariance(t, e.Influence(t), s.Clusters) }
	return e
}

func atFirstRows(t *work.Task, s *sample.Sample, bySubject []float64) []float64 {
	if s.FirstRows == nil {
		return bySubject
	}
	column := work.Zeros[float64](t, s.Len())
	for subject, i := range s.FirstRows {
		column[i] = bySubject[subject]
	}
	return column
}
