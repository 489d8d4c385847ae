package analysis

import (
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/forecast"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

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
	hazard   *method.Hazard
	path     *forecast.Path
	survival bool
	// By row: 1 over the total weight for a subject's first row, else 0; and that times its weight.
	member, share []float64
	columns       []linalg.Columns // by dose
	predictors    [][]float64      // by dose
}

func newPopulation(t *work.Task, s *sample.Sample, h *method.Hazard, doses int, survival bool) *population {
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

// means returns one for each dose and sum over times, the sums running fastest.
func (p *population) means(t *work.Task, sums []quadrature, differentiate bool) (means []float64, f method.Functionals) {
	means = make([]float64, len(p.columns)*len(sums))
	h := p.hazard
	if differentiate {
		f = method.Functionals{
			ByCoefficient: linalg.New(len(means), len(h.Coef)), ByWeight: t.Columns(len(means), p.Len()),
			ByResidual: map[int][][]float64{},
		}
		for range means {
			f.ByBaseline = append(f.ByBaseline, t.ZeroColumns(len(p.path.Increments), p.path.Len()))
		}
		for j, v := range h.Columns {
			if v.Role == sample.Residual {
				f.ByResidual[j] = t.ZeroColumns(len(means), p.Len())
			}
		}
	}
	t.EachColumn(len(means), p.Len(), func(t *work.Task, k int) {
		dose, nodes := k/len(sums), sums[k%len(sums)]
		var visit visitor
		if differentiate {
			clear(f.ByWeight[k])
			visit = p.differentiate(t, f, k, dose)
		}
		for _, at := range nodes {
			means[k] += p.mean(t, dose, at, visit)
		}
		if differentiate {
			kernel.AddScaled(f.ByWeight[k], p.member, -means[k])
		}
	})
	return means, f
}

// visitor is shown a block of rows with their weighted predictions, and the mean's derivative in their cumulative hazards.
type visitor func(lo, hi int, at forecast.Hazards, value, slope []float64)

// differentiate adds to functional k.
func (p *population) differentiate(t *work.Task, f method.Functionals, k, dose int) visitor {
	coef := p.hazard.Coef
	design := linalg.NewDesign(p.columns[dose][:len(coef)])
	return func(lo, hi int, at forecast.Hazards, value, slope []float64) {
		byPredictor := linalg.Product(t, slope, at.ByPredictor)
		kernel.MulAdd(f.ByWeight[k][lo:hi], value, p.member[lo:])
		design.AddDots(t, f.ByCoefficient.Row(k), lo, byPredictor)
		at.AddByBaseline(f.ByBaseline[k], slope)
		for j, dst := range f.ByResidual {
			if to := dst[k][lo:hi]; j < len(coef) {
				kernel.AddScaled(to, byPredictor, coef[j])
			} else {
				kernel.MulAdd(to, work.Gather(t, p.path.Coordinates[1+j-len(coef)], at.Slots), slope)
			}
		}
	}
}

// mean is that at a node, times its weight.
func (p *population) mean(t *work.Task, dose int, of node, visit visitor) (mean float64) {
	f := p.path.BulkForecaster()
	for stratum := range p.Rows.Strata() {
		last, end := p.path.Slot(stratum, of.time), int(p.Rows.Bounds[stratum+1])
		for lo := int(p.Rows.Bounds[stratum]); lo < end; lo += work.BlockRows {
			t.Check()
			mark, hi := t.Mark(), min(lo+work.BlockRows, end)
			subjects := forecast.Subjects{
				Stratum: stratum, Predictor: p.predictors[dose][lo:hi], Varying: p.columns[dose][len(p.hazard.Coef):].In(t, lo, hi),
			}
			at := f.At(t, subjects, last)
			value, slope := work.Alloc[float64](t, hi-lo), work.Alloc[float64](t, hi-lo)
			if p.survival {
				kernel.Affine(value, at.Value, 0, -1)
				kernel.Exp(value, value)
				kernel.Affine(value, value, 0, of.weight)
				kernel.Mul(slope, value, p.share[lo:])
				kernel.Affine(slope, slope, 0, -1)
			} else {
				kernel.Affine(value, at.Value, 0, of.weight)
				kernel.Affine(slope, p.share[lo:], 0, of.weight)
			}
			if mean += kernel.Dot(value, p.share[lo:]); visit != nil {
				visit(lo, hi, at, value, slope)
			}
			t.Release(mark)
		}
	}
	return mean
}
