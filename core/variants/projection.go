package variants

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// aliased is the share of a column's sum of squares below which what other columns leave unexplained is rounding error.
const aliased = 1e-10

// projection is a weighted linear regression on the strata and the covariates, ready for any response. Unlike glm.Fit,
// it forms the covariates' cross-products only once.
type projection struct {
	rows    *riskset.Rows
	weights []float64 // by row
	totals  []float64 // by stratum: the sum of the weights
	// covariates are centred at their weighted means in each stratum, and are 0 in the rows of weight zero.
	covariates [][]float64
	gram       linalg.Factor // their weighted cross-products
}

// newProjection returns the projection on a sample's strata and covariates, under some weights.
func newProjection(t *work.Task, s *sample.Sample, weights []float64) projection {
	p := projection{rows: s.Rows, weights: weights, totals: work.Alloc[float64](t, s.Rows.Strata())}
	for k := range p.totals {
		p.totals[k] = kernel.Sum(s.Rows.Span(k).Of(weights))
	}
	p.covariates = slices.Clone(t.Columns(len(s.Terms), s.Len()))
	squares := make([]float64, len(s.Terms))
	t.EachColumn(len(s.Terms), s.Len(), func(t *work.Task, j int) {
		x := s.Terms[j].Whole(t)
		squares[j] = kernel.Dot(x, linalg.Product(t, x, weights))
		p.centre(p.covariates[j], x)
	})
	p.gram = linalg.Factorise(t, linalg.Gram(t, p.covariates, weights), squares, aliased)
	return p
}

// rank returns the number of coefficients that the regression estimates.
func (p projection) rank() int {
	rank := len(p.gram.Kept())
	for _, total := range p.totals {
		rank += kernel.OneIf(total > 0)
	}
	return rank
}

// mean returns the weighted mean of y in a stratum, or 0 if the stratum has no weight.
func (p projection) mean(y []float64, stratum int) float64 {
	if p.totals[stratum] == 0 {
		return 0
	}
	rows := p.rows.Span(stratum)
	return kernel.Dot(rows.Of(y), rows.Of(p.weights)) / p.totals[stratum]
}

// centre sets dst to y less its stratum's mean, or to 0 in a row of weight zero.
func (p projection) centre(dst, y []float64) {
	for k := range p.totals {
		rows := p.rows.Span(k)
		kernel.Affine(rows.Of(dst), rows.Of(y), p.mean(y, k), 1)
	}
	for i, weight := range p.weights {
		if weight == 0 {
			dst[i] = 0
		}
	}
}

// betweenStrata returns the weighted sum of squares of y that the strata's means explain.
func (p projection) betweenStrata(y []float64) (squares float64) {
	for k, total := range p.totals {
		mean := p.mean(y, k)
		squares += total * mean * mean
	}
	return squares
}

// residuals returns the residuals of y, in the Task's memory. They are 0 in the rows of weight zero.
func (p projection) residuals(t *work.Task, y []float64) []float64 {
	residuals := work.Alloc[float64](t, len(y))
	defer t.Release(t.Mark())
	p.centre(residuals, y)
	coef := p.gram.Solve(linalg.Dots(t, p.covariates, linalg.Product(t, residuals, p.weights)))
	kernel.Affine(coef, coef, 0, -1)
	kernel.Combine(residuals, p.covariates, coef)
	return residuals
}
