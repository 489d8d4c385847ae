package sample

import (
	"cmp"
	"slices"
	"strings"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Role is a variable's part in a model. Except for Residual, the values are the roles of the caller's columns.
type Role string

// The roles of variables.
const (
	Covariate   Role = "covariate"
	Treatment   Role = "treatment"
	Interaction Role = "interaction" // a function of a treatment
	Instrument  Role = "instrument"
	// InteractionInstrument is an instrument that serves only an Interaction, as z:x serves d:x.
	InteractionInstrument Role = "interaction_instrument"
	Residual              Role = "residual" // the residual of a first stage, which an estimator adds to the model
)

// Variable is a column of a model, standardised and in the sample's order of rows.
type Variable struct {
	Name string
	Role Role
	// Position is its index among the caller's variables, which are the terms, the instruments, the censoring
	// covariates, the propensity covariates and the dose, in that order.
	Position int
	Varying  bool // whether its effect varies freely in time, in an additive model
	// Course is nil unless its effect in a Cox model changes in time. Timing is nil unless Variables.Spread made it.
	Course *Course
	Timing *Timing
	// Column holds the standardised values. Only a covariate with a constant effect can have the form of a factor's column.
	linalg.Column
	// Scale maps the caller's values to the standardised ones.
	glm.Scale
	Levels []float64 // its lower and higher value on the caller's scale, or nil unless it has just two
}

// Binary reports whether the variable's values on the caller's scale are 0 and 1.
func (v Variable) Binary() bool { return slices.Equal(v.Levels, []float64{0, 1}) }

// Endogenous reports whether the variable is a treatment or a function of one.
func (v Variable) Endogenous() bool { return v.Role == Treatment || v.Role == Interaction }

// IsTerm reports whether the variable is one of the caller's terms, and not an instrument or a residual.
func (v Variable) IsTerm() bool { return v.Role == Covariate || v.Endogenous() }

// Constant reports whether the variable has only one value in the observed sample.
func (v Variable) Constant() bool { return v.Factor == 0 }

// Standard maps a value on the caller's scale to the standardised scale.
func (v Variable) Standard(value float64) float64 { return (value - v.Centre) * v.Factor }

// Original maps a standardised value back to the caller's scale.
func (v Variable) Original(value float64) float64 {
	if v.Constant() {
		return v.Centre
	}
	return v.Centre + value/v.Factor
}

// Phrase returns the variable's name as a particular of a message.
func (v Variable) Phrase() fault.Phrase { return fault.Named(v.Name) }

// String returns the variable's name as a message quotes it.
func (v Variable) String() string { return v.Phrase().String() }

// Variables is a list of a model's variables, in the order of its columns.
type Variables []Variable

// Filter returns a new list of the variables for which keep is true.
func (vs Variables) Filter(keep func(Variable) bool) Variables {
	return slices.DeleteFunc(slices.Clone(vs), func(v Variable) bool { return !keep(v) })
}

// With returns the variables that have a role.
func (vs Variables) With(role Role) Variables {
	return vs.Filter(func(v Variable) bool { return v.Role == role })
}

// Endogenous returns the treatments and their functions.
func (vs Variables) Endogenous() Variables { return vs.Filter(Variable.Endogenous) }

// Varying returns the variables whose effects vary in time.
func (vs Variables) Varying() Variables { return vs.Filter(func(v Variable) bool { return v.Varying }) }

// First returns the index of the first variable with a role, or -1 if there is none.
func (vs Variables) First(role Role) int {
	return slices.IndexFunc(vs, func(v Variable) bool { return v.Role == role })
}

// As returns a copy of the list in which every variable has the given role.
func (vs Variables) As(role Role) Variables {
	vs = slices.Clone(vs)
	for j := range vs {
		vs[j].Role = role
	}
	return vs
}

// SortByVarying moves the variables with constant effects to the front, in place, and otherwise keeps their order.
func (vs Variables) SortByVarying() {
	slices.SortStableFunc(vs, func(a, b Variable) int { return kernel.OneIf(a.Varying) - kernel.OneIf(b.Varying) })
}

// Columns returns the variables' standardised columns, without copying their values.
func (vs Variables) Columns() linalg.Columns {
	columns := make(linalg.Columns, len(vs))
	for j, v := range vs {
		columns[j] = v.Column
	}
	return columns
}

// Levels returns the two standardised values of each variable, or nil unless every variable has just two.
func (vs Variables) Levels() linalg.Levels {
	levels := make(linalg.Levels, len(vs))
	for j, v := range vs {
		if v.Levels == nil {
			return nil
		}
		levels[j] = [2]float64{v.Standard(v.Levels[0]), v.Standard(v.Levels[1])}
	}
	return levels
}

// Pick returns copies of the variables that hold only some rows, which must be listed in increasing order.
func (vs Variables) Pick(t *work.Task, rows []int32) Variables {
	vs = slices.Clone(vs)
	for j, column := range vs.Columns().Pick(t, rows) {
		vs[j].Column = column
	}
	return vs
}

// Names returns the variables' names.
func (vs Variables) Names() []string {
	names := make([]string, len(vs))
	for j, v := range vs {
		names[j] = v.Name
	}
	return names
}

// Phrase returns the variables' names as a particular of a message.
func (vs Variables) Phrase() fault.Phrase { return fault.Named(vs.Names()...) }

// String returns the variables' names as a message quotes them.
func (vs Variables) String() string { return vs.Phrase().String() }

// standardise makes a Variable of each column, or returns an error if a column's values are not finite. Row i of the result
// is row order[i] of the column. The variables have mean 0 and variance 1 among the sorted rows that weighted lists, or
// among all of them if it is nil.
func standardise(t *work.Task, columns []Column, order, weighted []int32) (Variables, error) {
	problems := make([]error, len(columns))
	variables := make(Variables, len(columns))
	var factor sortedFactor // the latest factor, whose contrasts are consecutive columns
	for j, column := range columns {
		role, varying := strings.CutPrefix(column.Role, "varying_")
		variables[j] = Variable{Name: column.Name, Role: Role(role), Varying: varying, Course: column.course, Position: j}
		if column.codes == nil {
			variables[j].Values = work.Alloc[float64](t, len(order))
			continue
		}
		if factor.given == nil || &factor.given[0] != &column.codes[0] {
			factor = sortFactor(t, column, order, weighted)
		}
		t.Check()
		factor.standardise(t, &variables[j], column.Values)
	}
	defer t.Release(t.Mark())
	reordering := work.NewReordering(t, order)
	t.EachColumn(len(columns), len(order), func(t *work.Task, j int) {
		column, v := columns[j], &variables[j]
		problems[j] = checkFinite(column)
		if problems[j] != nil || column.codes != nil {
			return
		}
		counted := column.Values
		if len(order) < len(counted) || weighted != nil {
			counted = among(t, work.Gather(t, counted, order), weighted)
		}
		v.Scale = glm.Standard(counted)
		// A third value in a row of weight zero is still in the column, which then has no Levels.
		if weighted == nil || twoValues(column.Values) != nil {
			v.Levels = twoValues(counted)
		}
		// The passes above leave the column in the cache for the gather, unless it is very long.
		reordering.Gather(t, v.Values, column.Values, v.Apply)
	})
	return variables, cmp.Or(problems...)
}

// among returns the values in some rows, or all the values if rows is nil.
func among(t *work.Task, values []float64, rows []int32) []float64 {
	if rows == nil {
		return values
	}
	return work.Pick(t, values, rows)
}

// twoValues returns a column's lower and higher value if it has just two, and otherwise nil.
func twoValues(values []float64) []float64 {
	a := values[0]
	other := slices.IndexFunc(values, func(value float64) bool { return value != a })
	if other < 0 || !kernel.Within(values, a, values[other]) {
		return nil
	}
	return []float64{min(a, values[other]), max(a, values[other])}
}
