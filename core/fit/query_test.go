package fit

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/estimator"
	"ivsurv/core/fault"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// columnsFor returns the columns that an output needs of a model with a treatment and a covariate, fitted to n rows.
func columnsFor(output string, n int, stratified bool) (columns []sample.Column) {
	times := sample.Column{Role: "new_time", Values: []float64{0.41, 0.55}}
	switch output {
	case "cumhaz", "cumhaz_covariance", "cumhaz_slope", "expected", "survfit":
		columns = []sample.Column{times, {Role: "new", Values: []float64{0, 1}}, {Role: "new", Values: []float64{0.3, -1}}}
		if stratified {
			columns = append(columns, sample.Column{Role: "new_strata", Values: []float64{1, 1}})
		}
	case "curves":
		columns = []sample.Column{times, byRow("new", 2*n, func(i int) float64 { return float64(i / n) })}
	case "complier_curves", "bounds", "cumulative":
		columns = []sample.Column{times}
	}
	return columns
}

// hold fits a model that lasts until the test ends. It then overwrites the columns, as a caller may.
func hold(t *testing.T, fitter string, columns []sample.Column, o Options) *Model {
	var model *Model
	free, err := work.RunAndKeep(work.Settings{}, func(task *work.Task) (err error) {
		model, err = Fit(task, fitter, columns, o, result.NewMemory())
		return err
	})
	require.NoError(t, err)
	t.Cleanup(free)
	for _, column := range columns {
		clear(column.Values)
	}
	return model
}

func ask(m *Model, columns []sample.Column, change func(*Options)) (result.Memory, error) {
	o, out := m.Options(), result.NewMemory()
	change(&o)
	return out, work.Run(work.Settings{Threads: 1}, func(task *work.Task) error { return m.Query(task, columns, o, out) })
}

// requireQueriesMatchRuns asks a model for every output twice, all at once, and compares each answer or refusal with that
// of a call that fits afresh. Under the race detector, it also shows that a query does not write to the model.
func requireQueriesMatchRuns(t *testing.T, fitter string, data func() []sample.Column, o Options, stratified bool) {
	o.Candidates, o.Direct, o.Variance.Replicates = []float64{-0.2, 0.1}, []float64{0, 0.05}, 4
	n, model := len(data()[0].Values), hold(t, fitter, data(), o)
	names := slices.Concat(outputNames, outputNames)
	answers, failures := make([]result.Memory, len(names)), make([]error, len(names))
	var queries sync.WaitGroup
	for k, name := range names {
		queries.Add(1)
		go func() {
			defer queries.Done()
			answers[k], failures[k] = ask(model, columnsFor(name, n, stratified), func(o *Options) { o.Output = []string{name} })
		}()
	}
	queries.Wait()

	answered := 0
	for k, name := range outputNames {
		want := result.NewMemory()
		o.Output = []string{name}
		err := work.Run(work.Settings{}, func(task *work.Task) error {
			return Run(task, fitter, append(data(), columnsFor(name, n, stratified)...), o, want)
		})
		for _, k := range []int{k, k + len(outputNames)} {
			require.Equal(t, fmt.Sprint(err), fmt.Sprint(failures[k]), name)
			if err != nil {
				require.NotEqual(t, fault.Internal, fault.KindOf(err), name)
				continue
			}
			_, isNamedAfterOutput := want.Arrays[name]
			require.Equal(t, isNamedAfterOutput, answers[k].Arrays[name] != nil, name)
			shared := map[string][]float64{}
			for array := range answers[k].Arrays {
				shared[array] = want.Arrays[array]
				answered++
			}
			requireAlike(t, shared, answers[k].Arrays)
		}
	}
	require.Positive(t, answered)
}

func TestQueriesGiveWhatAFreshFitGives(t *testing.T) {
	const n = 600
	eachEstimator(t, func(t *testing.T, e trial) {
		o := e.options()
		if e.delayed {
			o.Variance.Method = "bootstrap"
		}
		requireQueriesMatchRuns(t, e.fitter.Fitter, func() []sample.Column { return e.columns(n, asGiven) }, o, e.delayed)
	})
	t.Run("ivaft", func(t *testing.T) {
		ivaft, _ := estimator.Find("ivaft")
		requireQueriesMatchRuns(t, "ivaft", func() []sample.Column {
			columns := trial{fitter: ivaft, method: "g"}.columns(n, asGiven)
			columns = slices.DeleteFunc(columns, func(c sample.Column) bool { return c.Role == "covariate" })
			return append(columns, sample.Column{Role: "censor_time", Values: []float64{1.5}})
		}, Defaults(), false)
	})
}

func TestAQueryMayChangeTheVarianceAndCompare(t *testing.T) {
	ivcox, _ := estimator.Find("ivcox")
	e := trial{fitter: ivcox, method: "kappa"}
	model := hold(t, "ivcox", e.columns(600, asGiven), e.options())
	columns := columnsFor("cumhaz", 600, false)
	for _, variance := range []string{"none", "jackknife"} {
		change := func(o *Options) {
			o.Variance.Method, o.Output, o.Compare = variance, []string{"cumhaz"}, []string{"itt"}
		}
		got, err := ask(model, columns, change)
		require.NoError(t, err)
		want := adding(e, columns...).fit(t, 600, 1, asGiven, change)
		for _, name := range []string{"cumhaz", "cumhaz_se", "itt.coefficients", "itt.variance"} {
			requireAlike(t, map[string][]float64{name: want[name]}, map[string][]float64{name: got.Arrays[name]})
		}
	}
}

func TestAQueryTakesOnlyWhatDescribesARequest(t *testing.T) {
	ivcox, _ := estimator.Find("ivcox")
	e := trial{fitter: ivcox, method: "kappa"}
	model := hold(t, "ivcox", e.columns(300, asGiven), e.options())
	weights := func(o *Options) { o.Output = []string{"weights"} }
	for _, role := range strings.Fields("time covariate factor weights solution replicate") {
		_, err := ask(model, []sample.Column{{Role: role, Values: []float64{1}}}, weights)
		require.Equal(t, "role_not_for_query", fault.From(err).Code, role)
	}
	_, err := ask(model, nil, func(*Options) {})
	require.Equal(t, "nothing_asked", fault.From(err).Code)
}
