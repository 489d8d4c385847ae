package balanced

import (
	"math"
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// The outer knots of every spline are at these quantiles, and so are the limits to which the risk score is clipped.
const lowerShare, upperShare = 0.05, 0.95

// Basis returns the terms of the propensity's logistic regression: a natural spline of each covariate, and the further
// columns as they are. With several covariates it adds a spline of the anchor's risk score η = γ̃ᵀX, and the product of
// each covariate with the clipped score. The weights then balance the arms in the directions that matter most to the
// hazard. Some of the terms may be aliased.
func (p *Problem) Basis(t *work.Task, further linalg.Columns) glm.Design {
	const covariateKnots, scoreKnots = 4, 5
	columns := slices.Concat(p.centredCovariates(t), further)
	for _, x := range p.x {
		if x.Codes == nil && manyValues(x.Values) {
			columns = append(columns, linalg.Plain(glm.NaturalSpline(t, x.Values, quantiles(t, x.Values, covariateKnots))...)...)
		}
	}
	if len(p.x) < 2 {
		return glm.Additive(columns)
	}
	score := p.design.Combine(p.anchored()).Whole(t, p.Rows.Len())
	glm.Standard(score).Apply(score)
	knots := quantiles(t, score, scoreKnots)
	if manyValues(score) {
		columns = append(columns, linalg.Plain(glm.NaturalSpline(t, score, knots)...)...)
	}
	kernel.Clamp(score, knots[0], knots[len(knots)-1])
	basis := glm.Additive(columns)
	basis.Columns = append(basis.Columns, linalg.Column{Values: score})
	for a := range p.x {
		basis.Add(1+a, len(columns))
	}
	return basis
}

// centredCovariates returns X less its means. A column that is centred already, as a sample's are, is not copied.
func (p *Problem) centredCovariates(t *work.Task) linalg.Columns {
	const rounding = 1e-12
	centred := func(values []float64, mean float64) []float64 {
		if values == nil || math.Abs(mean) < rounding {
			return values
		}
		shifted := work.Alloc[float64](t, len(values))
		kernel.Affine(shifted, values, mean, 1)
		return shifted
	}
	columns := slices.Clone(p.x)
	for a, x := range columns {
		columns[a].Values, columns[a].Table = centred(x.Values, p.means[a]), centred(x.Table, p.means[a])
	}
	return columns
}

// manyValues reports whether a column has more than ten distinct values. One with fewer gets no spline.
func manyValues(x []float64) bool {
	const few = 10
	seen := make([]float64, 0, few+1)
	for _, value := range x {
		if !slices.Contains(seen, value) {
			seen = append(seen, value)
		}
		if len(seen) > few {
			return true
		}
	}
	return false
}

// quantiles returns count quantiles of a standardised column, at equal steps from lowerShare to upperShare. Those that
// are equal but for rounding are given once.
func quantiles(t *work.Task, x []float64, count int) []float64 {
	const rounding = 1e-12
	defer t.Release(t.Mark())
	sorted := riskset.Sorted(t, x)
	knots := make([]float64, count)
	for k := range knots {
		knots[k] = inference.Quantile(sorted, lowerShare+(upperShare-lowerShare)*float64(k)/float64(count-1))
	}
	return slices.CompactFunc(knots, func(a, b float64) bool { return math.Abs(a-b) < rounding })
}
