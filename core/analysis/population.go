package analysis

import (
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/forecast"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// countDoses returns the number of doses for which curves are wanted. It checks that there is a "new" column for each
// treatment and interaction, which holds that term's value in every row at the first dose, then at the second, and so on.
func countDoses(s *sample.Sample) (int, error) {
	given := s.Input.All("new")
	rows := s.Input.Rows
	misshapen := func(column sample.Column) bool {
		return column.Len() != given[0].Len() || column.Len()%rows != 0
	}
	if len(given) == 0 || len(given) != len(s.Terms.Endogenous()) || slices.ContainsFunc(given, misshapen) {
		return 0, fault.Errorf(fault.Argument, "doses_misshapen", `curves need a column with the role "new" for each treatment `+
			"and interaction, which holds every row at the first dose, then every row at the second, and so on")
	}
	return given[0].Len() / rows, nil
}

// population is the subjects over whom a hazard model's predictions are averaged, at each dose of the treatments. The
// mean is Σ W f / Σ W over the subjects' first rows, where f is a prediction and W a weight from Hazard.Weights.
type population struct {
	*sample.Sample
	hazard   *method.Hazard
	path     *forecast.Path
	survival bool // whether f is the survival exp(-H), and not the cumulative hazard H
	// member is 1 / Σ W in each subject's first row, and 0 in its other rows. share is member times W, so it adds up to 1.
	member, share []float64
	columns       []linalg.Columns // for each dose, the model's standardised columns with everyone at that dose
	// For each dose, predictors holds every row's linear predictor η, with the offset, in an additive model, and risks
	// holds every row's e^η in a Cox model. The one that the model does not use is nil at each dose.
	predictors, risks [][]float64
	// forecasts has each dose's predictions from a Cox model whose effects change in time, and is nil for any other model.
	forecasts []*cox.VaryingForecast
}

// newPopulation sets the treatments and interactions to each dose in the "new" columns. The other columns stay as they were
// fitted, so each subject keeps its own covariates and its own first-stage residual.
func newPopulation(t *work.Task, s *sample.Sample, h *method.Hazard, doses int, survival bool) *population {
	p := &population{Sample: s, hazard: h, path: forecast.NewPath(t, h.Baseline()), survival: survival}
	p.member = work.Filled(t, s.Len(), kernel.Indicator(s.FirstRows == nil))
	for _, i := range s.FirstRows {
		p.member[i] = 1
	}
	kernel.Affine(p.member, p.member, 0, 1/kernel.Dot(p.member, h.Weights))
	p.share = linalg.Product(t, p.member, h.Weights)

	var positions []int // among the caller's terms, of those that the "new" columns stand for
	for _, v := range s.Terms.Endogenous() {
		positions = append(positions, v.Position)
	}
	slices.Sort(positions)
	order := s.Order(t)
	for dose := range doses {
		columns := h.Columns.Columns()
		for j, v := range h.Columns {
			if v.Endogenous() {
				columns[j].Values = work.Alloc[float64](t, s.Len())
				given := s.Input.All("new")[slices.Index(positions, v.Position)]
				given.From(dose*s.Input.Rows).Gather(columns[j].Values, order)
				v.Apply(columns[j].Values)
			}
		}
		predictor := linalg.NewDesign(columns).Combine(h.Coef).Whole(t, s.Len())
		kernel.AddScaled(predictor[:len(s.Offset)], s.Offset, 1)
		p.columns = append(p.columns, columns)
		var risk []float64
		if p.path.Exposure == nil {
			risk, predictor = predictor, nil
			kernel.Exp(risk, risk)
		}
		p.predictors, p.risks = append(p.predictors, predictor), append(p.risks, risk)
		if h.Varying != nil {
			p.forecasts = append(p.forecasts, h.Varying.ForecastVarying(t, s.Len(), columns, s.Offset))
		}
	}
	return p
}

// means applies each of the sums to each dose's mean curve. It returns all the results for the first dose, then all those
// for the second, and so on. If differentiate is true, it also returns their derivatives, which Hazard.Influence turns into
// their influence.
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
	// A job takes a few of a dose's statistics together, so that they share the reading of its columns.
	together := kernel.Tile
	if p.forecasts != nil {
		together = 1
	}
	jobsPerDose := (len(sums) + together - 1) / together
	t.EachColumn(len(p.columns)*jobsPerDose, p.Len(), func(t *work.Task, job int) {
		dose, from := job/jobsPerDose, job%jobsPerDose*together
		own, first := sums[from:min(from+together, len(sums))], dose*len(sums)+from
		if p.forecasts != nil {
			means[first] = p.varyingMean(t, dose, own[0], f, first)
		} else {
			copy(means[first:], p.constantMeans(t, dose, own, f, first))
		}
		for k := first; differentiate && k < first+len(own); k++ {
			// ∂mean/∂W for a subject is (f - mean) / Σ W, of which the first part is there already.
			kernel.AddScaled(f.ByWeight[k], p.member, -means[k])
		}
	})
	return means, f
}

// constantMeans applies some quadratures to the population's mean curve at a dose, for a model that has no forecasts. Unless
// f is the zero value, it also stores their derivatives there, as those of the statistics from the one numbered first.
func (p *population) constantMeans(t *work.Task, dose int, sums []quadrature, f method.Functionals, first int) []float64 {
	defer t.Release(t.Mark())
	means, constant := make([]float64, len(sums)), len(p.hazard.Coef)
	forecasters := make([][]*forecast.Forecaster, len(sums)) // one for each node, since each remembers its last search
	for k, sum := range sums {
		for range sum {
			forecasters[k] = append(forecasters[k], p.path.BulkForecaster())
		}
	}
	design := linalg.NewDesign(p.columns[dose][:constant])
	byCoefficient := work.Zeros[float64](t, design.CrossSums(len(sums)))
	p.eachBlock(t, func(stratum, lo, hi int) {
		subjects := forecast.Subjects{
			Stratum: stratum, Predictor: linalg.Part(p.predictors[dose], lo, hi), Risk: linalg.Part(p.risks[dose], lo, hi),
			Varying: p.columns[dose][constant:].In(t, lo, hi),
		}
		byPredictor := t.ZeroColumns(len(sums), hi-lo)
		for k, sum := range sums {
			if f.ByWeight != nil {
				clear(f.ByWeight[first+k][lo:hi])
			}
			for number, of := range sum {
				mark := t.Mark()
				at := forecasters[k][number].At(t, subjects, p.path.Slot(stratum, of.time))
				value, slope := p.transform(t, at.Value, lo, of.weight)
				means[k] += kernel.Dot(value, p.share[lo:])
				if f.ByWeight != nil {
					kernel.MulAdd(f.ByWeight[first+k][lo:hi], value, p.member[lo:])
					kernel.MulAdd(byPredictor[k], slope, at.ByPredictor)
					p.addThroughHazards(t, f, first+k, lo, at, slope)
				}
				t.Release(mark)
			}
		}
		if f.ByWeight != nil {
			design.AddCross(t, byCoefficient, lo, byPredictor, nil)
		}
	})
	if f.ByWeight != nil {
		copy(f.ByCoefficient.Data[first*constant:], design.CrossOf(byCoefficient, len(sums)).Data)
	}
	return means
}

// addThroughHazards adds to statistic k's derivatives in the baseline and in the first stages' residuals. It applies the
// chain rule through the cumulative hazards of the rows from lo on, in which the statistic has the derivatives slope.
func (p *population) addThroughHazards(t *work.Task, f method.Functionals, k, lo int, at forecast.Hazards, slope []float64) {
	coef := p.hazard.Coef
	at.AddByBaseline(f.ByBaseline[k], slope)
	for j, dst := range f.ByResidual {
		to := dst[k][lo:][:len(slope)]
		if j < len(coef) {
			kernel.AddScaled(to, linalg.Product(t, slope, at.ByPredictor), coef[j])
		} else { // the residual's effect varies in time, so its multiplier is the cumulative coefficient
			kernel.MulAdd(to, work.Gather(t, p.path.Coordinates[1+j-len(coef)], at.Slots), slope)
		}
	}
}

// eachBlock calls visit, in order, with each block of rows lo to hi-1 of a stratum. What visit allocates is released when
// it returns.
func (p *population) eachBlock(t *work.Task, visit func(stratum, lo, hi int)) {
	for stratum := range p.Rows.Strata() {
		end := int(p.Rows.Bounds[stratum+1])
		for lo := int(p.Rows.Bounds[stratum]); lo < end; lo += work.BlockRows {
			t.Check()
			mark := t.Mark()
			visit(stratum, lo, min(lo+work.BlockRows, end))
			t.Release(mark)
		}
	}
}

// transform takes the cumulative hazards of the rows from lo on, at a node with the given weight. For each row, value is its
// prediction times that weight, and slope is the derivative of the node's weighted mean in the row's cumulative hazard.
func (p *population) transform(t *work.Task, hazards []float64, lo int, weight float64) (value, slope []float64) {
	value, slope = work.Alloc[float64](t, len(hazards)), work.Alloc[float64](t, len(hazards))
	if !p.survival {
		kernel.Affine(value, hazards, 0, weight)
		kernel.Affine(slope, p.share[lo:], 0, weight)
		return value, slope
	}
	kernel.Affine(value, hazards, 0, -1)
	kernel.Exp(value, value)
	if weight != 1 {
		kernel.Affine(value, value, 0, weight)
	}
	kernel.Mul(slope, value, p.share[lo:])
	kernel.Affine(slope, slope, 0, -1)
	return value, slope
}
