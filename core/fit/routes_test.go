package fit

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/sample"
)

func requireAlike(t *testing.T, want, got map[string][]float64) {
	require.Len(t, got, len(want))
	delete(want, "solution") // its checksum shows any rounding
	for name, values := range want {
		require.Len(t, got[name], len(values), name)
		for k, value := range values {
			if !math.IsNaN(value) || !math.IsNaN(got[name][k]) {
				require.InDelta(t, value, got[name][k], 1e-7*(1+math.Abs(value)), "%s[%d]", name, k)
			}
		}
	}
}

func byRow(role string, n int, value func(i int) float64) sample.Column {
	column := sample.Column{Role: role, Name: "f"}
	for i := range n {
		column.Values = append(column.Values, value(i))
	}
	return column
}

func adding(e trial, more ...sample.Column) trial {
	e.change = func(columns []sample.Column) []sample.Column { return append(columns, more...) }
	return e
}

// One factor has indicators, and the other contrasts, of which one is constant, and a level with no rows.
func TestAFactorIsItsColumnsSpelledOut(t *testing.T) {
	const n = 3000
	first, second := func(i int) int { return i * i % 11 % 6 }, func(i int) int { return i % 7 % 5 }
	tables := [][]float64{{1, 2, 3, 4, 5, 9}, {0, 1, 0, -1, 0, 9}, {2, 2, 2, 2, 2, 9}, {0, 0, 1, 0, 0, 9}}
	coded := []sample.Column{
		byRow("factor", n, func(i int) float64 { return float64(first(i) + 1) }),
		byRow("factor", n, func(i int) float64 { return float64(second(i) + 1) }),
	}
	var spelled []sample.Column
	for level := 1; level < 6; level++ {
		spelled = append(spelled, byRow("covariate", n, func(i int) float64 { return kernel.Indicator(first(i) == level) }))
	}
	for _, table := range tables {
		coded = append(coded, sample.Column{Role: "contrast", Values: table})
		spelled = append(spelled, byRow("covariate", n, func(i int) float64 { return table[second(i)] }))
	}
	eachEstimator(t, func(t *testing.T, e trial) {
		ask := func(o *Options) {
			o.Output, o.Variance.Replicates = []string{"influence"}, 30
			if slices.Contains(e.fitter.Roles, "instrument") {
				o.Output = append(o.Output, "balance")
			} else if e.fitter.SignedWeights {
				o.Output = append(o.Output, "residuals", "score", "expected", "concordance")
			}
			if e.delayed {
				o.Variance.Method = "bootstrap"
			}
			o.Flexible = []float64{7, 8}
		}
		requireAlike(t, adding(e, spelled...).fit(t, n, 2, asGiven, ask), adding(e, coded...).fit(t, n, 2, asGiven, ask))
	})
}

func TestAMisshapenFactorIsRefused(t *testing.T) {
	codes := func(code float64) sample.Column { return byRow("factor", 30, func(int) float64 { return code }) }
	contrast := func(values ...float64) sample.Column { return sample.Column{Role: "contrast", Values: values} }
	for message, columns := range map[string][]sample.Column{
		"must follow its factor": {contrast(0, 1)}, "is 0 in row 1": {codes(0)}, "is 1.5 in row 1": {codes(1.5)},
		"is NaN in row 1": {codes(math.NaN())}, "from 1 to 2": {codes(3), contrast(0, 1)}, "from 1 to 5000": {codes(1e12)},
		"a value for each level": {codes(1), contrast(0, 1), contrast(0)}, "is infinite": {codes(1), contrast(0, math.Inf(1))},
		"has 2 values, but there are 30": {{Role: "factor", Values: []float64{1, 2}}},
	} {
		eachEstimator(t, func(t *testing.T, e trial) {
			_, err := adding(e, columns...).run(30, 1, asGiven, func(*Options) {})
			require.ErrorContains(t, err, message)
			require.NotEqual(t, fault.Internal, fault.KindOf(err))
		})
	}
}

// With clusters, even of one row, each cluster's influence on each process is formed.
func TestProcessesBySumsAreThoseByRow(t *testing.T) {
	const n = 2400
	eachEstimator(t, func(t *testing.T, e trial) {
		if e.method == "g" || e.fitter.Fitter == "wcrr" || e.hazard != "" { // these have only one route
			return
		}
		constancy := func(more ...sample.Column) map[string][]float64 {
			e.change = func(columns []sample.Column) []sample.Column {
				for i := range n {
					columns[0].Values[i] = math.Ceil(columns[0].Values[i]*400) / 400
				}
				return append(slices.DeleteFunc(columns, func(c sample.Column) bool { return c.Role == "entry" }), more...)
			}
			return e.fit(t, n, 2, asGiven, func(o *Options) {
				o.Output, o.Hazard, o.Checks = []string{"constancy"}, "cause_specific", false
			})
		}
		want, got := constancy(byRow("cluster", n, func(i int) float64 { return float64(i) })), constancy()
		require.InDeltaSlice(t, want["constancy_examples"], got["constancy_examples"], 1e-4) // a singular covariance's root
		delete(want, "constancy_examples")
		delete(got, "constancy_examples")
		requireAlike(t, want, got)
	})
}

func TestASolutionGivesTheSameFitAndAWrongOneDoesNoHarm(t *testing.T) {
	const n = 1500
	eachEstimator(t, func(t *testing.T, e trial) {
		fit := func(more ...sample.Column) map[string][]float64 {
			return adding(e, more...).fit(t, n, 2, asGiven, func(o *Options) { o.Output = []string{"influence"} })
		}
		first := fit()
		solution := first["solution"]
		// These iterate from the start to a Cox model's solution. The others have a closed form, or search for their roots.
		iterates := e.fitter.Fitter == "ivcox" && e.method != "marginal" && e.method != "g"
		require.Equal(t, iterates, solution != nil)
		if !iterates {
			return
		}
		require.Positive(t, first["iterations"][0])
		again := fit(sample.Column{Role: "solution", Values: solution})
		require.Equal(t, first["influence"], again["influence"])
		require.Equal(t, []float64{0}, again["iterations"])
		for _, value := range []float64{0, 1, -40, 1e300, math.NaN()} {
			require.Equal(t, first, fit(byRow("solution", len(solution), func(int) float64 { return value })))
		}
		require.Equal(t, first["influence"], fit(sample.Column{Role: "solution", Values: solution[:len(solution)-1]})["influence"])
	})
}
