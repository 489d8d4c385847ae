// Package sample takes a caller's columns, checks them, sorts and standardises
// them once for all stages, and resamples the result.
package sample

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Limits, far above real use, that keep indices in range.
const (
	MaxRows    = 500_000_000
	MaxColumns = 5_000
)

// Column is the caller's data. It is read, and never changed or kept.
type Column struct {
	Role, Name string
	Values     []float64 // by row or, with codes, by level
	codes      []int32
}

// Len is the number of rows.
func (c Column) Len() int {
	if c.codes != nil {
		return len(c.codes)
	}
	return len(c.Values)
}

// From returns the rows from one on.
func (c Column) From(row int) Column {
	if c.codes != nil {
		c.codes = c.codes[row:]
	} else {
		c.Values = c.Values[row:]
	}
	return c
}

// Gather sets dst to the values in some rows.
func (c Column) Gather(dst []float64, rows []int32) {
	if c.codes == nil {
		kernel.Gather(dst, c.Values, rows)
		return
	}
	for k := range dst {
		dst[k] = c.Values[c.codes[rows[k]]]
	}
}

// Within reports whether every row's value is one of a few.
func (c Column) Within(few []float64) bool {
	if c.codes == nil {
		return kernel.Within(c.Values, few...)
	}
	return !slices.ContainsFunc(c.codes, func(code int32) bool { return !slices.Contains(few, c.Values[code]) })
}

// Rules are what a fitter allows of its data.
type Rules struct {
	Fitter string
	Roles  []string // those that it takes, of the roles that not all do
	// SignedWeights allows negative ones, and keeps the rows of weight zero.
	SignedWeights bool
	FromZero      bool // whether follow-up with no entry starts at time 0
	WholeSubjects bool // whether a cluster must hold all of a subject's rows
}

// rule says how a role may appear.
type rule struct {
	common                   bool // whether every fitter takes it
	term, instrument         bool
	repeats, anyLength, gaps bool
	query                    bool // whether it describes a request, such as new subjects, and not the data that are fitted
}

var roles = map[string]rule{
	"time": {common: true}, "status": {common: true}, "entry": {common: true}, "weights": {common: true},
	"strata": {common: true}, "cluster": {common: true}, "id": {common: true},
	"offset": {}, "propensity": {anyLength: true}, "censor_time": {anyLength: true},

	"covariate":              {term: true, common: true},
	"treatment":              {term: true},
	"interaction":            {term: true},
	"varying_covariate":      {term: true},
	"varying_treatment":      {term: true},
	"instrument":             {instrument: true},
	"interaction_instrument": {instrument: true},

	"propensity_covariate": {repeats: true},
	"censoring_strata":     {},
	"censoring_covariate":  {repeats: true},

	"new":        {query: true, common: true, anyLength: true, repeats: true},
	"new_time":   {query: true, common: true, anyLength: true},
	"new_strata": {query: true, common: true, anyLength: true},
	"new_offset": {query: true, anyLength: true},
	"new_entry":  {query: true, anyLength: true},
	"solution":   {anyLength: true, gaps: true},
	"covariance": {query: true, anyLength: true},
	"transform":  {query: true, anyLength: true},
	"replicate":  {common: true, anyLength: true, repeats: true, gaps: true}, // NaN for an aliased coefficient
}

// Input is the caller's columns, checked for shape and finite values.
type Input struct {
	Rows               int
	Terms, Instruments []Column
	byRole             map[string][]Column
}

// All returns the columns with a role.
func (in *Input) All(role string) []Column { return in.byRole[role] }

// Has reports whether any column has a role.
func (in *Input) Has(role string) bool { return in.byRole[role] != nil }

// One returns the column with a role; its Values are nil if there is none.
func (in *Input) One(role string) Column {
	if columns := in.byRole[role]; len(columns) > 0 {
		return columns[0]
	}
	return Column{}
}

// Read checks the columns.
func Read(t *work.Task, columns []Column, rules Rules) (*Input, error) {
	in := &Input{byRole: map[string][]Column{}}
	columns, err := in.addAll(t, columns, rules)
	if err != nil {
		return nil, err
	}
	for _, role := range []string{"time", "status"} {
		if !in.Has(role) {
			return nil, fault.New(fault.Argument, "a column with the role %q is needed", role)
		}
	}
	in.Rows = len(in.One("time").Values)
	for _, column := range columns {
		if length := column.Len(); length != in.Rows && !roles[column.Role].anyLength {
			return nil, fault.New(fault.Argument, "`%s` has %d values, but there are %d times", column.Name, length, in.Rows)
		}
	}
	variables := int64(len(in.Terms) + len(in.Instruments) + len(in.All("censoring_covariate")) + len(in.All("propensity_covariate")))
	if variables > MaxColumns {
		return nil, fault.New(fault.Limit, "the model has %d columns; the limit is %d", variables, MaxColumns)
	}
	dense := variables
	for _, column := range in.Terms {
		dense -= int64(kernel.OneIf(column.codes != nil))
	}
	t.Require(8 * (int64(in.Rows)*(2*dense+8) + 12*variables*variables))

	return in, checkAllFinite(t, columns, in.Rows)
}

// WithQuery returns the input with the columns of a query, such as new subjects and times, in place of any such that it has.
func (in *Input) WithQuery(t *work.Task, columns []Column, rules Rules) (*Input, error) {
	for _, column := range columns {
		role := cmp.Or(factorRoles[column.Role], column.Role)
		if rule, known := roles[role]; known && !rule.query {
			return nil, fault.Errorf(fault.Argument, "role_not_for_query", "%v has the role %q, which is for a fit and not for a query",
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
	return &asked, checkAllFinite(t, columns, in.Rows)
}

// addAll adds the caller's columns to the input. It returns them with a name for each, and with every factor replaced by its contrasts.
func (in *Input) addAll(t *work.Task, columns []Column, rules Rules) ([]Column, error) {
	columns = slices.Clone(columns)
	for k, column := range columns {
		columns[k].Name = cmp.Or(column.Name, column.Role)
	}
	columns, err := readFactors(t, columns)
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
		return rule.term || rule.instrument || rule.gaps
	})
	problems := make([]error, len(columns))
	t.EachColumn(len(columns), rows, func(_ *work.Task, k int) { problems[k] = checkFinite(columns[k]) })
	return cmp.Or(problems...)
}

func (in *Input) add(column Column, rules Rules) error {
	rule, known := roles[column.Role]
	switch {
	case !known:
		return fault.New(fault.Argument, "`%s` has the unknown role %q", column.Name, column.Role)
	case !rule.common && !slices.Contains(rules.Roles, column.Role):
		return fault.New(fault.Unsupported, "%s takes no %s, so it cannot use `%s`", rules.Fitter, column.Role, column.Name)
	case in.Has(column.Role) && !rule.term && !rule.instrument && !rule.repeats:
		return fault.New(fault.Argument, "two columns have the role %q", column.Role)
	case len(column.Values) == 0:
		return fault.New(fault.Data, "`%s` has no rows", column.Name)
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

// TooManyRows is the error for a column longer than MaxRows.
func TooManyRows(name string, rows int64) *fault.Error {
	return fault.New(fault.Limit, "`%s` has %d rows; the limit is %d", name, rows, MaxRows)
}

func checkFinite(column Column) error {
	// Sums of squares and their inverses must stay far inside the range of a double.
	const smallest, largest = 1e-200, 1e200
	switch squares := kernel.Dot(column.Values, column.Values); {
	case squares < smallest && !kernel.Within(column.Values, 0):
		return fault.New(fault.Data, "`%s` has values too small to square; rescale it", column.Name)
	case squares < largest:
		return nil
	}
	for i, value := range column.Values {
		if math.IsNaN(value) {
			return fault.New(fault.Data, "`%s` is missing in row %v", column.Name, fault.Row(i))
		}
		if math.IsInf(value, 0) {
			return fault.New(fault.Data, "`%s` is infinite in row %v", column.Name, fault.Row(i))
		}
	}
	return fault.New(fault.Data, "`%s` has values too large to square; rescale it", column.Name)
}
