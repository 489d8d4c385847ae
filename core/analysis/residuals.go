package analysis

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Residuals writes a plain Cox model's linear predictors and martingale residuals.
// A column of the uncentred values alone has its zero for a mean.
func Residuals(t *work.Task, s *sample.Sample, l *method.Likelihood, uncentred []float64, out result.Writer) {
	means, centre := coxphMeans(t, s, l, uncentred), 0.0
	for j, v := range s.Terms {
		centre += l.Solution.Coef[j] * v.Standard(means[j])
	}
	out.Vector("means", means...)
	columns := [][]float64{l.Predictor(), work.Alloc[float64](t, s.Len())}
	l.Integrate(t, riskset.Integrand{{Column: riskset.Constant}}.Alone(), riskset.Residual, riskset.Store(columns[1:], nil, 1))
	results := [][]float64{out.Array("linear_predictor", s.Input.Rows, 1), out.Array("martingale", s.Input.Rows, 1)}
	t.EachColumn(2, s.Len(), func(t *work.Task, j int) { s.Scatter(t, results[j], nan, columns[j:j+1], nil) })
	kernel.Affine(results[0], results[0], centre, 1)

	count := len(s.Rows.Moves)
	merged := out.Array("merged", count, 3)
	for k, move := range s.Rows.Moves {
		merged[k], merged[count+k], merged[2*count+k] = float64(move.Row), kernel.Indicator(move.Entry), move.To
	}
}

// coxphMeans are where it centres its linear predictor: weighted for right-censored data only.
func coxphMeans(t *work.Task, s *sample.Sample, l *method.Likelihood, uncentred []float64) []float64 {
	means := make([]float64, len(s.Terms))
	if !s.Input.Has("entry") {
		defer t.Release(t.Mark())
		sizes := s.Weights
		if l.Signed {
			sizes = linalg.Abs(t, sizes)
		}
		kernel.Affine(means, linalg.NewDesign(l.Columns).Dots(t, sizes), 0, 1/kernel.Sum(sizes))
	}
	for j, v := range s.Terms {
		means[j] = v.Original(means[j])
		if v.Levels != nil && kernel.Within(v.Levels, uncentred...) || v.Levels == nil && s.Input.Terms[j].Within(uncentred) {
			means[j] = 0
		}
	}
	return means
}

// ResidualsByRow writes the score residuals or, against the events alone, Schoenfeld's.
func ResidualsByRow(
	t *work.Task, s *sample.Sample, l *method.Likelihood, name string, against riskset.Measure, out result.Writer,
) error {
	var counted []float64
	if against == riskset.Events {
		counted = work.Filled(t, s.Len(), nan)
		for _, i := range l.Baseline().Events {
			counted[i] = 1
		}
	}
	columns := t.Columns(len(s.Terms), s.Len())
	err := eachResidual(t, s, l, against, riskset.Store(columns, counted, 1))
	if err == nil {
		byRow(t, s, out, name, nan, columns...)
	}
	return err
}

// ResidualsByEvent writes Schoenfeld's residuals for the events of some weight alone, by stratum and time.
func ResidualsByEvent(t *work.Task, s *sample.Sample, l *method.Likelihood, out result.Writer) error {
	all := l.Baseline().Events
	events := work.Gather(t, all, riskset.Select(t, len(all), func(k int) bool { return s.Weights[all[k]] != 0 }))
	residuals, rows := out.Array("event_residuals", len(events), len(s.Terms)), out.Array("event_rows", len(events), 2)
	for k, row := range work.Gather(t, s.Order(t), events) {
		rows[k], rows[len(events)+k] = float64(row), s.Rows.Time[events[k]]
	}
	return eachResidual(t, s, l, riskset.Events, riskset.Visitor{Block: func(_ *work.Task, rows riskset.Span,
		block [][]float64, _ []float64) {
		first, _ := slices.BinarySearch(events, rows.Lo)
		end, _ := slices.BinarySearch(events, rows.Hi)
		for j, column := range block {
			kernel.Pick(residuals[j*len(events):][first:end], column, events[first:end], rows.Lo)
		}
	}})
}

// eachResidual shows them on the caller's scale, times the caller's "transform" if there is one.
func eachResidual(t *work.Task, s *sample.Sample, l *method.Likelihood, against riskset.Measure, visit riskset.Visitor) error {
	size, given, show := len(s.Terms), s.Input.One("transform").Values, visit.Block
	if given != nil && len(given) != size*size {
		return fault.New(fault.Argument, "the transform must have %d x %d values", size, size)
	}
	units, transform := work.Filled(t, size, 1.0), t.Columns(len(given)/max(size, 1), size)
	for j, v := range s.Terms {
		if !v.Constant() {
			units[j] /= v.Factor
		}
	}
	for j, column := range transform {
		kernel.Mul(column, given[j*size:], units)
	}
	visit.Block = func(t *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
		if given == nil {
			for j, column := range block {
				kernel.Affine(column, column, 0, units[j])
			}
			show(t, rows, block, sums)
			return
		}
		transformed := t.ZeroColumns(size, rows.Len())
		kernel.Times(transformed, block, transform)
		show(t, rows, transformed, sums)
	}
	l.Integrate(t, l.Chain.Equations(linalg.Range(0, size)).Integrands, against, visit)
	return nil
}

// RobustScore tests the coefficients as they stand, so it is asked for with no iterations.
func RobustScore(t *work.Task, s *sample.Sample, l *method.Likelihood, aliasTolerance float64) float64 {
	meat := linalg.Factorise(t, l.Chain.Covariance(t, l.Solution.Free, s.Clusters), nil, aliasTolerance)
	return meat.Quadratic(linalg.Pick(l.Solution.Score, l.Solution.Free))
}

// Concordance writes the weights of the five kinds of pair, Harrell's C and its standard error.
func Concordance(t *work.Task, s *sample.Sample, l *method.Likelihood, out result.Writer) error {
	if l.Signed {
		return fault.New(fault.Unsupported, "concordance is not defined with negative weights")
	}
	p, c, influence := cox.Concordance(t, s.Rows, l.Predictor(), s.Weights)
	se := math.Sqrt(inference.Variances(t, [][]float64{influence}, s.Clusters)[0])
	out.Vector("concordance", p.Concordant, p.Discordant, p.TiedPredictor, p.TiedTime, p.TiedBoth, c, se)
	return nil
}
