package firststage

import (
	"slices"
	"strconv"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// PerfectFit is the mean square below which the residuals of a standardised response are only rounding error.
const PerfectFit = 1e-12

// Predictors returns the covariates and then the instruments. In that order, it is an instrument that
// is found to be aliased if the covariates explain it.
func Predictors(s *sample.Sample) sample.Variables {
	return slices.Concat(s.Covariates(), s.Instruments)
}

// Linear regresses a variable, usually a treatment, on some others and the strata.
func Linear(t *work.Task, s *sample.Sample, response sample.Variable, on sample.Variables) *glm.Model {
	problem := LinearOn(t, s, s.BySubject(t, response.Values), on)
	return glm.Fit(t, problem, work.Alloc[float64](t, s.SubjectCount()), glm.Start{})
}

// InstrumentTerms takes a regression whose last predictors are the sample's instruments, and returns the
// positions among its coefficients of those that are not aliased.
func InstrumentTerms(s *sample.Sample, stage *glm.Model) []int {
	return slices.DeleteFunc(linalg.Range(stage.Size()-len(s.Instruments), stage.Size()), stage.Information().Aliased)
}

// Prediction is a first stage's prediction of a treatment.
type Prediction struct {
	Values     []float64 // by row, on the treatment's standardised scale
	Regression *glm.Model
	Slope      float64 // the derivative of Values with respect to the regression's fitted values
}

// PredictLinear predicts a treatment by its linear regression on some variables. If Start holds that
// regression already, it is not fitted again.
func (s *Stages) PredictLinear(t *work.Task, treatment sample.Variable, on sample.Variables) Prediction {
	regression := s.Start.FirstStages[treatment.Position]
	if regression == nil {
		regression = Linear(t, s.Sample, treatment, on)
	}
	return Prediction{s.ToRows(t, regression.Fitted), regression, 1}
}

// PredictLogistic predicts a binary treatment by its logistic regression on some variables.
func (s *Stages) PredictLogistic(t *work.Task, treatment sample.Variable, on sample.Variables) Prediction {
	name := "treatment " + strconv.Itoa(treatment.Position)
	regression := s.Regress(t, name, LogisticOn(t, s.Sample, s.Indicator(t, treatment), on), nil)
	s.Fitted.Logistic = append(s.Fitted.Logistic, method.LogisticStage{
		Model: regression, Response: treatment, Predictors: on,
		Remedy: func(sample.Variables) fault.Phrase { return fault.Option("family", "gaussian") },
	})
	fitted := work.Alloc[float64](t, len(regression.Fitted))
	kernel.Affine(fitted, regression.Fitted, treatment.Centre, treatment.Factor)
	return Prediction{s.ToRows(t, fitted), regression, treatment.Factor}
}

// LeaveOneOut returns an instrument for each endogenous term: its linear prediction from all the other subjects.
// Unlike a fitted value, that owes nothing to the subject's own confounders. The variance takes it as known,
// because an influence through it would count each pair of subjects twice.
func (s *Stages) LeaveOneOut(t *work.Task, endogenous, on sample.Variables) sample.Variables {
	for _, term := range endogenous {
		predicted := s.PredictLinear(t, term, on).Regression.LeaveOneOut(t)
		s.Fitted.Instruments = append(s.Fitted.Instruments, sample.Variable{
			Name: "the leave-one-out prediction of " + term.Name, Role: sample.Instrument, Scale: term.Scale,
			Column: linalg.Column{Values: s.ToRows(t, predicted)},
		})
	}
	return s.Fitted.Instruments
}

// residualMeanSquare returns Σ w (y - ŷ)² / Σ w for a linear regression.
func residualMeanSquare(t *work.Task, stage *glm.Model) float64 {
	sums := t.Sum(len(stage.Response), 2, func(t *work.Task, lo, hi int, sums []float64) {
		residuals := append(work.Alloc[float64](t, hi-lo)[:0], stage.Response[lo:hi]...)
		kernel.AddScaled(residuals, stage.Fitted[lo:], -1)
		sums[0] += kernel.Dot(residuals, linalg.Product(t, residuals, stage.Weights[lo:hi]))
		sums[1] += kernel.Sum(stage.Weights[lo:hi])
	})
	return sums[0] / sums[1]
}
