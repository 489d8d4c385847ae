package fit

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Predictions at many times take their standard errors from running sums. One at a single time takes them from each row's
// influence, and the two must agree.
func TestErrorsAtManyTimesAreThoseAtEach(t *testing.T) {
	const n, count = 1500, 100
	tied := func(columns []sample.Column) []sample.Column {
		for i, time := range columns[0].Values {
			columns[0].Values[i] = math.Ceil(time*200) / 200
		}
		return columns
	}
	changes := map[string]func([]sample.Column) []sample.Column{
		"as given": slices.Clip[[]sample.Column],
		"ties":     tied,
		"ties, and clusters that cross the strata": func(columns []sample.Column) []sample.Column {
			return append(tied(columns), byRow("cluster", n, func(i int) float64 { return float64(i % 37) }))
		},
		"effects that vary in time": func(columns []sample.Column) []sample.Column {
			for k, column := range columns {
				if column.Name == "d" {
					columns[k].Role = "varying_" + column.Role
				}
			}
			return slices.DeleteFunc(columns, func(c sample.Column) bool { return c.Role == "strata" })
		},
	}
	eachEstimator(t, func(t *testing.T, e trial) {
		if e.method == "g" && !e.fitter.FromZero { // which has no hazard model
			return
		}
		for name, change := range changes {
			e.change = change
			varying := name == "effects that vary in time"
			if varying && (!e.fitter.FromZero || e.method == "g") {
				continue
			}
			m := hold(t, e.fitter.Fitter, e.columns(n, asGiven), e.options())
			errors := func(rows ...int) []float64 {
				column := func(role string, value func(i int) float64) sample.Column {
					return byRow(role, len(rows), func(k int) float64 { return value(rows[k]) })
				}
				// A running maximum covers the requested times too, so these are among the untied data's own.
				columns := []sample.Column{
					column("new_time", func(i int) float64 { return float64(12*i) / n }),
					column("new", func(i int) float64 { return float64(i % 2) }),
					column("new", func(i int) float64 { return math.Sin(float64(i)) }),
				}
				if e.delayed && !varying {
					columns = append(columns, column("new_strata", func(i int) float64 { return float64(min(1, 3*i/count)) }))
				}
				out, err := ask(m, columns, func(o *Options) { o.Output = []string{"cumhaz"} })
				require.NoError(t, err)
				return out.Arrays["cumhaz_se"]
			}
			all := make([]int, count)
			for i := range all {
				all[i] = i
			}
			together := errors(all...)
			require.Positive(t, together[count/5], name)
			for i := 0; i < count; i += 7 {
				if alone := errors(i)[0]; !math.IsNaN(alone) || !math.IsNaN(together[i]) {
					require.InDelta(t, alone, together[i], 1e-9*alone, fmt.Sprint(name, ", row ", i))
				}
			}
		}
	})
}

// The joint covariance must agree with the coefficients' own covariance and the predictions' own standard errors, which
// other code finds. For two subjects of a Cox model at one time, log H₁ − log H₀ is the treatment's coefficient.
func TestJointCovarianceOfCoefficientsAndPredictions(t *testing.T) {
	eachEstimator(t, func(t *testing.T, e trial) {
		for _, variance := range []string{"analytic", "bootstrap"} {
			o := e.options()
			o.Variance.Method, o.Variance.Replicates = variance, 5
			o.Output = []string{"cumhaz", "cumhaz_covariance", "cumhaz_slope"}
			data := e.columns(400, asGiven)
			subjects := columnsFor("cumhaz", 0, slices.ContainsFunc(data, func(c sample.Column) bool { return c.Role == "strata" }))
			subjects[0].Values, subjects[2].Values = []float64{0.55, 0.55}, []float64{0.3, 0.3}
			out := result.NewMemory()
			err := work.Run(work.Settings{}, func(task *work.Task) error {
				return Run(task, e.fitter.Fitter, append(data, subjects...), o, out)
			})
			if err != nil && fault.From(err).Code == "no_hazard_model" {
				return
			}
			require.NoError(t, err)
			p := len(out.Arrays["coefficients"])
			joint := func(i, j int) float64 { return out.Arrays["cumhaz_covariance"][i*(p+2)+j] }
			for k, expected := range out.Arrays["variance"] {
				require.InDelta(t, expected, joint(k/p, k%p), 1e-9)
			}
			for k, se := range out.Arrays["cumhaz_se"] {
				require.InDelta(t, se*se, joint(p+k, p+k), 1e-9)
			}
			if h := out.Arrays["cumhaz"]; !e.fitter.FromZero && variance == "analytic" {
				require.InDeltaSlice(t, h, out.Arrays["cumhaz_slope"], 1e-12)
				require.InDelta(t, joint(0, 0), joint(0, p+1)/h[1]-joint(0, p)/h[0], 1e-9)
			}
		}
	})
}
