package iv

import (
	"slices"
	"strconv"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// fitLinearStage regresses a treatment on some variables and the strata.
func (s *sample) fitLinearStage(t *work.Task, treatment variable, on []variable) *glm.Model {
	if known := s.linearStages[treatment.position]; known != nil {
		return known
	}
	return glm.Fit(t, glm.Problem{
		Design: glm.Additive(valuesOf(s.baseline(t, on))), Groups: s.groupsBySubject(t, s.rows.Stratum(t)),
		Response: s.bySubject(t, treatment.values), Weights: s.bySubject(t, s.weights),
	}, work.Alloc[float64](t, s.subjectCount()), nil)
}

// predictors are the covariates and then the instruments, so that an instrument
// that the covariates explain is the one found aliased.
func (s *sample) predictors() []variable {
	return slices.Concat(filter(s.terms, variable.exogenous), s.instruments)
}

// predictTreatment returns a treatment's fitted values by row, on its own scale,
// and their derivative in the regression's.
func (e *estimate) predictTreatment(
	t *work.Task, treatment variable, on []variable,
) (fitted []float64, regression *glm.Model, slope float64) {
	if e.Family != "binomial" {
		regression = e.fitLinearStage(t, treatment, on)
		return e.toRows(t, regression.Fitted), regression, 1
	}
	name := "treatment " + strconv.Itoa(treatment.position)
	on = append(e.confounders(t), e.baseline(t, e.instruments)...)
	regression = e.regress(t, name, e.logistic(t, e.indicator(t, treatment), on), nil)
	fitted = work.Alloc[float64](t, len(regression.Fitted))
	kernel.Affine(fitted, regression.Fitted, treatment.Centre, treatment.Factor)
	return e.toRows(t, fitted), regression, treatment.Factor
}

// Below this mean square, a standardised residual is rounding error.
const perfectFit = 1e-12

// fitTwoStages replaces each treatment by its fitted value (2sps), or keeps it
// and adds its residual (2sri).
func (e *estimate) fitTwoStages(t *work.Task) {
	columns, several := slices.Clone(e.terms), len(filter(e.terms, variable.endogenous)) > 1
	type stage struct {
		values     []float64
		regression *glm.Model
		slope      float64
	}
	var stages []stage
	for j, term := range e.terms {
		if !term.endogenous() {
			continue
		}
		fitted, regression, slope := e.predictTreatment(t, term, e.predictors())
		if e.Method == "2sps" {
			columns[j].values, columns[j].levels = fitted, nil
			stages = append(stages, stage{fitted, regression, slope})
			continue
		}
		residual := variable{
			name: "(residual)", role: "residual", position: generated, varying: term.varying,
			values: work.Alloc[float64](t, len(fitted)), Scale: glm.Scale{Factor: term.Factor},
		}
		if several {
			residual.name = "(residual) " + term.name
		}
		copy(residual.values, term.values)
		kernel.AddScaled(residual.values, fitted, -1)
		if kernel.Dot(residual.values, residual.values) < perfectFit*float64(len(fitted)) {
			clear(residual.values)
		}
		columns, stages = append(columns, residual), append(stages, stage{residual.values, regression, -slope})
	}
	sortByVarying(columns)
	for _, s := range stages {
		column := slices.IndexFunc(columns, func(v variable) bool { return &v.values[0] == &s.values[0] })
		e.link(s.regression, column, func(int) float64 { return s.slope })
	}
	e.fitHazard(t, columns)
}
