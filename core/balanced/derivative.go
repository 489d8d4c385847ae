package balanced

import (
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// statistics describes some sums over the events, Σ_i W_ik φ_i, in which φ_i is a function of sums over the risk set.
// The estimating equations and the cumulative baseline hazard are such sums. The derivative of one in W_jk is
//
//	R_jk = 1{j fails in k} φ_j + e_j Σ_{i in k} y_ij (a_i + b_i s_j + c_i x_j),
//
// for some functions a, b and c of the event, called parts, and some column x.
type statistics struct {
	count int
	// columns holds x for each statistic. If it is nil, b and c are zero.
	columns linalg.Columns
	// value returns φ for statistic m in some slots, and part returns a, b or c, as which is 0, 1 or 2. All are zero at
	// an origin.
	value func(t *work.Task, m int, slots riskset.Span) []float64
	part  func(t *work.Task, m, which int, slots riskset.Span) []float64
}

// parts returns the number of parts that each statistic has.
func (s statistics) parts() int { return 1 + 2*kernel.OneIf(s.columns != nil) }

// multipliers returns, for some rows, the columns that multiply the statistics' parts: 1, s, and then each x.
func (s statistics) multipliers(t *work.Task, rows riskset.Span, sign []float64) [][]float64 {
	columns := append(t.Views(2 + len(s.columns))[:0], work.Filled(t, rows.Len(), 1.0), rows.Of(sign))
	return append(columns, s.columns.In(t, int(rows.Lo), int(rows.Hi))...)
}

// multiplier returns the position among the multipliers of the column that goes with a part of statistic m.
func multiplier(m, which int) int { return which + m*kernel.OneIf(which == 2) }

// derivatives holds the derivatives of some statistics in all that the weights are made from.
type derivatives struct {
	// direct[m][j] is Σ_k R_jk W_jk, row j's influence on statistic m if P were known. byLogit[m][j] is the derivative in
	// a shift of the logit of g_jk in every period, and is nil if the propensity is known.
	direct, byLogit [][]float64
	// byHazard[(k × cellCount + c) × count + m] is the derivative in cell c's H in period k. byCoefficient holds a matrix
	// for each cell in turn, with a row for each statistic, of the derivatives in the cell's α.
	byHazard, byCoefficient []float64
}

// differentiate returns the derivatives of some statistics, with direct in the columns dst.
func (p *Point) differentiate(t *work.Task, dst [][]float64, s statistics) derivatives {
	d, parts := derivatives{direct: dst}, s.parts()
	p.ownDerivatives(t, dst, s)
	if p.propensity.Regression != nil {
		d.byLogit = t.Columns(s.count, len(p.risk))
	}
	totals := t.Columns(s.count*parts, p.grid.count()) // each part of each statistic, summed within each period
	t.EachColumn(len(totals), p.grid.Len(), func(t *work.Task, k int) {
		p.grid.sumByPeriod(totals[k], s.part(t, k/parts, k%parts, riskset.SpanOf(0, p.grid.Len())))
	})
	width := len(p.risks) * s.count
	visit := func(t *work.Task, b block, byHazard, byCoefficient []float64) {
		lo, hi := int(b.Lo), int(b.Hi)
		r := blockDerivative{
			Point: p, block: b, parts: parts, own: t.Slice(dst, lo, hi), totals: t.Slice(totals, b.first, b.period),
			multipliers: s.multipliers(t, b.Span, p.sign),
		}
		g, slopes := p.factors(t, b.Span, b.first, b.outlived()+1)
		if d.byLogit != nil {
			r.overPeriods(t, t.Slice(d.byLogit, lo, hi), slopes)
		}
		if p.risks != nil {
			r.addByHazard(t, byHazard, slopes)
			r.addByCoefficient(t, byCoefficient, slopes)
		}
		r.overPeriods(t, r.own, g)
	}
	d.byHazard, d.byCoefficient = p.grid.sweep(t, width, width*len(p.x), visit)
	return d
}

// ownDerivatives sets dst[m][j] to statistic m's R_jk in the row's own period k.
func (p *Point) ownDerivatives(t *work.Task, dst [][]float64, s statistics) {
	defer t.Release(t.Mark())
	parts := s.parts()
	integrals := p.grid.Integrate(t, s.count*parts, func(t *work.Task, segment *riskset.Segment, k int) []float64 {
		return s.part(t, k/parts, k%parts, segment.Slots)
	})
	p.grid.Each(t, func(t *work.Task, segment *riskset.Segment) {
		multipliers := s.multipliers(t, segment.Rows, p.sign)
		for m, column := range dst {
			mark := t.Mark()
			own := segment.Rows.Of(column)
			clear(own)
			for which := range parts {
				sums := integrals.In(t, segment, m*parts+which, s.part(t, m, which, segment.Slots))
				kernel.MulAdd(own, sums, multipliers[multiplier(m, which)])
			}
			kernel.Mul(own, own, segment.Rows.Of(p.risk))
			for k, value := range s.value(t, m, segment.Slots) {
				if value != 0 { // an origin's row may be in another segment
					column[p.grid.rowOf[int(segment.Slots.Lo)+k]] += value
				}
			}
			t.Release(mark)
		}
	})
}

// blockDerivative gives sums of R_jk for one block of rows, without forming R_jk in the periods that they outlive.
type blockDerivative struct {
	*Point
	block       block
	parts       int
	own         [][]float64 // by statistic: R in the rows' own period
	totals      [][]float64 // by statistic and then part: the part's sum in each period that the rows outlive
	multipliers [][]float64 // as statistics.multipliers returns them
}

// overPeriods sets dst[m][j] = w_j s_j Σ_k f[k][j] R_jk for each statistic m. The columns f are for the periods that the
// rows outlive, and then for their own. dst may be r.own.
func (r blockDerivative) overPeriods(t *work.Task, dst, f [][]float64) {
	defer t.Release(t.Mark())
	b := r.block
	sums := t.Columns(len(r.totals), b.Len())
	for _, column := range sums {
		clear(column)
	}
	kernel.Times(sums, f[:b.outlived()], r.totals)
	ownFactor, risk := linalg.Product(t, f[b.outlived()], b.Of(r.signed)), linalg.Product(t, b.Of(r.risk), b.Of(r.signed))
	for m, column := range dst {
		earlier := sums[m*r.parts]
		for which := 1; which < r.parts; which++ {
			kernel.MulAdd(earlier, sums[m*r.parts+which], r.multipliers[multiplier(m, which)])
		}
		kernel.Mul(column, r.own[m], ownFactor)
		kernel.MulAdd(column, earlier, risk)
	}
}

// addByHazard adds the block's part of derivatives.byHazard to dst, which begins at the stratum's first period. The slopes
// are the derivatives of g in its logit, in each period.
func (r blockDerivative) addByHazard(t *work.Task, dst []float64, slopes [][]float64) {
	defer t.Release(t.Mark())
	b, count, width := r.block, len(r.own), len(r.multipliers)
	byCell, weights := t.Columns(cellCount, b.Len()), t.Columns(cellCount, b.Len())
	for cell, column := range byCell {
		kernel.Mul(column, b.Of(r.risks[cell]), b.Of(r.signed))
	}
	linalg.AddCross(t, dst[b.outlived()*cellCount*count:], byCell, r.own, slopes[b.outlived()])
	for _, column := range byCell {
		kernel.Mul(column, column, b.Of(r.risk))
	}
	moments := work.Alloc[float64](t, cellCount*width)
	for k, slope := range slopes[:b.outlived()] {
		for cell, column := range weights {
			kernel.Mul(column, byCell[cell], slope)
		}
		clear(moments)
		linalg.AddCross(t, moments, weights, r.multipliers, nil)
		for cell := range cellCount {
			for m := range count {
				for which := range r.parts {
					dst[(k*cellCount+cell)*count+m] += r.totals[m*r.parts+which][k] * moments[cell*width+multiplier(m, which)]
				}
			}
		}
	}
}

// addByCoefficient adds the block's part of derivatives.byCoefficient to dst, with slopes as in addByHazard.
func (r blockDerivative) addByCoefficient(t *work.Task, dst []float64, slopes [][]float64) {
	if len(r.x) == 0 {
		return
	}
	defer t.Release(t.Mark())
	b := r.block
	x, f, byPredictor := r.x.In(t, int(b.Lo), int(b.Hi)), t.Columns(len(slopes), b.Len()), t.Columns(len(r.own), b.Len())
	for untreated := 0; untreated < cellCount; untreated += 2 { // the two cells of each arm are taken together
		for k, column := range f { // the slope, times the H of the arm's cell that has the row's treatment
			h := r.hazards[(b.first+k)*cellCount+untreated:]
			kernel.Affine(column, b.Of(r.Treated), 0, h[1]-h[0])
			kernel.Affine(column, column, -h[0], 1)
			kernel.Mul(column, column, slopes[k])
		}
		r.overPeriods(t, byPredictor, f)
		for cell := untreated; cell < untreated+2; cell++ {
			linalg.AddCross(t, dst[cell*len(r.own)*len(x):], byPredictor, x, b.Of(r.risks[cell]))
		}
	}
}

// addFirstStages adds to d.direct each row's influence through the propensity and the censoring models.
func (e *Equation) addFirstStages(t *work.Task, d derivatives) {
	count := len(d.direct)
	if d.byLogit != nil {
		logit := glm.Dependence{Regression: e.propensity.Regression, Slope: func(i int) float64 {
			psi := e.propensity.Values[i]
			return (1 - 2*e.Encouraged[i]) / (psi * (1 - psi))
		}}
		glm.AddInfluence(t, d.direct, glm.Adjoints(t, d.byLogit, logit)...)
	}
	for cell, model := range e.censoring {
		if model != nil {
			size := count * len(e.x)
			byCoefficient := linalg.Matrix{Rows: count, Cols: len(e.x), Data: d.byCoefficient[cell*size:][:size]}
			model.addInfluence(t, d.direct, e.grid, byCoefficient, func(m, period int) float64 {
				return d.byHazard[(period*cellCount+cell)*count+m]
			})
		}
	}
}
