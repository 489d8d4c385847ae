package sample

import (
	"fmt"
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// In a Cox model, a caller lets a term's effect change in time by following the term's column with another. That has the
// role "cuts" and holds the times at which the effect may jump, or the role "time_function" and holds g(t) at each row's
// time. A Cox model looks only at the times of events, so the library needs no other value of g.

// These limits bound the work, which grows with the number of periods and multiplies with each function.
const (
	MaxCuts          = 50 // over all the terms
	MaxTimeFunctions = 2  // different ones; any number of terms may share one
)

// Course says how the effect of a term changes in time.
type Course struct {
	// Cuts, unless it is nil, holds increasing times. The term then has a coefficient for each period between them.
	Cuts []float64
	// Otherwise the coefficient is β₁ + β₂ g(t).
	Function *TimeFunction

	given Column // the caller's column
}

// TimeFunction is a function g(t). Terms that have the same function share one.
type TimeFunction struct {
	Name string
	// Values holds g at the time of each row that is an event, times Factor. It is in the caller's order of rows.
	Values []float64
	Factor float64 // which gives the events' values a mean square of 1
}

// Timing says what a column that Variables.Spread has made is multiplied by at time t. That is the Function if there is one,
// and otherwise the indicator of From < t ≤ To.
type Timing struct {
	Function *TimeFunction
	From, To float64
	// Source is the variable that was spread, and Piece numbers its columns from 0.
	Source *Variable
	Piece  int
}

// attachCourses returns the columns without those of the roles "cuts" and "time_function". Each of those goes to the term
// before it or, after a factor, to all of that factor's contrasts.
func attachCourses(given []Column, rules Rules) (columns []Column, err error) {
	for _, column := range given {
		if column.Role != "cuts" && column.Role != "time_function" {
			columns = append(columns, column)
			continue
		}
		last := len(columns) - 1
		switch {
		case !slices.Contains(rules.Roles, column.Role):
			return nil, fault.Errorf(fault.Unsupported, "role_not_taken", "%v takes no %s, so it cannot use %v",
				fault.Fitter(rules.Fitter), column.Role, fault.Named(column.Name))
		case last < 0 || !roles[columns[last].Role].term || columns[last].course != nil:
			return nil, fault.Errorf(fault.Argument, "course_without_term",
				"%v has the role %q, so it must come straight after the term whose effect changes",
				fault.Named(column.Name), column.Role)
		case len(column.Values) == 0:
			return nil, noRows(column.Name)
		}
		columns[last].course = &Course{given: column}
		for j := last; j > 0 && columns[j].sharesCodes(columns[j-1]); j-- {
			columns[j-1].course = columns[last].course
		}
	}
	return columns, nil
}

// sharesCodes reports whether two columns are contrasts of one factor.
func (c Column) sharesCodes(other Column) bool {
	return c.codes != nil && other.codes != nil && &c.codes[0] == &other.codes[0]
}

// readCourses checks the columns that the terms' courses come from, and completes the courses.
func (s *Sample) readCourses(t *work.Task) error {
	var cuts []float64
	var functions []*TimeFunction
	for _, v := range s.Terms.WithCourse() {
		c := v.Course
		if c.given.Role == "cuts" {
			c.Cuts = c.given.Values
			if err := s.checkCuts(v); err != nil {
				return err
			}
			cuts = append(cuts, c.Cuts...)
			continue
		}
		g, err := s.readTimeFunction(t, v)
		if err != nil {
			return err
		}
		if k := slices.IndexFunc(functions, func(f *TimeFunction) bool { return slices.Equal(f.Values, g.Values) }); k >= 0 {
			g.Values = functions[k].Values
		} else {
			functions = append(functions, g)
		}
		c.Function = g
	}
	slices.Sort(cuts)
	if count := len(slices.Compact(cuts)); count > MaxCuts {
		return fault.Errorf(fault.Limit, "too_many_cuts", "the model has %d different cuts; the limit is %d", count, MaxCuts)
	}
	if len(functions) > MaxTimeFunctions {
		return fault.Errorf(fault.Limit, "too_many_time_functions", "the model has %d different functions of time; the limit is "+
			"%d. Give several terms the same function, or use cuts", len(functions), MaxTimeFunctions)
	}
	return nil
}

// counts reports whether a row ends in an event whose weight is not zero.
func (s *Sample) counts(i int) bool { return s.Rows.Status[i] == riskset.Event && s.Weights[i] != 0 }

// checkCuts returns an error unless a term's cuts are finite and increasing, and leave an event in every period.
func (s *Sample) checkCuts(v Variable) error {
	cuts := v.Course.Cuts
	for k, cut := range cuts {
		if math.IsNaN(cut) || math.IsInf(cut, 0) || k > 0 && cut <= cuts[k-1] {
			return fault.Errorf(fault.Argument, "cuts_not_increasing", "the cuts for %v must be finite and increasing", v)
		}
	}
	seen := make([]bool, len(cuts)+1)
	period := 0
	for i, time := range s.Rows.Time {
		if period > 0 && time <= cuts[period-1] || period < len(cuts) && time > cuts[period] {
			period, _ = slices.BinarySearch(cuts, time)
		}
		if !seen[period] {
			seen[period] = s.counts(i)
		}
	}
	if k := slices.Index(seen, false); k >= 0 {
		return fault.Errorf(fault.Data, "period_without_events",
			"there are no events with %s, so %v can have no effect of its own then; move or remove a cut",
			periodName(periodEnds(cuts, k)), v)
	}
	return nil
}

// readTimeFunction returns a term's function of time. It is an error if that is not finite at an event, differs between
// tied events, or is the same at all events.
func (s *Sample) readTimeFunction(t *work.Task, v Variable) (*TimeFunction, error) {
	const tieTolerance = 1e-9 // relative
	given := v.Course.given
	if len(given.Values) != s.Input.Rows {
		return nil, fault.Errorf(fault.Argument, "column_wrong_length", "%v has %d values, but there are %d times",
			fault.Named(given.Name), len(given.Values), s.Input.Rows)
	}
	g := &TimeFunction{Name: given.Name, Values: work.Zeros[float64](t, s.Input.Rows)}
	defer t.Release(t.Mark())
	events := s.Rows.With(t, riskset.Event)
	rows := work.Gather(t, s.order, events)
	values := work.Gather(t, given.Values, rows)
	for k, value := range values {
		if !(math.Abs(value) < 1e100) {
			return nil, fault.Errorf(fault.Data, "time_function_not_finite",
				"%v, the function of time for %v, is %g at the event at time %g, in row %v. It must be finite at every event",
				fault.Named(g.Name), v, value, s.Rows.Time[events[k]], fault.Row(rows[k]))
		}
	}
	size := math.Sqrt(kernel.Dot(values, values) / float64(len(values)))
	if kernel.Within(values, values[0]) || size == 0 {
		return nil, fault.Errorf(fault.Data, "time_function_constant",
			"%v, the function of time for %v, has the same value at every event", fault.Named(g.Name), v)
	}
	g.Factor = 1 / size
	// Times that differ only by rounding have been merged into the earliest, so a tie takes the value at that one.
	givenTimes := s.Input.One("time").Values
	for first, end := 0, 1; first < len(events); first, end = end, end+1 {
		earliest := first
		for ; end < len(events) && s.Rows.Time[events[end]] == s.Rows.Time[events[first]]; end++ {
			switch time, least := givenTimes[rows[end]], givenTimes[rows[earliest]]; {
			case time < least:
				earliest = end
			case time == least && math.Abs(values[end]-values[earliest]) > tieTolerance*size:
				return nil, fault.Errorf(fault.Data, "time_function_not_of_time",
					"%v must depend on the time alone, but differs between rows %v and %v, which have the same time",
					fault.Named(g.Name), fault.Row(rows[earliest]), fault.Row(rows[end]))
			}
		}
		for _, row := range rows[first:end] {
			g.Values[row] = values[earliest] * g.Factor
		}
	}
	return g, nil
}

// periodEnds returns the ends of the period with a number, counting from 0.
func periodEnds(cuts []float64, k int) (from, to float64) {
	ends := slices.Concat([]float64{math.Inf(-1)}, cuts, []float64{math.Inf(1)})
	return ends[k], ends[k+1]
}

// periodName describes the period from < t ≤ to, as in "2<t<=5".
func periodName(from, to float64) string {
	switch {
	case math.IsInf(from, -1):
		return fmt.Sprintf("t<=%.10g", to)
	case math.IsInf(to, 1):
		return fmt.Sprintf("t>%.10g", from)
	}
	return fmt.Sprintf("%.10g<t<=%.10g", from, to)
}

// WithCourse returns the variables that have a Course.
func (vs Variables) WithCourse() Variables {
	return vs.Filter(func(v Variable) bool { return v.Course != nil })
}

// HasCourse reports whether any variable has a Course.
func (vs Variables) HasCourse() bool {
	return slices.ContainsFunc(vs, func(v Variable) bool { return v.Course != nil })
}

// Spread returns a variable for each coefficient of a Cox model. One that has a Course gives way to several, which share its
// column and have a Timing: one for each period, or else one for x and one for x g(t). The Factor of the last includes g's.
func (vs Variables) Spread() (spread Variables) {
	if !vs.HasCourse() {
		return vs
	}
	for _, v := range vs {
		if v.Course == nil {
			spread = append(spread, v)
			continue
		}
		add := func(name string, factor float64, timing Timing) {
			piece := v
			timing.Source = &v
			piece.Name, piece.Factor, piece.Course, piece.Timing = name, v.Factor*factor, nil, &timing
			spread = append(spread, piece)
		}
		if g := v.Course.Function; g != nil {
			add(v.Name, 1, Timing{From: math.Inf(-1), To: math.Inf(1)})
			add(v.Name+":"+g.Name, g.Factor, Timing{Function: g, Piece: 1})
			continue
		}
		for k := range len(v.Course.Cuts) + 1 {
			from, to := periodEnds(v.Course.Cuts, k)
			add(v.Name+":"+periodName(from, to), 1, Timing{From: from, To: to, Piece: k})
		}
	}
	return spread
}

// Sources returns the list with each variable that Spread has made replaced by the one that it came from, whose Scale is that
// of their column.
func (vs Variables) Sources() Variables {
	vs = slices.Clone(vs)
	for j, v := range vs {
		if v.Timing != nil {
			vs[j] = *v.Timing.Source
		}
	}
	return vs
}

// Following returns a copy of a list of instruments in which each has the Course of the term in the same place.
func (vs Variables) Following(terms Variables) Variables {
	vs = slices.Clone(vs)
	for k := range vs {
		vs[k].Course = terms[min(k, len(terms)-1)].Course
	}
	return vs
}
