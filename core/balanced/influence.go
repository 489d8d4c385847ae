package balanced

import (
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// The influence of a row on a statistic is w times the statistic's derivative in the row's case weight w. It is taken
// through the anchor, the propensity, the censoring models and the scaling of the weights. The propensity's Basis is held
// fixed, although with several covariates it moves with the anchor: any basis that holds the true propensity gives an
// equation with mean zero, so that has no effect to first order.

// Influence returns each row's influence on each coefficient. The point must be a root.
func (p *Point) Influence(t *work.Task) [][]float64 {
	identity := linalg.New(len(p.Coef), len(p.Coef))
	for j := range p.Coef {
		identity.Row(j)[j] = 1
	}
	influence := t.Columns(len(p.Coef), len(p.risk))
	p.scoreInfluence(t, influence, identity, p.Columns, p.residuals)
	bread, _ := p.Slope.Inverse(t) // a root has an invertible slope
	linalg.Transform(t, influence, bread)
	return influence
}

// ScoreInfluence returns each row's influence on vᵀU, with the coefficients held fixed.
func (p *Point) ScoreInfluence(t *work.Task, v []float64) []float64 {
	influence := t.Columns(1, len(p.risk))
	defer t.Release(t.Mark())
	residuals := t.Columns(1, p.grid.Len())
	linalg.Combine(t, residuals[0], p.residuals, v)
	column := linalg.Plain(p.design.Combine(v).Whole(t, len(p.risk)))
	p.scoreInfluence(t, influence, linalg.Matrix{Rows: 1, Cols: len(v), Data: v}, column, residuals)
	return influence[0]
}

// scoreInfluence sets dst[m] to the influence on vᵀU, where v is row m of combinations. The mth of the columns must be
// vᵀV, and the mth of the residuals vᵀr.
func (p *Point) scoreInfluence(
	t *work.Task, dst [][]float64, combinations linalg.Matrix, columns linalg.Columns, residuals [][]float64,
) {
	defer t.Release(t.Mark())
	p.influence(t, dst, p.scores(t, columns, residuals, nil), nil)
	if p.anchor == nil {
		return
	}
	byAnchor := linalg.New(len(dst), len(p.anchor.coef))
	for m := range dst {
		for a, j := range p.Covariates {
			byAnchor.Row(m)[a] = p.Penalty * p.variances[a] * combinations.At(m, j)
		}
	}
	p.anchor.visitInfluence(t, byAnchor, nil, func(rows riskset.Span, block [][]float64) {
		for m, column := range block {
			kernel.AddScaled(rows.Of(dst[m]), column, 1)
		}
	})
	p.rescale(t, dst)
}

// scores describes the sums Σ_i W_ik r_i of some columns, whose r are the residuals. Unless ends is nil, sum m takes only
// the events up to the time ends[m].
func (p *Point) scores(t *work.Task, columns linalg.Columns, residuals [][]float64, ends []float64) statistics {
	minusC := linalg.Product(t, p.mass, p.inverse)
	kernel.Affine(minusC, minusC, 0, -1)
	upToEnd := func(t *work.Task, m int, slots riskset.Span, values []float64) []float64 {
		if ends == nil {
			return values
		}
		kept := work.Alloc[float64](t, len(values))
		for k, time := range slots.Of(p.grid.Time) {
			kept[k] = values[k] * kernel.Indicator(time <= ends[m])
		}
		return kept
	}
	return statistics{
		count: len(columns), columns: columns,
		value: func(t *work.Task, m int, slots riskset.Span) []float64 {
			return upToEnd(t, m, slots, slots.Of(residuals[m]))
		},
		// With c = W / A, the parts are c x at the event, −c r and −c.
		part: func(t *work.Task, m, which int, slots riskset.Span) []float64 {
			part := upToEnd(t, m, slots, slots.Of(minusC))
			switch which {
			case 0:
				x := columns[m].At(t, p.grid.rowOf[slots.Lo:slots.Hi])
				kernel.Affine(x, x, 0, -1)
				return linalg.Product(t, part, x)
			case 1:
				return linalg.Product(t, part, slots.Of(residuals[m]))
			}
			return part
		},
	}
}

// influence sets dst to each row's influence on some statistics. It includes the part that passes through the
// coefficients, on which the rows have the influence onCoefficients, unless that is nil.
func (p *Point) influence(t *work.Task, dst [][]float64, s statistics, onCoefficients [][]float64) {
	defer t.Release(t.Mark())
	d := p.differentiate(t, dst, s)
	slopes := linalg.New(s.count, len(onCoefficients))
	if onCoefficients != nil {
		// A row's e multiplies its weight in every risk set, but not the weight of its own event.
		t.EachColumn(s.count, len(p.risk), func(t *work.Task, m int) {
			atEvents := linalg.Product(t, p.mass, s.value(t, m, riskset.SpanOf(0, p.grid.Len())))
			byPredictor := work.Zeros[float64](t, len(p.risk))
			kernel.AddByCode(byPredictor, atEvents, p.grid.rowOf)
			kernel.Affine(byPredictor, byPredictor, 0, -1)
			kernel.AddScaled(byPredictor, d.direct[m], 1)
			copy(slopes.Row(m), p.design.Dots(t, byPredictor))
		})
	}
	p.addFirstStages(t, d)
	p.rescale(t, dst)
	linalg.AddTimes(t, dst, slopes, onCoefficients)
}

// rescale allows for the scaling of the case weights to a mean of 1, by subtracting w times the mean influence.
func (p *Problem) rescale(t *work.Task, influence [][]float64) {
	t.EachColumn(len(influence), len(p.Weights), func(_ *work.Task, m int) {
		kernel.AddScaled(influence[m], p.Weights, -kernel.Sum(influence[m])/float64(len(p.Weights)))
	})
}

// Processes returns some quantiles of the event times, and each coefficient's score process at them: its equation summed
// up to that time, which stays near zero if the effect is constant. The penalty leaves the whole sum a little off zero, so
// each time's share of the events, times that sum, is subtracted. The covariance is between the given clusters.
func (p *Point) Processes(t *work.Task, clusters riskset.Groups) (times []float64, processes []inference.Process) {
	defer t.Release(t.Mark())
	events := riskset.Sorted(t, work.Pick(t, p.Rows.Time, p.grid.Events))
	times = riskset.EvenCuts(events, intervals)
	last := len(times) - 1
	onCoefficients := p.Influence(t)
	influence := t.Columns(len(times), len(p.risk))
	for j := range p.Columns {
		t.Progress(j, len(p.Columns))
		mark := t.Mark()
		columns, residuals := make(linalg.Columns, len(times)), make([][]float64, len(times))
		for k := range times {
			columns[k], residuals[k] = p.Columns[j], p.residuals[j]
		}
		s := p.scores(t, columns, residuals, times)
		p.influence(t, influence, s, onCoefficients)
		observed := make([]float64, len(times))
		t.InTurn(len(times), func(t *work.Task, k int) {
			observed[k] = kernel.Dot(p.mass, s.value(t, k, riskset.SpanOf(0, p.grid.Len())))
		})
		for k, time := range times {
			share := float64(kernel.CountUpTo(events, time)) / float64(len(events))
			observed[k] -= share * observed[last]
			kernel.AddScaled(influence[k], influence[last], -share)
		}
		processes = append(processes, inference.Process{Observed: observed, Covariance: inference.Covariance(t, influence, clusters)})
		t.Release(mark)
	}
	return times, processes
}
