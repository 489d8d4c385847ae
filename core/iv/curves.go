package iv

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// reportCurves gives, for each dose, the mean prediction over the population
// that the method speaks of, and then each later dose's difference from the first.
func (c *call) reportCurves(t *work.Task) error {
	times, err := c.wantedTimes("curves")
	if err != nil {
		return err
	}
	if err = c.readDoses(t); err != nil {
		return err
	}
	doses := len(c.sample.doses)
	defer func() { c.sample.doses = nil }()
	evaluate := func(t *work.Task, e *estimate, onCoefficients [][]float64, withVariance bool) (values, variances []float64) {
		p, population := newPath(t, e.Model.Baseline()), e.population(t)
		size := len(times) * (2*doses - 1)
		values, variances = work.Alloc[float64](t, size), work.Alloc[float64](t, size)
		t.Each(len(times), func(t *work.Task, k int) {
			record := func(column int, value float64, influence []float64) {
				at := column*len(times) + k
				if values[at] = value; times[k] > e.horizon {
					values[at] = nan
				}
				if withVariance {
					variances[at] = inference.Covariance(t, [][]float64{influence}, e.clusters).At(0, 0)
				}
			}
			var firstValue float64
			var firstInfluence []float64
			for dose, scenario := range e.doses {
				mark := t.Mark()
				mean := e.standardise(t, p, population, scenario, times[k])
				var influence []float64
				if withVariance {
					influence = e.meanInfluence(t, mean, onCoefficients)
				}
				if record(dose, mean.value, influence); dose == 0 {
					firstValue, firstInfluence = mean.value, influence
					continue
				}
				kernel.AddScaled(influence, firstInfluence, -1)
				record(doses+dose-1, mean.value-firstValue, influence)
				t.Release(mark)
			}
		})
		return values, variances
	}
	return c.reportPrediction(t, prediction{"curves", len(times), 2*doses - 1, evaluate})
}

// readDoses takes a "new" column for each endogenous term, which holds its value
// in every row at the first dose, then at the second, and so on.
func (c *call) readDoses(t *work.Task) error {
	s, given, rows := c.sample, c.input.byRole["new"], c.input.rows
	endogenous := filter(s.terms, variable.endogenous)
	slices.SortFunc(endogenous, func(a, b variable) int { return a.position - b.position })
	misshapen := func(column Column) bool {
		return len(column.Values) != len(given[0].Values) || len(column.Values)%rows != 0
	}
	if len(endogenous) == 0 || len(given) != len(endogenous) || slices.ContainsFunc(given, misshapen) {
		return fault.New(fault.Argument,
			"curves need a \"new\" column for each treatment and interaction, with every row at every dose")
	}
	for from := 0; from < len(given[0].Values); from += rows {
		scenario := slices.Clone(endogenous)
		for j, v := range scenario {
			scenario[j].values = work.Gather(t, given[j].Values[from:], c.order)
			v.Apply(scenario[j].values)
		}
		s.doses = append(s.doses, scenario)
	}
	return nil
}

// population returns each row's share of the population: that of its subject for
// a first row, else 0. κ weights turn the sample into the compliers.
func (e *estimate) population(t *work.Task) []float64 {
	weights := e.weights
	if e.kappa() {
		weights = e.modelWeights
	}
	shares := work.Zeros[float64](t, len(weights))
	e.AddBySubject(t, [][]float64{shares}, func(bySubject [][]float64) { copy(bySubject[0], e.bySubject(t, weights)) })
	return shares
}

// standardised is a mean prediction and its direct derivatives.
type standardised struct {
	value         float64
	byShare       []float64 // by row
	byPredictor   []float64 // by row
	byBaseline    [][]float64
	byCoefficient []float64
	// byVarying is the derivative in each row's time-varying residuals, by column.
	byVarying map[int][]float64
}

func (e *estimate) standardise(
	t *work.Task, p *path, population []float64, scenario []variable, time float64,
) standardised {
	n, total, columns := e.rows.Len(), kernel.Sum(population), valuesOf(e.columns)
	m := standardised{
		byShare: work.Zeros[float64](t, n), byPredictor: work.Zeros[float64](t, n),
		byBaseline: pointMasses(t, p.Baseline), byVarying: map[int][]float64{},
	}
	for j, v := range e.columns {
		k := slices.IndexFunc(scenario, func(dose variable) bool { return dose.position == v.position })
		if k >= 0 && v.endogenous() {
			columns[j] = scenario[k].values
		} else if v.varying && v.position == generated {
			m.byVarying[j] = work.Zeros[float64](t, n)
		}
	}
	f := e.newForecaster(p)
	for stratum := range e.rows.Strata() {
		last := p.Slot(stratum, time)
		for i := e.rows.Bounds[stratum]; i < e.rows.Bounds[stratum+1]; i++ {
			if i%work.BlockRows == 0 {
				t.Check()
			}
			if e.firstRows != nil && e.firstRows[e.subjects.Of[i]] != i {
				continue
			}
			for j, column := range columns {
				f.row[j] = column[i]
			}
			offset := 0.0
			if e.offset != nil {
				offset = e.offset[i]
			}
			at := f.forecast(stratum, last, offset)
			value, slope := at.value, population[i]/total
			if e.Curve == "survival" {
				value = math.Exp(-at.value)
				slope *= -value
			}
			m.value += population[i] / total * value
			m.byShare[i], m.byPredictor[i] = value/total, slope*at.byPredictor
			for a, derivative := range at.byBaseline {
				m.byBaseline[a][at.slot] += slope * derivative
			}
			for j, derivative := range m.byVarying {
				derivative[i] = slope * p.coordinates[1+j-e.size][at.slot]
			}
		}
	}
	e.AddBySubject(t, [][]float64{m.byShare}, func(bySubject [][]float64) {
		kernel.Affine(bySubject[0], bySubject[0], m.value/total, 1)
	})
	m.byCoefficient = linalg.Dots(t, columns[:e.size], m.byPredictor)
	return m
}

func (e *estimate) meanInfluence(t *work.Task, m standardised, onCoefficients [][]float64) []float64 {
	statistic := e.cumulativeAt(t, m.byBaseline)
	if e.kappa() {
		statistic.ByWeight = m.byShare
	}
	// Each subject keeps its own first-stage residual at every dose.
	statistic.ByColumn = func(dst []float64, column int) {
		if derivative := m.byVarying[column]; derivative != nil {
			kernel.AddScaled(dst, derivative, 1)
		} else if e.columns[column].position == generated {
			kernel.AddScaled(dst, m.byPredictor, e.coef[column])
		}
	}
	influence := e.totalInfluence(t, statistic, m.byCoefficient, onCoefficients)
	if !e.kappa() {
		kernel.MulAdd(influence, m.byShare, e.weights)
	}
	return influence
}
