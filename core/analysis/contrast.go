package analysis

import (
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// contrast compares the curve θ at each later dose with the curve θ₀ at the first dose, by a linear combination
// a θ - a₀ θ₀. For a difference, a = a₀ = 1. For a ratio, a = 1/θ and a₀ = 1/θ₀ at the observed values, so the combination
// has the variance that the delta method gives log(θ/θ₀). Unlike that logarithm, it exists in every bootstrap replicate.
type contrast struct {
	doses int
	// slopes is nil for a difference. For a ratio, it has a for each dose and time, or 0 if the curve is not positive.
	slopes [][]float64
}

// newContrast returns the contrast of the given kind, for curves at so many doses and times.
func newContrast(t *work.Task, kind string, doses, times int) contrast {
	if kind == "ratio" {
		return contrast{doses: doses, slopes: t.ZeroColumns(doses, times)}
	}
	return contrast{doses: doses}
}

// linearise sets a ratio's slopes from a batch of the observed curves, which has size times from the one numbered from.
func (c contrast) linearise(values []float64, from, size int) {
	for dose, slopes := range c.slopes {
		for k, value := range values[dose*size:][:size] {
			if isPositive(value) {
				slopes[from+k] = 1 / value
			}
		}
	}
}

// isPositive reports whether a curve's value is above zero by more than a rounding error.
func isPositive(value float64) bool { return value > 1e-12 }

// coefficients returns a and a₀ for a later dose, at the time numbered k. Both are 0 if a ratio is not defined there.
func (c contrast) coefficients(dose, k int) (later, first float64) {
	switch {
	case c.slopes == nil:
		return 1, 1
	case c.slopes[dose][k] == 0 || c.slopes[0][k] == 0:
		return 0, 0
	}
	return c.slopes[dose][k], c.slopes[0][k]
}

// eachCurve takes a batch that has each dose's values at size times from the one numbered from, and their influence or nil.
// It calls visit for each column of the table: first with each dose's part of the batch, and then with each later dose's
// linear combination. The combinations overwrite the later doses' values and influence.
func (c contrast) eachCurve(
	t *work.Task, values []float64, influence [][]float64, from, size int,
	visit func(column int, values []float64, influence [][]float64),
) {
	ofDose := func(dose int) ([]float64, [][]float64) {
		if influence == nil {
			return values[dose*size:][:size], nil
		}
		return values[dose*size:][:size], influence[dose*size:][:size]
	}
	for dose := range c.doses {
		curve, curveInfluence := ofDose(dose)
		visit(dose, curve, curveInfluence)
	}
	for dose := 1; dose < c.doses; dose++ {
		curve, curveInfluence := ofDose(dose)
		for k := range curve {
			later, first := c.coefficients(dose, from+k)
			curve[k] = later*curve[k] - first*values[k]
		}
		for k, column := range curveInfluence {
			later, first := c.coefficients(dose, from+k)
			t.Blocks(len(column), func(_ *work.Task, lo, hi int) {
				if later != 1 {
					kernel.Affine(column[lo:hi], column[lo:hi], 0, later)
				}
				kernel.AddScaled(column[lo:hi], influence[k][lo:], -first)
			})
		}
		visit(c.doses+dose-1, curve, curveInfluence)
	}
}

// finish takes the whole table of values and standard errors, by columns. For a ratio, it replaces the value of each
// linear combination by θ/θ₀, or makes it and its standard error NaN if either curve is not positive.
func (c contrast) finish(values, se []float64) {
	if c.slopes == nil {
		return
	}
	rows := len(values) / (2*c.doses - 1)
	for k, later := range values[rows : c.doses*rows] {
		first, at := values[k%rows], c.doses*rows+k
		values[at] = later / first
		if !isPositive(later) || !isPositive(first) {
			values[at], se[at] = nan, nan
		}
	}
}
