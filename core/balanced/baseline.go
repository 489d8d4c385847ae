package balanced

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Baseline is the compliers' baseline hazard, which rises at event i by W_ik / Σ_j y_ij W_jk e_j. Unlike the estimating
// equation it must divide by a sum of signed weights, so in each stratum it ends where those cancel.
type Baseline struct {
	riskset.Baseline
	// Ends holds, for each stratum, the last time up to which the hazard is estimated.
	Ends []float64

	point *Point
	// These are by slot of the periods' grid: the matching slot of the baseline's grid; and 1 / Σ W e, or 0 past the end.
	slotOf  []int32
	inverse []float64
}

// Baseline returns the baseline hazard at the point. It ends just before the first event at which the risk set's weights
// cancel, as Cancelled defines that for the margin, or at which Σ W e is not positive.
func (p *Point) Baseline(t *work.Task, margin float64) *Baseline {
	grid := p.grid
	b := &Baseline{
		point: p, Ends: append([]float64(nil), grid.limits...),
		slotOf: work.Alloc[int32](t, grid.Len()), inverse: work.Zeros[float64](t, grid.Len()),
	}
	b.Grid = riskset.EventGrid(t, grid.counted)
	b.Increments = t.ZeroColumns(1, b.Len())
	defer t.Release(t.Mark())
	for slot, cancelled := range p.cancelled(t, margin) {
		period, time := grid.periodOf[slot], grid.Time[slot]
		stratum := grid.stratumOf[period]
		b.slotOf[slot] = int32(slot) - period + stratum // the baseline's grid has an origin for each stratum alone
		if grid.isEvent[slot] != 0 {
			// Tied events add to the last slot of their tie. Their weights differ in sign, so a prediction's running maximum
			// could otherwise fall among them, and would depend on the order of the rows.
			b.slotOf[slot] = b.Last[b.Events[b.slotOf[slot]-stratum-1]]
		}
		switch {
		case grid.isEvent[slot] == 0 || time > b.Ends[stratum]:
		case cancelled || p.total[slot] <= 0:
			b.Ends[stratum] = math.Nextafter(time, math.Inf(-1))
		default:
			b.inverse[slot] = 1 / p.total[slot]
			b.Increments[0][b.slotOf[slot]] += p.mass[slot] / p.total[slot]
		}
	}
	return b
}

// Influence returns each row's influence on some statistics, where byCumulative[m][s] is statistic m's derivative in the
// cumulative baseline hazard at slot s. It overwrites those. The rows have the influence onCoefficients on the coefficients.
func (b *Baseline) Influence(t *work.Task, byCumulative, onCoefficients [][]float64) [][]float64 {
	p := b.point
	influence := t.Columns(len(byCumulative), len(p.risk))
	defer t.Release(t.Mark())
	t.EachColumn(len(byCumulative), b.Len(), func(_ *work.Task, m int) { b.CumulateBack(byCumulative[m]) })
	minusIncrements := linalg.Product(t, p.mass, b.inverse)
	kernel.Affine(minusIncrements, minusIncrements, 0, -1)
	s := statistics{count: len(byCumulative)}
	s.value = func(t *work.Task, m int, slots riskset.Span) []float64 {
		return linalg.Product(t, work.Pick(t, byCumulative[m], b.slotOf[slots.Lo:slots.Hi]), slots.Of(b.inverse))
	}
	s.part = func(t *work.Task, m, _ int, slots riskset.Span) []float64 {
		return linalg.Product(t, s.value(t, m, slots), slots.Of(minusIncrements))
	}
	p.influence(t, influence, s, onCoefficients)
	return influence
}

// Cancelled returns the share of the events that count at which the risk set's weights cancel, in that
// Σ W ≤ margin √(Σ W²). The sum, which estimates the compliers at risk, is then within margin standard errors of zero.
func (e *Equation) Cancelled(t *work.Task, margin float64) float64 {
	defer t.Release(t.Mark())
	count := 0.0
	for slot, cancelled := range e.cancelled(t, margin) {
		count += kernel.Indicator(cancelled) * e.grid.isEvent[slot]
	}
	return count / float64(max(e.Events(), 1))
}

// cancelled returns, by slot, whether the weights cancel in the risk set.
func (e *Equation) cancelled(t *work.Task, margin float64) []bool {
	grid := e.grid
	cancelled := work.Alloc[bool](t, grid.Len())
	defer t.Release(t.Mark())
	outliving, _ := grid.sweep(t, 2, 0, func(t *work.Task, b block, byPeriod, _ []float64) {
		g, _ := e.factors(t, b.Span, b.first, b.outlived())
		for k, weights := range g {
			kernel.Mul(weights, weights, b.Of(e.signed))
			sum, squares := kernel.Moments(weights, 0)
			byPeriod[2*k] += sum
			byPeriod[2*k+1] += squares
		}
	})
	own := grid.Weigh(t, e.own, grid.Series(t, linalg.Plain(e.own)), nil)
	grid.Each(t, func(t *work.Task, s *riskset.Segment) {
		squares := grid.riskSum(t, s, own, 0, outliving[1:], 2)
		for k, sum := range grid.riskSum(t, s, own, riskset.Constant, outliving, 2) {
			cancelled[int(s.Slots.Lo)+k] = sum <= margin*math.Sqrt(squares[k])
		}
	})
	return cancelled
}
