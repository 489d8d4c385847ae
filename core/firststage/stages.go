// Package firststage fits what is estimated before a hazard model: the regression of a treatment on the
// instruments, the instrument's propensity, and the projection of Abadie's κ. It also measures the
// instruments' strength. Every first stage has one row for each subject, the first.
package firststage

import (
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Stages records the regressions that an estimator fits to a sample, and where their fitted values
// enter its hazard model. That is all that the estimator need say to get a variance through every stage.
type Stages struct {
	*sample.Sample
	Start method.Start
	// Links say how the hazard model depends on each regression.
	Links []inference.Link
	// Factor, by row, multiplies the case weights in the hazard model. Nil means 1.
	Factor []float64
	// Fitted is what the Estimate keeps of these stages.
	Fitted method.Stages
}

// New returns Stages with no regression yet.
func New(s *sample.Sample, start method.Start) *Stages {
	return &Stages{Sample: s, Start: start, Fitted: method.Stages{Regressions: map[string]*glm.Model{}}}
}

// Regress fits a regression and records it under a name. In a refit, it starts from the regression of that
// name in the similar estimate. The fitted values go into fitted or, if that is nil, into new memory.
func (s *Stages) Regress(t *work.Task, name string, problem glm.Problem, fitted []float64) *glm.Model {
	from := glm.Start{Resume: s.Resumed()}
	if s.Start.Similar != nil {
		from.Similar = s.Start.Similar.Stages.Regressions[name]
	}
	if fitted == nil {
		fitted = work.Alloc[float64](t, len(problem.Response))
	}
	m := glm.Fit(t, problem, fitted, from)
	s.Fitted.Regressions[name] = m
	s.AddSolution(m.LastIterate)
	return m
}

// AddSolution records where a stage's iteration ended, so that a later call can resume from there.
func (s *Stages) AddSolution(values []float64) {
	s.Fitted.Solution = append(s.Fitted.Solution, values...)
}

// Resumed returns the part of Start.Resume that belongs to the next stage and to those after it.
func (s *Stages) Resumed() []float64 {
	return s.Start.Resume[min(len(s.Fitted.Solution), len(s.Start.Resume)):]
}

// Link records that a regression's fitted values enter an input of the hazard model, which is a column or
// inference.Factor. The slope is that input's derivative with respect to a subject's fitted value, and nil means 1.
// A nil regression stands for values that are known, and is passed over.
func (s *Stages) Link(regression *glm.Model, input int, slope func(subject int) float64) {
	if regression != nil {
		dependence := glm.Dependence{Regression: regression, Slope: slope}
		s.Links = append(s.Links, inference.Link{Dependence: dependence, Input: input})
	}
}

// Reweigh multiplies the hazard model's case weights by a factor for each subject.
func (s *Stages) Reweigh(t *work.Task, factor []float64) { s.Factor = s.ToRows(t, factor) }

// WeightsOnly returns the stages that make the weights, without those that make columns.
func (s *Stages) WeightsOnly() *Stages {
	part := New(s.Sample, method.Start{})
	part.Factor = s.Factor
	part.Links = slices.DeleteFunc(slices.Clone(s.Links), func(link inference.Link) bool { return link.Input != inference.Factor })
	return part
}

// LinearOn returns the linear regression of a response, given by subject, on some variables and the strata.
func LinearOn(t *work.Task, s *sample.Sample, response []float64, on sample.Variables) glm.Problem {
	strata := s.GroupsBySubject(t, s.Rows.Stratum(t))
	return glm.Problem{
		Design: glm.Additive(s.Baseline(t, on).Columns()), Levels: on.Levels(), Response: response, Weights: s.BySubject(t, s.Weights),
		Groups: glm.Groups{Of: strata.Of, Count: strata.Count, Local: []int{0}},
	}
}

// LogisticOn is LinearOn for the logistic regression of a response that is 0 or 1.
func LogisticOn(t *work.Task, s *sample.Sample, response []float64, on sample.Variables) glm.Problem {
	problem := LinearOn(t, s, response, on)
	problem.Logistic = true
	return problem
}
