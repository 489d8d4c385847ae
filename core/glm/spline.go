package glm

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// NaturalSpline returns the nonlinear columns of a natural cubic spline in x, for some distinct knots in increasing order.
// With an intercept and x itself they span the spline. It returns nil if there are fewer than three knots.
//
// With c_k = (x − knot k)₊³, there is a column for each knot but the last two: c_k, plus the multiples of the last two
// knots' c that make it linear beyond the last knot.
func NaturalSpline(t *work.Task, x, knots []float64) (basis [][]float64) {
	if len(knots) < 3 {
		return nil
	}
	last, before := knots[len(knots)-1], knots[len(knots)-2]
	basis = t.Columns(len(knots)-2, len(x))
	t.Blocks(len(x), func(t *work.Task, lo, hi int) {
		cubes := t.Columns(len(knots), hi-lo)
		square := work.Alloc[float64](t, hi-lo)
		for k, cube := range cubes {
			kernel.Affine(cube, x[lo:], knots[k], 1/(last-knots[0]))
			kernel.Clamp(cube, 0, math.Inf(1))
			kernel.Mul(square, cube, cube)
			kernel.Mul(cube, cube, square)
		}
		for k, column := range t.Slice(basis, lo, hi) {
			copy(column, cubes[k])
			multiples := []float64{-(last - knots[k]) / (last - before), (before - knots[k]) / (last - before)}
			kernel.Combine(column, cubes[len(basis):], multiples)
		}
	})
	return basis
}
