package balanced

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Point is the equation at one value of the coefficients.
type Point struct {
	*Equation
	Coef    []float64     // θ
	Penalty float64       // λ
	Score   []float64     // U
	Slope   linalg.Matrix // J = −∂U/∂θ, which is not symmetric
	// Converged says that the point is an accepted root, which Iterations steps of Newton's method reached.
	Converged  bool
	Iterations int

	risk []float64 // by row: e
	// These are by slot: the risk set's Σ W e; 1 / A, which is 0 at an origin; and r, for each column.
	total, inverse []float64
	residuals      [][]float64
}

// newPoint returns a Point with its memory, which evaluate fills.
func (e *Equation) newPoint(t *work.Task) *Point {
	slots := e.grid.Len()
	return &Point{
		Equation: e, risk: work.Alloc[float64](t, e.Rows.Len()), total: work.Alloc[float64](t, slots),
		inverse: work.Alloc[float64](t, slots), residuals: t.Columns(len(e.Columns), slots),
	}
}

// evaluate moves the point to some coefficients and a penalty. With sums over the risk set of event i, and c_i = W_i / A_i,
//
//	J = Σ_i c_i { Σ W e V Vᵀ − V_i Σ W e Vᵀ + r_i Σ |W| e Vᵀ } + the penalty's part.
func (p *Point) evaluate(t *work.Task, coef []float64, penalty float64) {
	defer t.Release(t.Mark())
	p.Coef, p.Penalty = slices.Clone(coef), penalty
	grid, size := p.grid, len(coef)
	predictor := p.design.Combine(coef)
	signed, absolute := work.Alloc[float64](t, len(p.risk)), work.Alloc[float64](t, len(p.risk))
	ownSigned := grid.Weigh(t, signed, p.series, func(t *work.Task, rows riskset.Span) {
		risk := rows.Of(p.risk)
		clear(risk)
		copy(risk, rows.Of(p.Offset))
		predictor.AddIn(t, risk, int(rows.Lo))
		kernel.Exp(risk, risk)
		kernel.Mul(rows.Of(signed), risk, rows.Of(p.own))
		kernel.Mul(rows.Of(absolute), rows.Of(signed), rows.Of(p.sign))
	})
	ownAbsolute := grid.Weigh(t, absolute, p.series, nil)
	outliving, width := p.outlivingTotals(t), size+1

	// The sums are the second and the third term of J, and then U.
	sums := grid.Reduce(t, size*size+size, func(t *work.Task, s *riskset.Segment, sums []float64) {
		if s.Slots.Len() == 0 {
			return
		}
		total, inverse, mass := s.Slots.Of(p.total), s.Slots.Of(p.inverse), s.Slots.Of(p.mass)
		copy(total, grid.riskSum(t, s, ownSigned, riskset.Constant, outliving[size:], 2*width))
		for k, sum := range grid.riskSum(t, s, ownAbsolute, riskset.Constant, outliving[width+size:], 2*width) {
			inverse[k] = 0
			if grid.isEvent[int(s.Slots.Lo)+k] != 0 {
				inverse[k] = 1 / sum
			}
		}
		v, r := p.Columns.At(t, grid.rowOf[s.Slots.Lo:s.Slots.Hi]), t.Slice(p.residuals, int(s.Slots.Lo), int(s.Slots.Hi))
		minusSigned, ofAbsolute := t.Views(size), t.Views(size) // −Σ W e V and Σ |W| e V
		for j := range size {
			minusSigned[j] = grid.riskSum(t, s, ownSigned, j, outliving[j:], 2*width)
			ofAbsolute[j] = grid.riskSum(t, s, ownAbsolute, j, outliving[width+j:], 2*width)
			kernel.Affine(minusSigned[j], minusSigned[j], 0, -1)
			copy(r[j], minusSigned[j])
			kernel.MulAdd(r[j], v[j], total)
			kernel.Mul(r[j], r[j], inverse)
			sums[size*size+j] += kernel.Dot(r[j], mass)
		}
		c := linalg.Product(t, mass, inverse)
		linalg.AddCross(t, sums, v, minusSigned, c)
		linalg.AddCross(t, sums, r, ofAbsolute, c)
	})
	p.Score, p.Slope = sums[size*size:], p.secondMoments(t, signed)
	p.Slope.Add(linalg.Matrix{Rows: size, Cols: size, Data: sums[:size*size]}, 1)
	for a, j := range p.Covariates {
		p.Score[j] -= penalty * p.variances[a] * (coef[j] - p.anchor.coef[a])
		p.Slope.Row(j)[j] += penalty * p.variances[a]
	}
}

// outlivingTotals returns, for each period in turn, Σ W e (V, 1) and then Σ |W| e (V, 1) over the rows that outlive it.
func (p *Point) outlivingTotals(t *work.Task) []float64 {
	totals, _ := p.grid.sweep(t, 2*(len(p.Columns)+1), 0, func(t *work.Task, b block, byPeriod, _ []float64) {
		if b.outlived() == 0 {
			return
		}
		g, scratch := p.factors(t, b.Span, b.first, b.outlived())
		signed, absolute := linalg.Product(t, b.Of(p.signed), b.Of(p.risk)), linalg.Product(t, b.Of(p.Weights), b.Of(p.risk))
		weights := t.Views(2 * len(g))
		for k := range g {
			kernel.Mul(scratch[k], g[k], signed)
			kernel.Mul(g[k], g[k], absolute)
			weights[2*k], weights[2*k+1] = scratch[k], g[k]
		}
		columns := append(t.Views(len(p.Columns) + 1)[:0], p.Columns.In(t, int(b.Lo), int(b.Hi))...)
		linalg.AddCross(t, byPeriod, weights, append(columns, work.Filled(t, b.Len(), 1.0)), nil)
	})
	return totals
}

// secondMoments returns the first term of J, as the sum over the rows j of e_j V_j V_jᵀ Σ_i y_ij c_i W_jk. The argument
// signed holds each row's W e in its own period.
func (p *Point) secondMoments(t *work.Task, signed []float64) linalg.Matrix {
	weights, byPeriod := work.Zeros[float64](t, len(signed)), work.Alloc[float64](t, p.grid.count())
	c := linalg.Product(t, p.mass, p.inverse)
	p.grid.Accumulate(t, weights, nil, c, linalg.Column{}, signed, 1)
	p.grid.sumByPeriod(byPeriod, c)
	_, sums := p.grid.sweep(t, 0, p.design.GramSums(), func(t *work.Task, b block, _, sums []float64) {
		g, _ := p.factors(t, b.Span, b.first, b.outlived())
		earlier := work.Zeros[float64](t, b.Len())
		kernel.Combine(earlier, g, byPeriod[b.first:b.period])
		kernel.MulAdd(b.Of(weights), earlier, linalg.Product(t, b.Of(p.signed), b.Of(p.risk)))
		p.design.AddGram(t, sums, int(b.Lo), b.Of(weights))
	})
	return p.design.GramOf(t, sums)
}
