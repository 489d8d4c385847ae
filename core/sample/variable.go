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

// Role is a variable's part in a model. The values are the roles of the columns.
type Role string

// The roles of variables.
const (
	Covariate   Role = "covariate"
	Treatment   Role = "treatment"
	Interaction Role = "interaction" // a function of a treatment
	Instrument  Role = "instrument"
	// InteractionInstrument is there only for an Interaction's sake, as z:x is for d:x.
	InteractionInstrument Role = "interaction_instrument"
	Residual              Role = "residual" // of a first stage
)

// Variable is a standardised column in sorted order.
type Variable struct {
	Name          string
	Role          Role
	Position      int  // among the caller's terms
	Varying       bool // whether its effect varies in time
	linalg.Column      // only a covariate with a constant effect can be a factor's
	glm.Scale
	Levels []float64 // its two values on the caller's scale, if it has just two
}

// Binary reports whether its values are 0 and 1.
func (v Variable) Binary() bool { return slices.Equal(v.Levels, []float64{0, 1}) }

// Endogenous reports whether it is a treatment or a function of one.
func (v Variable) Endogenous() bool { return v.Role == Treatment || v.Role == Interaction }

// IsTerm reports whether it stands for one of the caller's terms.
func (v Variable) IsTerm() bool { return v.Role == Covariate || v.Endogenous() }

// Constant reports whether it has one value.
func (v Variable) Constant() bool { return v.Factor == 0 }

// Standard maps a value on the caller's scale to the variable's.
func (v Variable) Standard(value float64) float64 { return (value - v.Centre) * v.Factor }

// Original undoes Standard.
func (v Variable) Original(value float64) float64 {
	if v.Constant() {
		return v.Centre
	}
	return v.Centre + value/v.Factor
}

// Phrase returns the variable's name as a particular of a message.
func (v Variable) Phrase() fault.Phrase { return fault.Named(v.Name) }

func (v Variable) String() string { return v.Phrase().String() }

// Variables are a model's, in order.
type Variables []Variable

// Filter returns a copy with those that pass a test.
func (vs Variables) Filter(keep func(Variable) bool) Variables {
	return slices.DeleteFunc(slices.Clone(vs), func(v Variable) bool { return !keep(v) })
}

// With returns those with a role.
func (vs Variables) With(role Role) Variables {
	return vs.Filter(func(v Variable) bool { return v.Role == role })
}

// Endogenous returns the treatments and their functions.
func (vs Variables) Endogenous() Variables { return vs.Filter(Variable.Endogenous) }

// Varying returns those whose effects vary in time.
func (vs Variables) Varying() Variables { return vs.Filter(func(v Variable) bool { return v.Varying }) }

// First is the position of the first with a role, or -1.
func (vs Variables) First(role Role) int {
	return slices.IndexFunc(vs, func(v Variable) bool { return v.Role == role })
}

// As returns a copy in which all have one role.
func (vs Variables) As(role Role) Variables {
	vs = slices.Clone(vs)
	for j := range vs {
		vs[j].Role = role
	}
	return vs
}

// SortByVarying puts those with constant effects first.
func (vs Variables) SortByVarying() {
	slices.SortStableFunc(vs, func(a, b Variable) int { return kernel.OneIf(a.Varying) - kernel.OneIf(b.Varying) })
}

// Columns returns theirs.
func (vs Variables) Columns() linalg.Columns {
	columns := make(linalg.Columns, len(vs))
	for j, v := range vs {
		columns[j] = v.Column
	}
	return columns
}

// Levels returns nil unless every variable has just two values.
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

// Pick returns their values in some rows, listed in increasing order.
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

func (vs Variables) String() string { return vs.Phrase().String() }

// standardise gathers the columns in sorted order, with mean 0 and variance 1
// among the weighted ones of the sorted rows; nil means all.
func standardise(t *work.Task, columns []Column, order, weighted []int32) (Variables, error) {
	problems := make([]error, len(columns))
	variables, factor := make(Variables, len(columns)), sortedFactor{}
	for j, column := range columns {
		role, varying := strings.CutPrefix(column.Role, "varying_")
		variables[j] = Variable{Name: column.Name, Role: Role(role), Varying: varying, Position: j}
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
	t.EachColumn(len(columns), len(order), func(t *work.Task, j int) {
		column, v, sorted := columns[j], &variables[j], variables[j].Values
		if problems[j] = checkFinite(column); problems[j] != nil || column.codes != nil {
			return
		}
		counted := column.Values
		if len(order) < len(counted) || weighted != nil {
			counted = among(t, work.Gather(t, counted, order), weighted)
		}
		if v.Scale = glm.Standard(counted); weighted == nil || twoValues(column.Values) != nil {
			v.Levels = twoValues(counted)
		}
		// The passes above leave the column in the cache for the gather.
		t.Blocks(len(order), func(_ *work.Task, lo, hi int) {
			kernel.Gather(sorted[lo:hi], column.Values, order[lo:])
			v.Apply(sorted[lo:hi])
		})
	})
	return variables, cmp.Or(problems...)
}

// among returns the values in some rows; nil means all.
func among(t *work.Task, values []float64, rows []int32) []float64 {
	if rows == nil {
		return values
	}
	return work.Pick(t, values, rows)
}

// twoValues returns a column's values in order if it has just two, else nil.
func twoValues(values []float64) []float64 {
	a := values[0]
	other := slices.IndexFunc(values, func(value float64) bool { return value != a })
	if other < 0 || !kernel.Within(values, a, values[other]) {
		return nil
	}
	return []float64{min(a, values[other]), max(a, values[other])}
}
