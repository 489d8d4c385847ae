package estimator

import (
	"slices"
	"strconv"

	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// stages records what is estimated before the hazard model, and where it enters.
// That is all an estimator need say to get the variance through them.
type stages struct {
	*sample.Sample
	from          method.Start
	regressions   map[string]*glm.Model
	links         []inference.Link
	factor        []float64 // by row: what multiplies the case weights
	evenCensoring bool      // whether to weight each of its groups as the most censored
	shapes        []method.Shape
	solution      []float64 // so far
}

func newStages(s *sample.Sample, from method.Start) *stages {
	return &stages{Sample: s, from: from, regressions: map[string]*glm.Model{}}
}

// regress fits a first stage, from where its namesake on similar data ended.
func (s *stages) regress(t *work.Task, name string, problem glm.Problem, fitted []float64) *glm.Model {
	from := glm.Start{Resume: s.resumed()}
	if s.from.Similar != nil {
		from.Similar = s.from.Similar.Regressions[name]
	}
	if fitted == nil {
		fitted = work.Alloc[float64](t, len(problem.Response))
	}
	m := glm.Fit(t, problem, fitted, from)
	s.regressions[name], s.solution = m, append(s.solution, m.LastIterate...)
	return m
}

// resumed is what is left of an earlier Solution, for the next stage.
func (s *stages) resumed() []float64 { return s.from.Resume[min(len(s.solution), len(s.from.Resume)):] }

// link records that a regression's fitted values enter the hazard model. A nil
// regression stands for values that are known.
func (s *stages) link(regression *glm.Model, input int, slope func(subject int) float64) {
	if regression != nil {
		dependence := glm.Dependence{Regression: regression, Slope: slope}
		s.links = append(s.links, inference.Link{Dependence: dependence, Input: input})
	}
}

// reweigh multiplies the case weights by a factor for each subject.
func (s *stages) reweigh(t *work.Task, factor []float64) { s.factor = s.ToRows(t, factor) }

// weighting returns the stages that make the weights, alone.
func (s *stages) weighting() *stages {
	part := newStages(s.Sample, method.Start{})
	part.factor = s.factor
	part.links = slices.DeleteFunc(slices.Clone(s.links), func(link inference.Link) bool { return link.Input != inference.Factor })
	return part
}

// regressionOn is that of a response, by subject, on some variables and the strata.
func regressionOn(t *work.Task, s *sample.Sample, response []float64, on sample.Variables) glm.Problem {
	strata := s.GroupsBySubject(t, s.Rows.Stratum(t))
	return glm.Problem{
		Design: glm.Additive(s.Baseline(t, on).Columns()), Levels: on.Levels(), Response: response, Weights: s.BySubject(t, s.Weights),
		Groups: glm.Groups{Of: strata.Of, Count: strata.Count, Local: []int{0}},
	}
}

// logisticOn is regressionOn for a binary response.
func logisticOn(t *work.Task, s *sample.Sample, response []float64, on sample.Variables) glm.Problem {
	problem := regressionOn(t, s, response, on)
	problem.Logistic = true
	return problem
}

// Predictors are the covariates and then the instruments, so that an instrument
// that the covariates explain is the one found aliased.
func Predictors(s *sample.Sample) sample.Variables {
	return slices.Concat(s.Covariates(), s.Instruments)
}

// LinearStage regresses a treatment on some variables and the strata.
func LinearStage(t *work.Task, s *sample.Sample, treatment sample.Variable, on sample.Variables) *glm.Model {
	return glm.Fit(t, regressionOn(t, s, s.BySubject(t, treatment.Values), on), work.Alloc[float64](t, s.SubjectCount()), glm.Start{})
}

// InstrumentTerms lists the terms of a stage on the Predictors that are instruments and not aliased.
func InstrumentTerms(s *sample.Sample, stage *glm.Model) []int {
	return slices.DeleteFunc(linalg.Range(1+len(s.Covariates()), stage.Size()), stage.Information().Aliased)
}

// prediction is a treatment's fitted values by row, on its own scale.
type prediction struct {
	values     []float64
	regression *glm.Model
	slope      float64 // in the regression's fitted values
}

func (s *stages) predictLinear(t *work.Task, treatment sample.Variable, on sample.Variables) prediction {
	regression := s.from.FirstStages[treatment.Position]
	if regression == nil {
		regression = LinearStage(t, s.Sample, treatment, on)
	}
	return prediction{s.ToRows(t, regression.Fitted), regression, 1}
}

func (s *stages) predictLogistic(t *work.Task, treatment sample.Variable, on sample.Variables) prediction {
	name := "treatment " + strconv.Itoa(treatment.Position)
	regression := s.regress(t, name, logisticOn(t, s.Sample, s.Indicator(t, treatment), on), nil)
	s.shapes = append(s.shapes, method.Shape{
		Model: regression, Response: treatment, On: on, Cure: func(sample.Variables) string { return `family = "gaussian"` },
	})
	fitted := work.Alloc[float64](t, len(regression.Fitted))
	kernel.Affine(fitted, regression.Fitted, treatment.Centre, treatment.Factor)
	return prediction{s.ToRows(t, fitted), regression, treatment.Factor}
}

// leaveOneOut returns each endogenous term's linear prediction from the other subjects, as
// an instrument. Unlike a fitted value, it owes nothing to the subject's own confounders.
// It has no link: an influence through it would count each pair of subjects twice.
func (s *stages) leaveOneOut(t *work.Task, endogenous, on sample.Variables) (instruments sample.Variables) {
	for _, term := range endogenous {
		instruments = append(instruments, sample.Variable{
			Name: "the leave-one-out prediction of " + term.Name, Role: sample.Instrument, Scale: term.Scale,
			Column: linalg.Column{Values: s.ToRows(t, s.predictLinear(t, term, on).regression.LeaveOneOut(t))},
		})
	}
	return instruments
}
