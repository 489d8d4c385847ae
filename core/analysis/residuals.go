package analysis

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Residuals writes these arrays for a Cox model with no instrument:
//
//   - "means", with the value of each term at which the linear predictor is centred; see coxphMeans.
//   - "linear_predictor" and "martingale", the martingale residual, both by row.
//   - "merged", with a row for each time that was moved onto a nearly equal one. The columns are the caller's row, multipliers
//     from 0; 1 for an entry time or 0 for an exit; and the new time.
func Residuals(t *work.Task, s *sample.Sample, l *method.Likelihood, uncentred []float64, out result.Writer) {
	means := coxphMeans(t, s, l, uncentred)
	centre := 0.0
	for j, v := range s.Terms {
		centre += l.Solution.Coef[j] * v.Standard(means[j])
	}
	out.Vector("means", means...)
	// A row's martingale residual is the integral of 1 against its residual process, dN - Y e^η dΛ.
	// The residuals go straight to the caller's rows, which are all in the sample, so that no column is needed to hold them.
	one := riskset.Listed(riskset.Integrand{{Column: riskset.Constant}})
	predictors, martingales := out.Array("linear_predictor", s.Input.Rows, 1), out.Array("martingale", s.Input.Rows, 1)
	order := s.Order(t)
	store := func(_ *work.Task, rows riskset.Span, block [][]float64, _ []float64) {
		predictor := rows.Of(l.Predictor())
		for k, row := range order[rows.Lo:rows.Hi] {
			predictors[row], martingales[row] = predictor[k]-centre, block[0][k]
		}
	}
	l.Integrate(t, one, riskset.Residual, riskset.Visitor{Block: store})

	count := len(s.Rows.Moves)
	merged := out.Array("merged", count, 3)
	for k, move := range s.Rows.Moves {
		merged[k] = float64(move.Row)
		merged[count+k] = kernel.Indicator(move.Entry)
		merged[2*count+k] = move.To
	}
}

// coxphMeans returns the value of each term at which coxph centres its linear predictor. That is the term's mean, weighted
// by the sizes of the case weights unless there are entry times. But it is 0 for a term whose values are all among
// uncentred, as an indicator's are by default.
func coxphMeans(t *work.Task, s *sample.Sample, l *method.Likelihood, uncentred []float64) []float64 {
	means := make([]float64, len(s.Terms)) // a standardised term's unweighted mean is 0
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

// ResidualsByRow writes the array name, by row, with a column for each term of a Cox model with no instrument. It holds the
// unweighted integrals of x - x̄ against a measure. For riskset.Residual these are the score residuals. For riskset.Events
// they are Schoenfeld's, which are NaN in a row with no event. They are transformed as eachResidual says.
func ResidualsByRow(
	t *work.Task, s *sample.Sample, l *method.Likelihood, name string, against riskset.Measure, out result.Writer,
) error {
	var multipliers []float64 // by row; nil stands for ones
	if against == riskset.Events {
		multipliers = work.Filled(t, s.Len(), nan)
		for _, i := range l.Baseline().Events {
			multipliers[i] = 1
		}
	}
	columns := t.Columns(len(s.Terms), s.Len())
	if err := eachResidual(t, s, l, against, riskset.Store(columns, multipliers, 1)); err != nil {
		return err
	}
	writeByRow(t, s, out, name, columns...)
	return nil
}

// ResidualsByEvent writes "event_residuals", which holds Schoenfeld's residuals, transformed as eachResidual says. It has a
// column for each term, and a row for each event whose weight is not zero, sorted by stratum and time. It also writes
// "event_rows", with the same rows, whose columns are the caller's row, counted from 0, and the time.
func ResidualsByEvent(t *work.Task, s *sample.Sample, l *method.Likelihood, out result.Writer) error {
	all := l.Baseline().Events
	events := work.Gather(t, all, riskset.Select(t, len(all), func(k int) bool { return s.Weights[all[k]] != 0 }))
	residuals := out.Array("event_residuals", len(events), len(s.Terms))
	table := out.Array("event_rows", len(events), 2)
	for k, row := range work.Gather(t, s.Order(t), events) {
		table[k] = float64(row)
		table[len(events)+k] = s.Rows.Time[events[k]]
	}
	keepEvents := func(_ *work.Task, rows riskset.Span, block [][]float64, _ []float64) {
		first, _ := slices.BinarySearch(events, rows.Lo)
		end, _ := slices.BinarySearch(events, rows.Hi)
		for j, column := range block {
			kernel.Pick(residuals[j*len(events):][first:end], column, events[first:end], rows.Lo)
		}
	}
	return eachResidual(t, s, l, riskset.Events, riskset.Visitor{Block: keepEvents})
}

// eachResidual integrates each term's x - x̄ against a measure, and passes the results to visit, a block of rows at a time,
// on the caller's scale. If the caller gave a p × p matrix in a column with the role "transform", each row of results is
// first multiplied by that matrix on the right.
func eachResidual(t *work.Task, s *sample.Sample, l *method.Likelihood, against riskset.Measure, visit riskset.Visitor) error {
	size := len(s.Terms)
	given := s.Input.One("transform").Values
	if given != nil && len(given) != size*size {
		return fault.Errorf(fault.Argument, "transform_misshapen", "the transform must have %d x %d values", size, size)
	}
	units := work.Filled(t, size, 1.0) // what takes each standardised term back to the caller's scale
	for j, v := range s.Terms {
		if !v.Constant() {
			units[j] /= v.Factor
		}
	}
	transform := t.Columns(len(given)/max(size, 1), size) // it has no columns if none was given
	for j, column := range transform {
		kernel.Mul(column, given[j*size:], units)
	}
	show := visit.Block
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
