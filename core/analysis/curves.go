package analysis

import (
	"slices"

	"ivsurv/core/estimator"
	"ivsurv/core/fault"
	"ivsurv/core/forecast"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// meansAtOnce is how many share a pass of influence. More would share the first stages' cost
// further, but each takes a number or two for every row, so they are kept in proportion to the terms.
func meansAtOnce(terms int) int { return max(6, terms/9*4) }

// Curves writes, for each dose, the mean prediction over the population that the
// estimate speaks of, and then each later dose's difference from the first.
func Curves(t *work.Task, s *sample.Sample, e *estimator.Estimate, v Variance, survival bool, out result.Writer) error {
	times, err := wantedTimes(s.Input, "curves")
	if err != nil {
		return err
	}
	doses, err := countDoses(s)
	if err != nil {
		return err
	}
	if err = needHazard(e); err != nil {
		return err
	}
	evaluate := func(t *work.Task, s *sample.Sample, e *estimator.Estimate, onCoefficients *[][]float64) (values, variances []float64) {
		size := len(times) * (2*doses - 1)
		values, variances = work.Zeros[float64](t, size), work.Zeros[float64](t, size)
		p, step := newPopulation(t, s, e.Hazard, doses, survival), max(1, meansAtOnce(len(e.Terms))/doses)
		for from := 0; from < len(times); from += step {
			t.Progress(from, len(times))
			mark, some := t.Mark(), times[from:min(from+step, len(times))]
			record := func(dst []float64, numbers []float64, firstCurve int) {
				for k, number := range numbers {
					dst[(firstCurve+k/len(some))*len(times)+from+k%len(some)] = number
				}
			}
			means, functionals := p.means(t, some, onCoefficients != nil)
			record(values, means, 0)
			for k := len(some); k < len(means); k++ {
				means[k] -= means[k%len(some)]
			}
			if record(values, means[len(some):], doses); onCoefficients != nil {
				influence := e.Hazard.Influence(t, functionals, *onCoefficients)
				record(variances, inference.Variances(t, influence, s.Clusters), 0)
				later := influence[len(some):]
				t.EachColumn(len(later), s.Len(), func(_ *work.Task, k int) { kernel.AddScaled(later[k], influence[k%len(some)], -1) })
				record(variances, inference.Variances(t, later, s.Clusters), doses)
			}
			t.Release(mark)
		}
		for k := range values {
			if times[k%len(times)] > e.Horizon {
				values[k] = nan
			}
		}
		return values, variances
	}
	return v.predict(t, s, e, prediction{"curves", len(times), 2*doses - 1, evaluate}, out)
}

// countDoses checks that there is a "new" column for each endogenous term, which holds
// its value in every row at the first dose, then at the second, and so on.
func countDoses(s *sample.Sample) (int, error) {
	given, rows := s.Input.All("new"), s.Input.Rows
	misshapen := func(column sample.Column) bool {
		return column.Len() != given[0].Len() || column.Len()%rows != 0
	}
	if len(given) == 0 || len(given) != len(s.Terms.Endogenous()) || slices.ContainsFunc(given, misshapen) {
		return 0, fault.New(fault.Argument,
			"curves need a \"new\" column for each treatment and interaction, with every row at every dose")
	}
	return given[0].Len() / rows, nil
}

// population is the subjects over whom predictions are averaged, at each dose.
type population struct {
	*sample.Sample
	hazard   *estimator.Hazard
	path     *forecast.Path
	survival bool
	// By row: 1 over the total weight for a subject's first row, else 0; and that times its weight.
	member, share []float64
	columns       []linalg.Columns // by dose
	predictors    [][]float64      // by dose
}

func newPopulation(t *work.Task, s *sample.Sample, h *estimator.Hazard, doses int, survival bool) *population {
	p := &population{Sample: s, hazard: h, path: forecast.NewPath(t, h.Baseline()), survival: survival}
	p.member = work.Filled(t, s.Len(), kernel.Indicator(s.FirstRows == nil))
	for _, i := range s.FirstRows {
		p.member[i] = 1
	}
	kernel.Affine(p.member, p.member, 0, 1/kernel.Dot(p.member, h.Weights))
	p.share = linalg.Product(t, p.member, h.Weights)

	var positions []int
	for _, v := range s.Terms.Endogenous() {
		positions = append(positions, v.Position)
	}
	slices.Sort(positions)
	order := s.Order(t)
	for dose := range doses {
		columns := h.Columns.Columns() // so each subject keeps its own first-stage residual
		for j, v := range h.Columns {
			if v.Endogenous() {
				columns[j].Values = work.Alloc[float64](t, s.Len())
				s.Input.All("new")[slices.Index(positions, v.Position)].From(dose*s.Input.Rows).Gather(columns[j].Values, order)
				v.Apply(columns[j].Values)
			}
		}
		predictor := linalg.NewDesign(columns).Combine(h.Coef).Whole(t, s.Len())
		kernel.AddScaled(predictor[:len(s.Offset)], s.Offset, 1)
		p.columns, p.predictors = append(p.columns, columns), append(p.predictors, predictor)
	}
	return p
}

// means returns one for each dose and time, the times running fastest.
func (p *population) means(t *work.Task, times []float64, differentiate bool) (means []float64, f estimator.Functionals) {
	means = make([]float64, len(p.columns)*len(times))
	if !differentiate {
		t.EachColumn(len(means), p.Len(), func(t *work.Task, k int) { means[k] = p.mean(t, k/len(times), times[k%len(times)], nil) })
		return means, f
	}
	h := p.hazard
	f = estimator.Functionals{
		ByCoefficient: linalg.New(len(means), len(h.Coef)), ByWeight: t.Columns(len(means), p.Len()), ByResidual: map[int][][]float64{},
	}
	for range means {
		f.ByBaseline = append(f.ByBaseline, t.ZeroColumns(len(p.path.Increments), p.path.Len()))
	}
	for j, v := range h.Columns {
		if v.Role == sample.Residual {
			f.ByResidual[j] = t.Columns(len(means), p.Len())
		}
	}
	t.EachColumn(len(means), p.Len(), func(t *work.Task, k int) {
		design := linalg.NewDesign(p.columns[k/len(times)][:len(h.Coef)])
		means[k] = p.mean(t, k/len(times), times[k%len(times)], func(lo, hi int, at forecast.Hazards, value, slope []float64) {
			byPredictor := linalg.Product(t, slope, at.ByPredictor)
			kernel.Mul(f.ByWeight[k][lo:hi], value, p.member[lo:])
			design.AddDots(t, f.ByCoefficient.Row(k), lo, byPredictor)
			at.AddByBaseline(f.ByBaseline[k], slope)
			for j, dst := range f.ByResidual {
				if to := dst[k][lo:hi]; j < len(h.Coef) {
					kernel.Affine(to, byPredictor, 0, h.Coef[j])
				} else {
					kernel.Gather(to, p.path.Coordinates[1+j-len(h.Coef)], at.Slots)
					kernel.Mul(to, to, slope)
				}
			}
		})
		kernel.AddScaled(f.ByWeight[k], p.member, -means[k])
	})
	return means, f
}

// mean shows each block of rows to visit, if any, with their predictions and the mean's
// derivative in their cumulative hazards.
func (p *population) mean(
	t *work.Task, dose int, time float64, visit func(lo, hi int, at forecast.Hazards, value, slope []float64),
) (mean float64) {
	f := p.path.BulkForecaster()
	for stratum := range p.Rows.Strata() {
		last, end := p.path.Slot(stratum, time), int(p.Rows.Bounds[stratum+1])
		for lo := int(p.Rows.Bounds[stratum]); lo < end; lo += work.BlockRows {
			t.Check()
			mark, hi := t.Mark(), min(lo+work.BlockRows, end)
			subjects := forecast.Subjects{
				Stratum: stratum, Predictor: p.predictors[dose][lo:hi], Varying: p.columns[dose][len(p.hazard.Coef):].In(t, lo, hi),
			}
			at := f.At(t, subjects, last)
			value, slope := at.Value, p.share[lo:hi]
			if p.survival {
				value = work.Alloc[float64](t, hi-lo)
				kernel.Affine(value, at.Value, 0, -1)
				kernel.Exp(value, value)
				slope = linalg.Product(t, slope, value)
				kernel.Affine(slope, slope, 0, -1)
			}
			if mean += kernel.Dot(value, p.share[lo:]); visit != nil {
				visit(lo, hi, at, value, slope)
			}
			t.Release(mark)
		}
	}
	return mean
}
