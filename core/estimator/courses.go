package estimator

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// This file lets the effects in a Cox model change in time. The first stages see each term once. The last stage spreads a
// term that has a sample.Course over several columns, and links each of them to the term's first stage.

// timeFunctions returns the function of time that multiplies each of some spread columns, or nil if none has one.
func (s *stages) timeFunctions(t *work.Task, columns sample.Variables) []cox.TimeFunction {
	if !slices.ContainsFunc(columns, func(v sample.Variable) bool { return v.Timing != nil }) {
		return nil
	}
	functions := make([]cox.TimeFunction, len(columns))
	sorted := map[*float64][]float64{} // each function's values by row of the sample, under the address of the caller's
	for j, v := range columns {
		switch timing := v.Timing; {
		case timing == nil:
		case timing.Function != nil:
			values := timing.Function.Values
			if sorted[&values[0]] == nil {
				sorted[&values[0]] = work.Gather(t, values, s.Order(t))
			}
			functions[j].AtExit = sorted[&values[0]]
		case !math.IsInf(timing.From, -1) || !math.IsInf(timing.To, 1):
			functions[j].From, functions[j].To = timing.From, timing.To
		}
	}
	return functions
}

// spreadLinks takes links whose inputs are numbered as the columns were before they were spread. It returns a link to each of
// the columns that such an input has become.
func spreadLinks(links []inference.Link, columns sample.Variables) (spread []inference.Link) {
	for _, link := range links {
		if link.Input == inference.Factor {
			spread = append(spread, link)
			continue
		}
		source := -1
		for j, v := range columns {
			if v.Timing == nil || v.Timing.Piece == 0 {
				source++
			}
			if source == link.Input {
				spread = append(spread, inference.Link{Dependence: link.Dependence, Input: j})
			}
		}
	}
	return spread
}

// reportCourses says what each coefficient is the effect of, and when. It writes the text "course_terms", with the name of
// each one's term, and the array "course_periods", with a row for each and the columns from and to. Those are −∞ and +∞ for a
// coefficient that acts throughout, and NaN for one that multiplies a function of time.
func reportCourses(terms sample.Variables, out result.Writer) {
	from, to := make([]float64, len(terms)), make([]float64, len(terms))
	for j, source := range terms.Sources() {
		out.Text("course_terms", source.Name)
		switch timing := terms[j].Timing; {
		case timing == nil:
			from[j], to[j] = math.Inf(-1), math.Inf(1)
		case timing.Function != nil:
			from[j], to[j] = math.NaN(), math.NaN()
		default:
			from[j], to[j] = timing.From, timing.To
		}
	}
	out.Matrix("course_periods", from, to)
}
