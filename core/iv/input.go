package iv

import (
	"cmp"
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Column is the caller's data. It is read, and never changed or kept.
type Column struct {
	Role, Name string
	Values     []float64
}

// rule says where a role may appear.
type rule struct {
	fitters   []string // nil for all
	term      bool     // a column of the hazard model
	repeats   bool
	anyLength bool
}

var (
	coxFitters      = []string{"wcoxph", "ivcox"}
	additiveFitters = []string{"addhaz", "ivaddhaz"}
	ivFitters       = []string{"ivcox", "ivaddhaz"}
)

var roles = map[string]rule{
	"time": {}, "status": {}, "entry": {}, "weights": {}, "strata": {}, "cluster": {}, "id": {},
	"offset":     {fitters: coxFitters},
	"propensity": {fitters: []string{"ivcox"}, anyLength: true},

	"covariate":         {term: true},
	"treatment":         {term: true, fitters: ivFitters},
	"interaction":       {term: true, fitters: ivFitters},
	"varying_covariate": {term: true, fitters: additiveFitters},
	"varying_treatment": {term: true, fitters: []string{"ivaddhaz"}},
	"instrument":        {repeats: true, fitters: ivFitters},

	"censoring_strata":    {fitters: additiveFitters},
	"censoring_covariate": {repeats: true, fitters: additiveFitters},

	"new":        {repeats: true, anyLength: true},
	"new_time":   {anyLength: true},
	"new_strata": {anyLength: true},
	"new_offset": {anyLength: true, fitters: coxFitters},
	"new_entry":  {anyLength: true, fitters: []string{"wcoxph"}},
	"covariance": {anyLength: true, fitters: []string{"wcoxph"}},
	"replicate":  {repeats: true, anyLength: true},
}

// input is the caller's columns, checked for shape and finite values.
type input struct {
	rows   int
	byRole map[string][]Column
	terms  []Column
}

// one returns the column with a role; its Values are nil if there is none.
func (in *input) one(role string) Column {
	if columns := in.byRole[role]; len(columns) > 0 {
		return columns[0]
	}
	return Column{}
}

func readInput(t *work.Task, columns []Column, o *Options) (*input, error) {
	in := &input{byRole: map[string][]Column{}}
	columns = slices.Clone(columns)
	for k := range columns {
		column := &columns[k]
		column.Name = cmp.Or(column.Name, column.Role)
		if err := in.add(*column, o.fitter); err != nil {
			return nil, err
		}
	}
	for _, role := range []string{"time", "status"} {
		if in.byRole[role] == nil {
			return nil, fault.New(fault.Argument, "a column with the role %q is needed", role)
		}
	}
	in.rows = len(in.one("time").Values)
	for _, column := range columns {
		if length := len(column.Values); length != in.rows && !roles[column.Role].anyLength {
			return nil, fault.New(fault.Argument, "`%s` has %d values, but there are %d times", column.Name, length, in.rows)
		}
	}
	variables := int64(len(in.terms) + len(in.byRole["instrument"]) + len(in.byRole["censoring_covariate"]))
	if variables > MaxColumns {
		return nil, fault.New(fault.Limit, "the model has %d columns; the limit is %d", variables, MaxColumns)
	}
	t.Require(8 * (int64(in.rows)*(2*variables+8) + 12*variables*variables))

	// A variable is checked as it is standardised, which reads it anyway.
	columns = slices.DeleteFunc(columns, func(column Column) bool {
		return roles[column.Role].term || column.Role == "instrument"
	})
	problems := make([]error, len(columns))
	t.EachColumn(len(columns), in.rows, func(_ *work.Task, k int) { problems[k] = checkFinite(columns[k]) })
	return in, cmp.Or(problems...)
}

func (in *input) add(column Column, fitter string) error {
	rule, known := roles[column.Role]
	switch {
	case !known:
		return fault.New(fault.Argument, "`%s` has the unknown role %q", column.Name, column.Role)
	case rule.fitters != nil && !slices.Contains(rule.fitters, fitter):
		return fault.New(fault.Unsupported, "%s takes no %s, so it cannot use `%s`", fitter, column.Role, column.Name)
	case in.byRole[column.Role] != nil && !rule.term && !rule.repeats:
		return fault.New(fault.Argument, "two columns have the role %q", column.Role)
	case len(column.Values) == 0:
		return fault.New(fault.Data, "`%s` has no rows", column.Name)
	case len(column.Values) > MaxRows:
		return TooManyRows(column.Name, int64(len(column.Values)))
	}
	in.byRole[column.Role] = append(in.byRole[column.Role], column)
	if rule.term {
		in.terms = append(in.terms, column)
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
	squares := kernel.Dot(column.Values, column.Values)
	switch {
	case column.Role == "replicate": // NaN for an aliased coefficient
		return nil
	case squares < smallest && !within(column.Values, 0):
		return fault.New(fault.Data, "`%s` has values too small to square; rescale it", column.Name)
	case squares < largest:
		return nil
	}
	for i, value := range column.Values {
		if math.IsNaN(value) {
			return fault.New(fault.Data, "`%s` is missing in row %d", column.Name, i+1)
		}
		if math.IsInf(value, 0) {
			return fault.New(fault.Data, "`%s` is infinite in row %d", column.Name, i+1)
		}
	}
	return fault.New(fault.Data, "`%s` has values too large to square; rescale it", column.Name)
}
