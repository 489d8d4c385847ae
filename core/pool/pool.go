// Package pool combines the analyses of several imputed data sets: their estimates by Rubin's rules, and their χ² tests
// by the D₂ rule of Li, Meng, Raghunathan and Rubin.
package pool

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Estimate is a pooled estimate. Its error, divided by StdError, has about Student's distribution on DF degrees of freedom.
type Estimate struct {
	Value, StdError, DF float64
	// Missing is λ, the share of the variance that comes from the missing data.
	Missing float64
}

// Estimates pools m estimates of one quantity, given their standard errors and the degrees of freedom ν that each would
// have with complete data, which may be +∞.
//
// The variance is T = W + (1 + 1/m) B, where W is the mean of the squared standard errors and B is the variance of the
// estimates, and λ = (1 + 1/m) B / T. The degrees of freedom are Barnard and Rubin's:
//
//	1 / DF = λ² / (m - 1) + (ν + 3) / {(ν + 1) ν (1 - λ)}.
func Estimates(values, standardErrors []float64, completeDF float64) Estimate {
	m := float64(len(values))
	mean, between := stat.MeanVariance(values, nil)
	added := (1 + 1/m) * between
	total := added
	for _, se := range standardErrors {
		total += se * se / m
	}
	missing := 0.0
	if total != 0 {
		missing = added / total
	}
	inverseDF := missing * missing / (m - 1)
	if !math.IsInf(completeDF, 1) {
		inverseDF += (completeDF + 3) / ((completeDF + 1) * completeDF * (1 - missing))
	}
	return Estimate{Value: mean, StdError: math.Sqrt(total), DF: 1 / inverseDF, Missing: missing}
}

// Tests pools m statistics that each have the χ² distribution on k degrees of freedom. It returns the statistic
//
//	D₂ = {mean / k - r (m + 1) / (m - 1)} / (1 + r),
//
// or 0 if that is negative, where r is 1 + 1/m times the variance of the statistics' square roots. D₂ has about the
// F distribution on k and df = k^(-3/m) (m - 1) (1 + 1/r)² degrees of freedom.
func Tests(statistics []float64, k float64) (d2, df float64) {
	m := float64(len(statistics))
	roots := make([]float64, len(statistics))
	for j, statistic := range statistics {
		roots[j] = math.Sqrt(statistic)
	}
	r := (1 + 1/m) * stat.Variance(roots, nil)
	d2 = (stat.Mean(statistics, nil)/k - r*(m+1)/(m-1)) / (1 + r)
	return max(d2, 0), math.Pow(k, -3/m) * (m - 1) * (1 + 1/r) * (1 + 1/r)
}

// Run pools a table of results, with a row for each quantity. It is the C function ivsurv_fit with "pool" for its fitter.
//
// Given a column "estimate" and a column "std_error" for each imputation, and perhaps one column "df" of complete-data
// degrees of freedom, it writes "pooled", whose columns are the fields of Estimate. Given instead a column "chi_squared"
// for each imputation, and their "df", it writes "pooled_tests", whose columns are D₂, its second degrees of freedom and
// its p-value. A row with a NaN in any imputation gives NaN.
func Run(t *work.Task, columns []sample.Column, out result.Writer) error {
	byRole, err := readColumns(columns)
	if err != nil {
		return err
	}
	// row returns the values of a role's columns in row i.
	row := func(role string, i int) (values []float64) {
		for _, column := range byRole[role] {
			values = append(values, column[i])
		}
		return values
	}
	name, width := "pooled", 4
	pooled := func(i int, df float64) []float64 {
		e := Estimates(row("estimate", i), row("std_error", i), df)
		return []float64{e.Value, e.StdError, e.DF, e.Missing}
	}
	if byRole["chi_squared"] != nil {
		name, width = "pooled_tests", 3
		pooled = func(i int, k float64) []float64 {
			d2, df := Tests(row("chi_squared", i), k)
			return []float64{d2, df, inference.FPValue(d2, k, df)}
		}
	}
	rows := len(columns[0].Values)
	t.Hold(8 * int64(rows) * int64(width))
	table := out.Array(name, rows, width)
	for i := range rows {
		t.Check()
		df := append(row("df", i), math.Inf(1))[0]
		for j, value := range pooled(i, df) {
			table[j*rows+i] = value
		}
	}
	return nil
}

// readColumns returns the columns' values by role, or an error if they are not one of the two sets that Run takes.
func readColumns(columns []sample.Column) (map[string][][]float64, error) {
	byRole := map[string][][]float64{}
	for _, column := range columns {
		if err := fault.OneOf("role", column.Role, "estimate", "std_error", "chi_squared", "df"); err != nil {
			return nil, err
		}
		outOfRange := func(value float64) bool { return value < 0 || value == 0 && column.Role == "df" }
		switch {
		case len(column.Values) != len(columns[0].Values):
			return nil, fault.Errorf(fault.Argument, "pool_lengths_differ", "the columns to pool must be of one length")
		case column.Role != "estimate" && slices.ContainsFunc(column.Values, outOfRange):
			return nil, fault.Errorf(fault.Data, "pool_value_out_of_range",
				"a column with the role %q has a negative value, or no degrees of freedom", column.Role)
		}
		byRole[column.Role] = append(byRole[column.Role], column.Values)
	}
	estimates, errors, tests, df := len(byRole["estimate"]), len(byRole["std_error"]), len(byRole["chi_squared"]), len(byRole["df"])
	ofEstimates := estimates >= 2 && errors == estimates && tests == 0 && df <= 1
	ofTests := tests >= 2 && estimates+errors == 0 && df == 1
	if !ofEstimates && !ofTests {
		return nil, fault.Errorf(fault.Argument, "pool_roles", `pooling needs at least two imputations: give an "estimate" and a `+
			`"std_error" for each, and at most one "df"; or a "chi_squared" for each, and one "df"`)
	}
	return byRole, nil
}
