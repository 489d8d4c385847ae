package variants

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// One Newton step b is wrong by up to about b² / 2. So a variant is refitted if that step is over largeStep, or if its
// p-value is below smallPValue, when even a small error may be large beside the standard error.
const (
	largeStep   = 0.3
	smallPValue = 0.001
)

// needsRefit reports whether the estimate from one Newton step should give way to a full fit.
func needsRefit(oneStep association) bool {
	return math.Abs(oneStep.beta) > largeStep || oneStep.p < smallPValue
}

// refit fits the Cox model on the covariates and a variant g. It returns oneStep with that model's coefficient and
// standard error, and true. If the coefficient has no finite estimate, it returns oneStep as it is, and false.
func (n *Null) refit(t *work.Task, g []float64, oneStep association) (association, bool) {
	defer t.Release(t.Mark())
	problem, own := n.problem, len(n.coef)
	problem.Columns = slices.Concat(problem.Columns, linalg.Plain(g))
	// A long step overshoots by far, and this start does not. It is the estimate for a variant with very few carriers.
	start := math.Copysign(math.Log1p(math.Abs(oneStep.beta)), oneStep.beta)
	free := slices.Concat(n.free, []int{own})
	solution := cox.New(t, problem).Solve(t, slices.Concat(n.coef, []float64{start}), free, free, n.control)
	if !solution.Converged || !slices.Contains(solution.Free, own) || slices.Contains(solution.Infinite(t, n.control), own) {
		return oneStep, false
	}
	last := len(solution.Free) - 1
	return association{solution.Coef[own], math.Sqrt(solution.Bread(t).At(last, last)), oneStep.p}, true
}

// eventsShareOneEnd reports whether the genotypes of all the events lie in the lowest quarter of their range, or all in
// the highest. That is so when no carrier of an allele has an event. The estimate is then infinite, or is finite only by
// way of the filled-in calls, and a fit would spend many iterations on it.
func (n *Null) eventsShareOneEnd(g []float64, calls kernel.Known) bool {
	mean := calls.Sum / calls.Count // which has been subtracted from g
	lowest, highest := calls.Lowest-mean, calls.Highest-mean
	quarter := (highest - lowest) / 4
	return !slices.ContainsFunc(n.grid.Events, func(i int32) bool { return g[i] > lowest+quarter }) ||
		!slices.ContainsFunc(n.grid.Events, func(i int32) bool { return g[i] < highest-quarter })
}
