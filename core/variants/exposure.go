package variants

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// exposure is the linear regression of the exposure on the strata and covariates, among the rows in which it was
// measured. Those have the weight 1, and the others 0.
type exposure struct {
	projection
	count   float64 // the number of measured rows
	degrees float64 // the residual degrees of freedom, once a variant is added
	squares float64 // the residual sum of squares
	// columns holds the residuals, the weights, and then the projection's covariates.
	columns [][]float64
}

// newExposure fits the regression of the column "exposure", in which NaN marks a row that was not measured. It returns
// nil if there is no such column.
func newExposure(t *work.Task, s *sample.Sample) (*exposure, error) {
	given := s.Input.One("exposure")
	if given.Values == nil {
		return nil, nil
	}
	name := fault.Named(given.Name)
	y, measured := work.Gather(t, given.Values, s.Order(t)), work.Filled(t, s.Len(), 1.0)
	for i, value := range y {
		if math.IsInf(value, 0) {
			return nil, fault.Errorf(fault.Data, "value_infinite", "%v is infinite in row %v", name, fault.Row(s.Order(t)[i]))
		}
		if math.IsNaN(value) {
			y[i], measured[i] = 0, 0
		}
	}
	e := &exposure{projection: newProjection(t, s, measured), count: kernel.Sum(measured)}
	e.degrees = e.count - float64(e.rank()+1)
	if e.degrees < 1 {
		return nil, fault.Errorf(fault.Data, "exposure_too_few_rows",
			"the exposure %v is known in %d rows, but its regression on a variant needs at least %d",
			name, int(e.count), e.rank()+2)
	}
	residuals := e.residuals(t, y)
	e.squares = kernel.Dot(residuals, residuals)
	if !(e.squares > aliased*aliased*kernel.Dot(y, y)) {
		return nil, fault.Errorf(fault.Data, "exposure_constant",
			"the exposure %v does not vary, given the covariates and strata", name)
	}
	e.columns = append([][]float64{residuals, measured}, e.covariates...)
	return e, nil
}

// associate returns the coefficient of a variant g when it is added to the regression. The products are those of g with
// e.columns, and squares is Σ g² over the measured rows. The second result is false if g is aliased.
func (e *exposure) associate(g, products []float64, squares float64) (association, bool) {
	byStrata := products[1] * products[1] / e.count // With one stratum, that spares a pass over g.
	if len(e.totals) > 1 {
		byStrata = e.betweenStrata(g)
	}
	unexplained := squares - byStrata - e.gram.Quadratic(products[2:])
	if unexplained <= aliased*squares {
		return unknown, false
	}
	beta := products[0] / unexplained
	se := math.Sqrt(max(e.squares-beta*products[0], 0) / e.degrees / unexplained)
	student := distuv.StudentsT{Sigma: 1, Nu: e.degrees}
	return association{beta, se, 2 * student.CDF(-math.Abs(beta/se))}, true
}
