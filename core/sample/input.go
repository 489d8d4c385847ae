package sample

import (
	"cmp"
	"maps"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// These limits are far above real use, and keep indices within the range of an int32.
const (
	MaxRows    = 500_000_000 // the most rows that a column may have
	MaxColumns = 5_000       // the most variables that a model may have, over all its stages
)

// Input holds the caller's columns, in the caller's order of rows, once their roles and lengths have been checked.
type Input struct {
	Rows int // the number of rows, including any of weight zero
	// Terms and Instruments hold the columns of all such roles in the order given, with each factor as its contrasts.
	Terms, Instruments []Column
	byRole             map[string][]Column
	only               []int32 // the rows that New is to take, or nil for all
}

// All returns the columns with a role.
func (in *Input) All(role string) []Column { return in.byRole[role] }

// Has reports whether any column has a role.
func (in *Input) Has(role string) bool { return in.byRole[role] != nil }

// One returns the first column with a role. If there is none, it returns the zero Column, whose Values are nil.
func (in *Input) One(role string) Column {
	if columns := in.byRole[role]; len(columns) > 0 {
		return columns[0]
	}
	return Column{}
}

// Only returns a copy of the input from which New takes only some rows, which must increase and have positive weights.
// The rows keep their numbers.
func (in *Input) Only(rows []int32) *Input {
	part := *in
	part.only = rows
	return &part
}

// Read checks the columns' roles against a fitter's rules, and checks their lengths. It also checks that their values are
// finite, except for those of the terms and instruments, which New checks.
func Read(t *work.Task, columns []Column, rules Rules) (*Input, error) {
	in := &Input{byRole: map[string][]Column{}}
	columns, err := in.addAll(t, columns, rules)
	if err != nil {
		return nil, err
	}
	for _, role := range []string{"time", "status"} {
		if !in.Has(role) {
			return nil, fault.Errorf(fault.Argument, "role_needed", "a column with the role %q is needed", role)
		}
	}
	in.Rows = len(in.One("time").Values)
	if err = in.checkLengths(columns); err != nil {
		return nil, err
	}
	variables := int64(len(in.Terms) + len(in.Instruments) +
		len(in.All("censoring_covariate")) + len(in.All("propensity_covariate")))
	if variables > MaxColumns {
		return nil, fault.Errorf(fault.Limit, "too_many_columns",
			"the model has %d columns; the limit is %d", variables, MaxColumns)
	}
	// Fail now if the fit cannot have even its least memory: two copies of each column that is not a factor's, eight
	// further columns, and twelve square matrices, all of 8-byte numbers.
	dense := variables
	for _, column := range in.Terms {
		dense -= int64(kernel.OneIf(column.codes != nil))
	}
	t.Require(8 * (int64(in.Rows)*(2*dense+8) + 12*variables*variables))

	return in, checkAllFinite(t, columns, in.Rows)
}

// WithQuery returns a copy of the input with the columns of a query, such as new subjects and times. They replace any
// query columns that it had.
func (in *Input) WithQuery(t *work.Task, columns []Column, rules Rules) (*Input, error) {
	for _, column := range columns {
		role := cmp.Or(factorRoles[column.Role], column.Role)
		if rule, known := roles[role]; known && !rule.query {
			return nil, fault.Errorf(fault.Argument, "role_not_for_query",
				"%v has the role %q, which is for a fit and not for a query",
				fault.Named(cmp.Or(column.Name, column.Role)), column.Role)
		}
	}
	asked := *in
	asked.byRole = maps.Clone(in.byRole)
	maps.DeleteFunc(asked.byRole, func(role string, _ []Column) bool { return roles[role].query })
	columns, err := asked.addAll(t, columns, rules)
	if err != nil {
		return nil, err
	}
	if err = in.checkLengths(columns); err != nil {
		return nil, err
	}
	return &asked, checkAllFinite(t, columns, in.Rows)
}

// checkLengths returns an error for the first of some columns that should have a value for each row, and does not.
func (in *Input) checkLengths(columns []Column) error {
	for _, column := range columns {
		if length := column.Len(); length != in.Rows && !roles[column.Role].anyLength {
			return fault.Errorf(fault.Argument, "column_wrong_length", "%v has %d values, but there are %d times",
				fault.Named(column.Name), length, in.Rows)
		}
	}
	return nil
}

// addAll adds the caller's columns to the input. It returns them with a name for each, and with every factor replaced
// by its contrasts.
func (in *Input) addAll(t *work.Task, columns []Column, rules Rules) ([]Column, error) {
	columns = slices.Clone(columns)
	for k, column := range columns {
		columns[k].Name = cmp.Or(column.Name, column.Role)
	}
	columns, err := readFactors(t, columns)
	if err == nil {
		columns, err = attachCourses(columns, rules)
	}
	if err != nil {
		return nil, err
	}
	for _, column := range columns {
		if err := in.add(column, rules); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

// checkAllFinite runs checkFinite, in parallel, on some columns that have about so many rows. It passes over the
// terms and instruments, which are checked as they are standardised, since that reads them anyway.
func checkAllFinite(t *work.Task, columns []Column, rows int) error {
	columns = slices.DeleteFunc(columns, func(column Column) bool {
		rule := roles[column.Role]
		return rule.term || rule.instrument || rule.allowsNaN
	})
	problems := make([]error, len(columns))
	t.EachColumn(len(columns), rows, func(_ *work.Task, k int) { problems[k] = checkFinite(columns[k]) })
	return cmp.Or(problems...)
}

// add adds one column to the input, or returns an error if the rules do not allow it.
func (in *Input) add(column Column, rules Rules) error {
	rule, known := roles[column.Role]
	switch {
	case !known:
		return fault.Errorf(fault.Argument, "role_unknown",
			"%v has the unknown role %q", fault.Named(column.Name), column.Role)
	case !rule.common && !slices.Contains(rules.Roles, column.Role):
		return fault.Errorf(fault.Unsupported, "role_not_taken", "%v takes no %s, so it cannot use %v",
			fault.Fitter(rules.Fitter), column.Role, fault.Named(column.Name))
	case in.Has(column.Role) && !rule.term && !rule.instrument && !rule.repeats:
		return fault.Errorf(fault.Argument, "role_repeated", "two columns have the role %q", column.Role)
	case len(column.Values) == 0:
		return noRows(column.Name)
	case len(column.Values) > MaxRows:
		return TooManyRows(column.Name, int64(len(column.Values)))
	}
	in.byRole[column.Role] = append(in.byRole[column.Role], column)
	if rule.term {
		in.Terms = append(in.Terms, column)
	} else if rule.instrument {
		in.Instruments = append(in.Instruments, column)
	}
	return nil
}

// noRows returns the error for an empty column.
func noRows(name string) *fault.Error {
	return fault.Errorf(fault.Data, "no_rows", "%v has no rows", fault.Named(name))
}

// TooManyRows returns the error for a column longer than MaxRows.
func TooManyRows(name string, rows int64) *fault.Error {
	return fault.Errorf(fault.Limit, "too_many_rows", "%v has %d rows; the limit is %d", fault.Named(name), rows, MaxRows)
}
