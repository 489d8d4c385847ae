package pool

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// With W = 1 and B = 1 from three imputations, T = 7/3 and λ = 4/7. Rubin's degrees of freedom are 2 / λ². With ν = 9,
// the observed data have 10/12 × 9 × 3/7 of their own.
func TestEstimatesByHand(t *testing.T) {
	values, errors := []float64{1, 2, 3}, []float64{1, 1, 1}
	e := Estimates(values, errors, math.Inf(1))
	require.InDeltaSlice(t, []float64{2, math.Sqrt(7.0 / 3), 49.0 / 8, 4.0 / 7},
		[]float64{e.Value, e.StdError, e.DF, e.Missing}, 1e-12)
	require.InDelta(t, 1/(8.0/49+14.0/45), Estimates(values, errors, 9).DF, 1e-12)
	require.Equal(t, Estimate{DF: math.Inf(1)}, Estimates([]float64{0, 0}, []float64{0, 0}, math.Inf(1)))
}

// run returns what Run writes for some columns, or the code of its error.
func run(columns ...sample.Column) (map[string][]float64, string) {
	memory := result.NewMemory()
	err := work.Run(work.Settings{}, func(t *work.Task) error { return Run(t, columns, result.Writer{Sink: memory}) })
	if err != nil {
		return nil, fault.From(err).Code
	}
	return memory.Arrays, ""
}

func column(role string, values ...float64) sample.Column {
	return sample.Column{Role: role, Values: values}
}

// In the first row the imputations agree, so the test is χ² on 2 degrees of freedom, whose p-value is exp(-χ²/2). In the
// second, the roots 4 and 5 give r = 3/4, and F on 2 and ν degrees of freedom has the p-value (1 + 2F/ν)^(-ν/2).
func TestTestsByHand(t *testing.T) {
	found, _ := run(column("chi_squared", 6, 16, math.NaN()), column("chi_squared", 6, 25, 1), column("df", 2, 2, 2))
	table := found["pooled_tests"]
	d2, df := (20.5/2-2.25)/1.75, math.Pow(2, -1.5)*49/9
	require.InDeltaSlice(t, []float64{3, d2, df, math.Exp(-3), math.Pow(1+2*d2/df, -df/2)},
		[]float64{table[0], table[1], table[4], table[6], table[7]}, 1e-12)
	require.True(t, math.IsNaN(table[8]))
}

func TestRefusals(t *testing.T) {
	estimate, se := column("estimate", 1), column("std_error", 1)
	for code, columns := range map[string][]sample.Column{
		"pool_roles":              {estimate, se},
		"pool_lengths_differ":     {estimate, se, column("estimate", 1, 2), se},
		"pool_value_out_of_range": {estimate, se, estimate, column("std_error", -1)},
		"option_unknown_value":    {column("time", 1)},
	} {
		_, found := run(columns...)
		require.Equal(t, code, found)
	}
}
