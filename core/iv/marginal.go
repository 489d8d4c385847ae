package iv

import (
	"cmp"
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// fitMarginal estimates the population hazard ratio (Martínez-Camblor and
// others): the Cox equation with an instrument in each treatment's place.
func (e *estimate) fitMarginal(t *work.Task) {
	terms, predictors := e.terms, e.predictors()
	if !e.unweighted() {
		terms, predictors = e.treatments(), e.instruments
		e.weighByInverseChance(t)
	}
	endogenous := filter(terms, variable.endogenous)
	switch {
	case len(e.instruments) == len(endogenous):
		e.fitInstrumented(t, terms, e.instruments)
	case e.Combine == "pooled":
		e.fitPooled(t, terms)
	default:
		combined := make([]variable, len(endogenous))
		for k, term := range endogenous {
			fitted, regression, _ := e.predictTreatment(t, term, predictors)
			combined[k] = variable{name: term.name, role: "instrument", values: fitted}
			e.link(regression, len(terms)+k, nil)
		}
		e.fitInstrumented(t, terms, combined)
	}
}

// weighByInverseChance weighs by 1 / P(Z | X), or by 1 / P(D | X).
func (e *estimate) weighByInverseChance(t *work.Task) {
	var outcome, probability []float64
	var regression *glm.Model
	if e.Adjust == "instrument_ipw" {
		e.compliance = e.assessCompliance(t)
		outcome, probability, regression = e.compliance.encouraged, e.compliance.propensity, e.compliance.regression
	} else {
		outcome = e.indicator(t, e.treatments()[0])
		regression = e.regress(t, "treatment", e.logistic(t, outcome, e.confounders(t)), nil)
		probability = regression.Fitted
	}
	factor := work.Alloc[float64](t, len(outcome))
	for i := range factor {
		factor[i] = 1 / chanceOf(outcome[i], probability[i])
	}
	e.link(regression, inference.Factor, func(i int) float64 { return (1 - 2*outcome[i]) * factor[i] * factor[i] })
	e.reweigh(t, factor)
}

// fitInstrumented solves the equation with one instrument for each treatment.
func (e *estimate) fitInstrumented(t *work.Task, terms, instruments []variable) {
	e.newCox(t, slices.Concat(terms, instruments), len(terms))
	free, equations, next := linalg.Range(0, e.size), linalg.Range(0, e.size), e.size
	for j, term := range terms {
		if term.endogenous() {
			equations[j] = next
			next++
		}
	}
	solve := func(start []float64) cox.Solution { return e.cox.Solve(t, start, free, equations, e.control()) }
	solution := solve(e.start())
	if solution.Converged && (e.warm != nil || e.clearlyUnique(t, len(instruments))) {
		e.adopt(t, solution)
		return
	}
	roots := []cox.Solution{solution}
	for _, start := range e.searchForRoots(t, len(instruments)) {
		roots = append(roots, solve(start))
	}
	roots = slices.DeleteFunc(roots, func(s cox.Solution) bool { return !s.Converged })
	treatment := e.treatmentColumn()
	slices.SortFunc(roots, func(a, b cox.Solution) int { return cmp.Compare(a.Coef[treatment], b.Coef[treatment]) })
	roots = slices.CompactFunc(roots, func(a, b cox.Solution) bool {
		return math.Abs(a.Coef[treatment]-b.Coef[treatment]) < 1e-6
	})
	if len(roots) > 0 {
		solution = chooseRoot(t, roots, solution, treatment)
	}
	for _, root := range roots {
		e.roots = append(e.roots, root.Coef[treatment]*e.columns[treatment].Factor)
	}
	e.adopt(t, solution)
}

// chooseRoot takes the root closest to no effect, among those at which the
// equation slopes as it did at the start. Where the slope has turned, so has the
// instrument's relation to the treatment, which is an accident of the sample.
func chooseRoot(t *work.Task, roots []cox.Solution, start cox.Solution, treatment int) cox.Solution {
	falls := func(s cox.Solution) bool {
		k := slices.Index(s.Free, treatment)
		return k >= 0 && s.Bread(t).At(k, k) > 0
	}
	start.Point = start.Initial
	turned := func(s cox.Solution) int { return count(falls(s) != falls(start)) }
	return slices.MinFunc(roots, func(a, b cox.Solution) int {
		return cmp.Or(turned(a)-turned(b), cmp.Compare(math.Abs(a.Coef[treatment]), math.Abs(b.Coef[treatment])))
	})
}

// searchForRoots returns places to start from. With one treatment they are the
// roots of its profile. With several, they only spread over the space.
func (e *estimate) searchForRoots(t *work.Task, treatments int) (starts [][]float64) {
	if treatments == 1 {
		profile := e.profile(e.cox, e.size)
		for _, root := range profile.Roots(t, profile.Trace(t, e.candidates())) {
			starts = append(starts, root.Coef)
		}
		return starts
	}
	for j, term := range e.columns[:e.size] {
		for _, value := range []float64{-2, -0.5, 0.5, 2} {
			if term.endogenous() {
				start := make([]float64, len(e.columns))
				start[j] = value
				starts = append(starts, start)
			}
		}
	}
	return starts
}

// profile follows an equation along the treatment's coefficient, in a model
// that begins with the estimate's columns.
func (e *estimate) profile(model *cox.Model, equation int) *cox.Profile {
	p := &cox.Profile{Model: model, Column: e.treatmentColumn(), Equation: equation, Control: e.control()}
	next := e.size
	for j, term := range e.columns[:e.size] {
		own := j
		if term.endogenous() && e.Method == "marginal" {
			own = next
			next++
		}
		if j != p.Column {
			p.Nuisance, p.NuisanceEquations = append(p.Nuisance, j), append(p.NuisanceEquations, own)
		}
	}
	return p
}

func (e *estimate) candidates() []float64 {
	treatment := e.columns[e.treatmentColumn()]
	return cox.Candidates(treatment.values, treatment.levels != nil)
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
func (e *estimate) clearlyUnique(t *work.Task, treatments int) bool {
	for kept := firstThinning; 8*kept < e.rows.Len(); kept *= 8 {
		if treatments > 1 || e.crossesOnce(t, kept) {
			return true
		}
	}
	return false
}

func (e *estimate) crossesOnce(t *work.Task, kept int) bool {
	defer t.Release(t.Mark())
	problem, noise := thin(t, e.cox.Problem, kept)
	noise /= glm.Standard(problem.Columns[e.size]).Factor
	candidates := slices.DeleteFunc(e.candidates(), func(b float64) bool { return math.Abs(b) > thinnedReach })
	var signs []int
	for _, stop := range e.profile(cox.New(t, problem), e.size).Trace(t, candidates) {
		signs = append(signs, count(stop.Value > 3*noise)-count(stop.Value < -3*noise))
	}
	signs = slices.Compact(signs)
	if len(signs) == 3 && signs[1] == 0 {
		signs = slices.Delete(signs, 1, 2)
	}
	return len(signs) == 2 && signs[0]*signs[1] < 0
}

// thin keeps about so many evenly spaced events and as many other rows, weighted
// to stand for the rest. Its noise is the standard error of a standardised score.
func thin(t *work.Task, whole cox.Problem, kept int) (part cox.Problem, noise float64) {
	status, events := whole.Rows.Status, whole.Rows.Count(riskset.Event)
	stride, due := [2]int{1 + (len(status)-events)/kept, 1 + events/kept}, [2]int{}
	keep := work.Alloc[int32](t, 2*kept+2)[:0]
	for i, s := range status {
		kind := count(s == riskset.Event)
		if due[kind]--; due[kind] < 0 {
			keep, due[kind] = append(keep, int32(i)), stride[kind]-1
		}
	}
	part = cox.Problem{
		Rows: whole.Rows.Subset(t, keep), Weights: work.Gather(t, whole.Weights, keep),
		Offset: work.Gather(t, whole.Offset, keep),
	}
	for _, column := range whole.Columns {
		part.Columns = append(part.Columns, work.Gather(t, column, keep))
	}
	for i, s := range part.Rows.Status {
		if part.Weights[i] *= float64(stride[count(s == riskset.Event)]); s == riskset.Event {
			noise += part.Weights[i] * part.Weights[i]
		}
	}
	return part, math.Sqrt(noise)
}
