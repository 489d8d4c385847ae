package analysis

import (
	"ivsurv/core/estimator"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Residuals writes a plain Cox model's linear predictors and martingale residuals.
// A column of the uncentred values alone has its zero for a mean.
func Residuals(t *work.Task, s *sample.Sample, l *estimator.Likelihood, uncentred []float64, out result.Writer) {
	means, centre := coxphMeans(t, s, l, uncentred), 0.0
	for j, v := range s.Terms {
		centre += l.Solution.Coef[j] * v.Standard(means[j])
	}
	out.Vector("means", means...)
	column := t.Columns(1, s.Len())
	kernel.Affine(column[0], l.Predictor(), centre, 1)
	byRow(t, s, out, "linear_predictor", nan, column...)
	l.Integrate(t, riskset.Integrand{{Column: riskset.Constant}}.Alone(), riskset.Residual, riskset.Store(column, nil, 1))
	byRow(t, s, out, "martingale", nan, column...)

	moves := t.Columns(3, len(s.Rows.Moves))
	for k, move := range s.Rows.Moves {
		moves[0][k], moves[1][k], moves[2][k] = float64(move.Row), kernel.Indicator(move.Entry), move.To
	}
	out.Matrix("merged", moves...)
}

// coxphMeans are where it centres its linear predictor: weighted for right-censored data only.
func coxphMeans(t *work.Task, s *sample.Sample, l *estimator.Likelihood, uncentred []float64) []float64 {
	means := make([]float64, len(s.Terms))
	if !s.Input.Has("entry") {
		defer t.Release(t.Mark())
		sizes := s.Weights
		if l.Signed {
			sizes = linalg.Abs(t, sizes)
		}
		kernel.Affine(means, linalg.Dots(t, l.Columns, sizes), 0, 1/kernel.Sum(sizes))
	}
	for j, v := range s.Terms {
		values := v.Levels
		if values == nil {
			values = s.Input.Terms[j].Values
		}
		if means[j] = v.Original(means[j]); kernel.Within(values, uncentred...) {
			means[j] = 0
		}
	}
	return means
}

// ByEquation writes the score residuals or, against the events alone, Schoenfeld's.
func ByEquation(t *work.Task, s *sample.Sample, l *estimator.Likelihood, name string, against riskset.Measure, out result.Writer) {
	var counted []float64
	if against == riskset.Events {
		counted = work.Filled(t, s.Len(), nan)
		for _, i := range l.Baseline().Events {
			counted[i] = 1
		}
	}
	columns := t.Columns(len(s.Terms), s.Len())
	l.Integrate(t, l.Chain.Equations(linalg.Range(0, len(columns))).Integrands, against, riskset.Store(columns, counted, 1))
	for j, v := range s.Terms {
		if !v.Constant() {
			kernel.Affine(columns[j], columns[j], 0, 1/v.Factor)
		}
	}
	byRow(t, s, out, name, nan, columns...)
}

// RobustScore tests the coefficients as they stand, so it is asked for with no iterations.
func RobustScore(t *work.Task, s *sample.Sample, l *estimator.Likelihood, aliasTolerance float64) float64 {
	meat := linalg.Factorise(t, l.Chain.Covariance(t, l.Solution.Free, s.Clusters), nil, aliasTolerance)
	return meat.Quadratic(linalg.Pick(l.Solution.Score, l.Solution.Free))
}
