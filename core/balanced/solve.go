package balanced

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// penalties holds the values of λ, which are tried in turn until the equation has a root. They do not grow with the
// sample, so they matter only in a small one.
var penalties = []float64{10, 40, 160, 640}

// These limit Newton's method. The last three are in the Problem's units.
const (
	maxSteps           = 30
	longestStep        = 1
	largestCoefficient = 10
	leastTolerance     = 1e-12 // below which rounding error could keep the iteration from stopping
)

// Solve looks for a root by Newton's method from (0, γ̃). The result is not Converged if there is none at any penalty.
func (e *Equation) Solve(t *work.Task, journal Journal) *Point {
	p, all := e.newPoint(t), linalg.Range(0, len(e.Columns))
	if earlier := resumed(journal, 1+len(all)); earlier != nil && slices.Contains(penalties, earlier[0]) {
		p.iterate(t, earlier[1:], all, earlier[0], 0)
	}
	if !p.Converged {
		p.search(t, e.anchored(), all, penalties)
	}
	record(journal, append([]float64{p.Penalty}, p.Coef...))
	return p
}

// search iterates from a start with each of some penalties in turn, until it finds a root.
func (p *Point) search(t *work.Task, start []float64, free []int, penalties []float64) {
	for _, penalty := range penalties {
		p.iterate(t, start, free, penalty, min(maxSteps, p.control.MaxIterations))
		if p.Converged || len(p.Covariates) == 0 {
			return
		}
	}
}

// iterate takes at most so many Newton steps from a start, to solve the equations of the free coefficients. It accepts a
// root only if the determinant of their slope J is positive, as it is at the true coefficients.
func (p *Point) iterate(t *work.Task, start []float64, free []int, penalty float64, steps int) {
	coef := slices.Clone(start)
	units := p.units.Select(free, free)
	size := func(values []float64) float64 { return floats.Norm(units.Apply(values), math.Inf(1)) }
	p.Converged = false
	for p.Iterations = 0; ; p.Iterations++ {
		p.evaluate(t, coef, penalty)
		if len(free) == 0 {
			p.Converged = linalg.Finite(p.Score...)
			return
		}
		slope := p.Slope.Select(free, free)
		inverse, ok := slope.Inverse(t)
		if !ok || !linalg.Finite(p.Score...) {
			return
		}
		step := inverse.Apply(linalg.Pick(p.Score, free))
		length := size(step)
		if length <= max(p.control.Tolerance, leastTolerance) {
			_, sign := mat.LogDet(mat.NewDense(len(free), len(free), slope.Data))
			p.Converged = sign > 0
			return
		}
		kernel.Affine(step, step, 0, min(1, longestStep/length))
		for k, j := range free {
			coef[j] += step[k]
		}
		if p.Iterations == steps || size(linalg.Pick(coef, free)) > largestCoefficient {
			return
		}
	}
}

// Profile returns a function that fixes the treatment's coefficient at b and solves the other equations. It starts from
// the other coefficients and the penalty of this point if that is a root, and otherwise as Solve does. Every call returns
// the same Point, which is not this one, with new contents.
func (p *Point) Profile(t *work.Task) func(b float64) *Point {
	at, start, tried := p.newPoint(t), p.anchored(), penalties
	if p.Converged {
		start, tried = slices.Clone(p.Coef), penalties[slices.Index(penalties, p.Penalty):]
	}
	return func(b float64) *Point {
		start[p.Treatment] = b
		at.search(t, start, p.nuisance(), tried)
		return at
	}
}

// nuisance returns the positions of all the coefficients but the treatment's.
func (p *Problem) nuisance() []int {
	return slices.Delete(linalg.Range(0, len(p.Columns)), p.Treatment, p.Treatment+1)
}

// Efficient returns the combination v = (1, −J_βγ J_γγ⁻¹) of the equations, where β is the treatment's
// coefficient and γ holds the others. To first order vᵀU does not move with γ. The second result is −∂vᵀU/∂β.
func (p *Point) Efficient(t *work.Task) (v []float64, slope float64) {
	others := p.nuisance()
	v = make([]float64, len(p.Columns))
	v[p.Treatment] = 1
	if len(others) > 0 {
		inverse, _ := p.Slope.Select(others, others).Inverse(t) // a root has an invertible slope
		for k, j := range others {
			for l, other := range others {
				v[other] -= p.Slope.At(p.Treatment, j) * inverse.At(k, l)
			}
		}
	}
	for j, weight := range v {
		slope += weight * p.Slope.At(j, p.Treatment)
	}
	return v, slope
}
