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

// Search looks for every root of equations in which instruments stand in for some
// columns. Those are not a likelihood's, so there may be several roots or none.
type Search struct {
	*Profile            // along the first such column
	Instrumented  []int // all of them
	TwoValued     bool  // whether the first has just two values
	AcceptAnyRoot bool  // whether to take any root that Newton's method reaches
}

// Solve returns the root to use and, if it searched, the first column's coefficient at each.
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
		same := func(other Solution) bool { return math.Abs(root.Coef[s.Column]-other.Coef[s.Column]) < 1e-6 }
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

// choose takes the root closest to no effect, among those at which the
// equation slopes as it did at the start. Where the slope has turned, so has the
// instrument's relation to the treatment, which is an accident of the sample.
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

// starts are, with one instrumented column, the roots of its profile. With
// several, they only spread over the space.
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

func (s Search) candidates() []float64 {
	return Candidates(s.Model.Columns[s.Column].Values, s.TwoValued)
}

const (
	// firstThinning is how many events, and how many other rows, the first
	// thinned sample keeps.
	firstThinning = 2000
	// Past this standardised coefficient a few rows make up each risk set, and a
	// thinned sample says nothing of the whole.
	thinnedReach = 3
)

// clearlyUnique spares a large sample the search for other roots, if a thinned
// one's profile crosses zero once and is elsewhere well clear of it.
func (s Search) clearlyUnique(t *work.Task) bool {
	for kept := firstThinning; 8*kept < s.Model.Rows.Len(); kept *= 8 {
		if len(s.Instrumented) > 1 || s.crossesOnce(t, kept) {
			return true
		}
	}
	return false
}

func (s Search) crossesOnce(t *work.Task, kept int) bool {
	defer t.Release(t.Mark())
	problem, noise := thin(t, s.Model.Problem, kept)
	noise /= glm.Standard(problem.Columns[s.Equation].Values).Factor
	candidates := slices.DeleteFunc(s.candidates(), func(b float64) bool { return math.Abs(b) > thinnedReach })
	thinned := *s.Profile
	thinned.Model, thinned.visited = New(t, problem), nil
	var signs []int
	for _, stop := range thinned.Trace(t, candidates) {
		signs = append(signs, kernel.OneIf(stop.Value > 3*noise)-kernel.OneIf(stop.Value < -3*noise))
	}
	signs = slices.Compact(signs)
	if len(signs) == 3 && signs[1] == 0 {
		signs = slices.Delete(signs, 1, 2)
	}
	return len(signs) == 2 && signs[0]*signs[1] < 0
}

// thin applies riskset.Thinning. Its noise is the standard error of a standardised score.
func thin(t *work.Task, whole Problem, kept int) (part Problem, noise float64) {
	multiplicity := riskset.Thinning(t, whole.Rows, kept)
	keep := riskset.Select(t, len(multiplicity), func(i int) bool { return multiplicity[i] > 0 })
	part = Problem{
		Rows: whole.Rows.Subset(t, keep), Weights: work.Gather(t, whole.Weights, keep),
		Offset: work.Gather(t, whole.Offset, keep), Columns: whole.Columns.Pick(t, keep),
	}
	for i, s := range part.Rows.Status {
		if part.Weights[i] *= float64(multiplicity[keep[i]]); s == riskset.Event {
			noise += part.Weights[i] * part.Weights[i]
		}
	}
	return part, math.Sqrt(noise)
}
