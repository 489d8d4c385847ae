package cox

import (
	"cmp"
	"math"
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Search looks for every root of equations in which instruments stand in for some columns. Such equations are not the
// score of a likelihood, so they may have several roots or none.
type Search struct {
	*Profile            // the profile along the coefficient of the first instrumented column
	Instrumented  []int // all the columns for which instruments stand in
	TwoValued     bool  // whether the Profile's column has just two values
	AcceptAnyRoot bool  // whether to take the root that Newton's method reaches from the start, and not look for others
}

// sameRoot is the distance, in the standardised coefficient of the Profile's column, within which two roots are one.
const sameRoot = 1e-6

// Solve solves the equations of the given columns for the coefficients of the first len(equations) columns. It returns the
// root to use, which has not Converged if there is none. If it had to search, it also returns the coefficient of the
// Profile's column at every root, in increasing order.
func (s Search) Solve(t *work.Task, start []float64, equations []int) (chosen Solution, found []float64) {
	solve := func(start []float64) Solution {
		return s.Model.Solve(t, start, linalg.Range(0, len(equations)), equations, s.Control)
	}
	if chosen = solve(start); chosen.Converged && (s.AcceptAnyRoot || s.clearlyUnique(t)) {
		return chosen, nil
	}
	// A root that several starts reach keeps the first one's solution, so that rounding does not choose.
	var roots []Solution
	keep := func(root Solution) {
		same := func(other Solution) bool { return math.Abs(root.Coef[s.Column]-other.Coef[s.Column]) < sameRoot }
		if root.Converged && !slices.ContainsFunc(roots, same) {
			roots = append(roots, root)
		}
	}
	keep(chosen)
	for _, start := range s.starts(t) {
		keep(solve(start))
	}
	slices.SortFunc(roots, func(a, b Solution) int { return cmp.Compare(a.Coef[s.Column], b.Coef[s.Column]) })
	if len(roots) > 0 {
		chosen = s.choose(t, roots, chosen)
	}
	for _, root := range roots {
		found = append(found, root.Coef[s.Column])
	}
	return chosen, found
}

// choose returns the root closest to no effect, preferring those at which the profile slopes the same way as at the
// Initial point of start. Where the slope has turned, so has the instrument's relation to the treatment, which is an
// accident of the sample.
func (s Search) choose(t *work.Task, roots []Solution, start Solution) Solution {
	falls := func(root Solution) bool {
		k := slices.Index(root.Free, s.Column)
		return k >= 0 && root.Bread(t).At(k, k) > 0
	}
	start.Point = start.Initial
	turned := func(root Solution) int { return kernel.OneIf(falls(root) != falls(start)) }
	return slices.MinFunc(roots, func(a, b Solution) int {
		return cmp.Or(turned(a)-turned(b), cmp.Compare(math.Abs(a.Coef[s.Column]), math.Abs(b.Coef[s.Column])))
	})
}

// starts returns the coefficients from which to run Newton's method. With one instrumented column they are the roots of
// its profile. With several, each coefficient in turn is moved away from zero, which can miss a root.
func (s Search) starts(t *work.Task) (starts [][]float64) {
	if len(s.Instrumented) == 1 {
		for _, root := range s.Roots(t, s.Trace(t, s.candidates())) {
			starts = append(starts, root.Coef)
		}
		return starts
	}
	for _, j := range s.Instrumented {
		for _, value := range []float64{-2, -0.5, 0.5, 2} {
			starts = append(starts, place(make([]float64, len(s.Model.Columns)), []int{j}, []float64{value}))
		}
	}
	return starts
}

// candidates returns the coefficients at which to trace the profile.
func (s Search) candidates() []float64 {
	return Candidates(s.Model.Columns[s.Column].Values, s.TwoValued)
}

// These govern the subsamples on which a large sample's profile is traced first.
const (
	// firstSubsampleSize is how many events, and how many other rows, the first subsample keeps.
	firstSubsampleSize = 2000
	// subsampleGrowth is the factor by which each subsample's size exceeds the last. The whole sample must exceed a
	// subsample's size by the same factor.
	subsampleGrowth = 8
	// subsampleReach is the largest standardised coefficient that is tried. Past it a few rows make up each risk set,
	// and a subsample says nothing of the whole.
	subsampleReach = 3
	// clearOfZero is how many standard errors from zero a subsample's score must be for its sign to count.
	clearOfZero = 3
)

// clearlyUnique reports whether a large sample can be spared the search for other roots. It can if the profile of some
// subsample crosses zero once and is elsewhere well clear of it. A large sample with several instrumented columns is
// always spared, and a small sample never is.
func (s Search) clearlyUnique(t *work.Task) bool {
	for kept := firstSubsampleSize; subsampleGrowth*kept < s.Model.Rows.Len(); kept *= subsampleGrowth {
		if len(s.Instrumented) > 1 || s.crossesOnce(t, kept) {
			return true
		}
	}
	return false
}

// crossesOnce reports whether the profile of a subsample, of up to kept events and as many other rows, passes just once
// from clearly on one side of zero to clearly on the other.
func (s Search) crossesOnce(t *work.Task, kept int) bool {
	defer t.Release(t.Mark())
	problem, noise := subsample(t, s.Model.Problem, kept)
	noise /= glm.Standard(problem.Columns[s.Equation].Values).Factor
	candidates := slices.DeleteFunc(s.candidates(), func(b float64) bool { return math.Abs(b) > subsampleReach })
	profile := *s.Profile
	profile.Model = New(t, problem)
	profile.visited = nil
	var signs []int // 0 where the sign is not clear
	for _, point := range profile.Trace(t, candidates) {
		signs = append(signs, kernel.OneIf(point.Value > clearOfZero*noise)-kernel.OneIf(point.Value < -clearOfZero*noise))
	}
	signs = slices.Compact(signs)
	if len(signs) == 3 && signs[1] == 0 {
		signs = slices.Delete(signs, 1, 2)
	}
	return len(signs) == 2 && signs[0]*signs[1] < 0
}

// subsample returns a systematic sample of up to kept events and as many other rows, each weighted by the number of rows
// that it stands for (see riskset.Thinning). Its ties follow Breslow's rule. The result noise is √(Σ W² δ), which is about
// the standard error of the subsample's score for a column of variance 1.
func subsample(t *work.Task, whole Problem, kept int) (part Problem, noise float64) {
	multiplicity := riskset.Thinning(t, whole.Rows, kept)
	keep := riskset.Select(t, len(multiplicity), func(i int) bool { return multiplicity[i] > 0 })
	part = Problem{
		Rows: whole.Rows.Subset(t, keep), Weights: work.Gather(t, whole.Weights, keep),
		Offset: work.Gather(t, whole.Offset, keep), Columns: whole.Columns.Pick(t, keep),
		TimeFunctions: pickFunctions(t, whole.TimeFunctions, keep),
	}
	for i, s := range part.Rows.Status {
		part.Weights[i] *= float64(multiplicity[keep[i]])
		if s == riskset.Event {
			noise += part.Weights[i] * part.Weights[i]
		}
	}
	if c := whole.Censoring; c != nil {
		own := *c
		own.Groups, own.Weights = c.Groups.Subset(t, keep), work.Gather(t, c.Weights, keep)
		for i, row := range keep {
			own.Weights[i] *= float64(multiplicity[row])
		}
		part.Censoring = &own
	}
	return part, math.Sqrt(noise)
}
