package estimator

import (
	"strings"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Compliance is what a binary treatment and instrument say about the subjects.
type Compliance struct {
	Treated, Encouraged []float64  // D and Z
	Propensity          []float64  // ψ = P(Z = 1 | X)
	Regression          *glm.Model // of ψ; nil if it is known
}

// AssessCompliance estimates the propensity, unless it is known.
func AssessCompliance(t *work.Task, s *sample.Sample) *Compliance {
	return newStages(s, Start{}).assessCompliance(t)
}

func (s *stages) assessCompliance(t *work.Task) *Compliance {
	c := &Compliance{Treated: s.Indicator(t, s.Treatments()[0]), Encouraged: s.Indicator(t, s.Instruments.With(sample.Instrument)[0])}
	if s.Propensity != nil {
		c.Propensity = s.BySubject(t, s.Propensity)
		return c
	}
	c.Regression = s.regress(t, "propensity", logisticOn(t, s.Sample, c.Encouraged, s.Confounders()), nil)
	s.shapes = append(s.shapes, Shape{c.Regression, s.Instruments.With(sample.Instrument)[0], s.Confounders(), splineAdvice})
	c.Propensity = c.Regression.Fitted
	return c
}

// AlwaysTaker has that group's share as its mean, for z the instrument or its projection.
func (c *Compliance) AlwaysTaker(i int, z float64) float64 {
	return c.Treated[i] * (1 - z) / (1 - c.Propensity[i])
}

// NeverTaker is like AlwaysTaker.
func (c *Compliance) NeverTaker(i int, z float64) float64 {
	return (1 - c.Treated[i]) * z / c.Propensity[i]
}

// Kappa is Abadie's, 1 less both.
func (c *Compliance) Kappa(i int, z float64) float64 {
	return 1 - c.AlwaysTaker(i, z) - c.NeverTaker(i, z)
}

// Kappas has each subject's.
func (c *Compliance) Kappas(t *work.Task) []float64 { return c.kappas(t, c.Encouraged) }

func (c *Compliance) kappas(t *work.Task, z []float64) []float64 {
	kappas := work.Alloc[float64](t, len(z))
	t.Blocks(len(z), func(_ *work.Task, lo, hi int) {
		for i := lo; i < hi; i++ {
			kappas[i] = c.Kappa(i, z[i])
		}
	})
	return kappas
}

// Chance is P(Z = z_i | X).
func (c *Compliance) Chance(i int) float64 { return chanceOf(c.Encouraged[i], c.Propensity[i]) }

func chanceOf(outcome, probability float64) float64 {
	return outcome*probability + (1-outcome)*(1-probability)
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
