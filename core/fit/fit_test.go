package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/estimator"
	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// trial is one estimator of the table, on simulated data.
type trial struct {
	fitter  method.Fitter
	method  string
	delayed bool // and stratified
	change  func([]sample.Column) []sample.Column
	hazard  string
}

func eachEstimator(t *testing.T, test func(*testing.T, trial)) {
	for _, fitter := range estimator.Table {
		if slices.Contains(fitter.Roles, "censor_time") { // its estimate moves in steps, and has tests of its own
			continue
		}
		for _, method := range fitter.Names() {
			for _, delayed := range []bool{false, true} {
				t.Run(fmt.Sprint(fitter.Fitter, " ", method, " ", delayed),
					func(t *testing.T) { test(t, trial{fitter: fitter, method: method, delayed: delayed}) })
			}
			if slices.Contains(fitter.Methods[slices.Index(fitter.Names(), method)].Make(subdistribution).Takes, "hazard") {
				for _, grouped := range []bool{false, true} {
					if grouped && strings.HasPrefix(method, "kappa_v") { // a projection refuses censoring groups
						continue
					}
					t.Run(fmt.Sprint(fitter.Fitter, " ", method, " subdistribution ", grouped),
						func(t *testing.T) { test(t, subdistributionTrial(fitter, method, grouped)) })
				}
			}
		}
	}
}

// subdistribution holds the options that ask for that hazard.
var subdistribution = func() method.Options {
	o := method.Defaults()
	o.Hazard = "subdistribution"
	return o
}()

// subdistributionTrial returns a trial of that hazard. If it is grouped, it has strata, and censoring groups that cross them.
func subdistributionTrial(fitter method.Fitter, name string, grouped bool) trial {
	e := trial{fitter: fitter, method: name, hazard: "subdistribution"}
	if grouped {
		e.change = func(columns []sample.Column) []sample.Column {
			n := len(columns[0].Values)
			strata, groups := make([]float64, n), make([]float64, n)
			for i := range n {
				strata[i], groups[i] = kernel.Indicator(i >= n/3), float64(i%3)
			}
			return append(columns, sample.Column{Role: "strata", Values: strata}, sample.Column{Role: "censoring_strata", Values: groups})
		}
	}
	return e
}

// columns are sorted already and have no ties, so that row i is the bootstrap's cluster i.
func (e trial) columns(n int, weigh func(int, float64) float64) []sample.Column {
	rng := rand.New(rand.NewPCG(1, 1))
	var entry, time, status, strata, d, z, x, weights []float64
	for i := range n {
		z, x = append(z, float64(rng.IntN(2))), append(x, rng.NormFloat64())
		d = append(d, kernel.Indicator(rng.Float64() < 0.15+0.7*z[i]))
		time, weights = append(time, float64(i+1)/float64(n)), append(weights, weigh(i, 0.5+rng.Float64()))
		entry, strata = append(entry, time[i]*(rng.Float64()-0.3)), append(strata, kernel.Indicator(i >= n/3))
		status = append(status, float64(kernel.OneIf(i%(n/3) < n/4)*rng.IntN(3)))
	}
	var columns []sample.Column
	add := func(role, name string, values []float64) {
		columns = append(columns, sample.Column{Role: role, Name: name, Values: values})
	}
	add("time", "", time)
	add("status", "", status)
	add("weights", "", weights)
	if slices.Contains(e.fitter.Roles, "instrument") {
		add("treatment", "d", d)
		add("instrument", "z", z)
	} else {
		add("covariate", "d", d)
	}
	if add("covariate", "x", x); e.delayed {
		add("entry", "", entry)
		add("strata", "", strata)
	}
	if e.method == "g" || e.method == "balanced" { // which take no entry times
		columns = slices.DeleteFunc(columns, func(c sample.Column) bool { return c.Role == "entry" })
	}
	if e.method == "g" { // which in a Cox model takes no competing events
		for i := 0; i < n && !e.fitter.FromZero; i++ {
			status[i] = min(status[i], 1)
		}
	}
	if e.fitter.Fitter == "wcrr" { // which takes no entry times either
		columns = slices.DeleteFunc(columns, func(c sample.Column) bool { return c.Role == "entry" })
	}
	if e.change != nil {
		return e.change(columns)
	}
	return columns
}

// options returns options with which the estimator can fit the trial's columns.
func (e trial) options() Options {
	options := Defaults()
	options.Method, options.Cause, options.Tolerance = e.method, 1, 1e-13
	if e.fitter.FromZero {
		options.Tau = 0.8
	}
	if e.method == "g" && !e.fitter.FromZero {
		options.At = 0.5
	}
	options.Hazard = e.hazard
	if e.delayed && e.fitter.Fitter != "wcrr" {
		options.Hazard = "cause_specific"
	}
	return options
}

func (e trial) run(n, threads int, weigh func(int, float64) float64, change func(*Options)) (result.Memory, error) {
	options, out := e.options(), result.NewMemory()
	change(&options)
	return out, work.Run(work.Settings{Threads: threads}, func(task *work.Task) error {
		return Run(task, e.fitter.Fitter, e.columns(n, weigh), options, out)
	})
}

func (e trial) fit(t *testing.T, n, threads int, weigh func(int, float64) float64, change func(*Options)) map[string][]float64 {
	out, err := e.run(n, threads, weigh, change)
	require.NoError(t, err)
	require.Equal(t, []float64{1}, out.Arrays["converged"])
	return out.Arrays
}

func asGiven(_ int, w float64) float64 { return w }

func TestInfluenceIsTheDerivativeInTheWeights(t *testing.T) {
	const n, step = 1500, 1e-4
	eachEstimator(t, func(t *testing.T, e trial) {
		influence := e.fit(t, n, 2, asGiven, func(o *Options) { o.Output = []string{"influence"} })["influence"]
		for _, row := range []int{0, 511, 512, 1100, n - 1} {
			moved := func(by float64) []float64 {
				return e.fit(t, n, 2, func(i int, w float64) float64 { return w * (1 + by*kernel.Indicator(i == row)) },
					func(*Options) {})["coefficients"]
			}
			up, down := moved(step), moved(-step)
			for j := range up {
				require.InDelta(t, (up[j]-down[j])/(2*step), influence[j*n+row], 1e-8)
			}
		}
	})
}

func TestAReplicateIsARefitWithItsWeights(t *testing.T) {
	const n, replicate = 1500, 3
	multiplicity, stream := make([]float64, n), inference.NewStream(42, replicate)
	for range n {
		multiplicity[int(math.Ldexp(float64(stream.Uint64()>>11), -53)*n)]++
	}
	eachEstimator(t, func(t *testing.T, e trial) {
		drawn := e.fit(t, n, 2, asGiven, func(o *Options) {
			o.Variance.Method, o.Variance.Seed,
				o.Variance.Replicates = "bootstrap", 42, 4
		})
		refit := e.fit(t, n, 2, func(i int, w float64) float64 { return w * multiplicity[i] }, func(*Options) {})
		for j, coefficient := range refit["coefficients"] {
			require.InDelta(t, coefficient, drawn["bootstrap"][4*j+replicate], 1e-8)
		}
	})
}

func TestThreadsDoNotChangeABit(t *testing.T) {
	eachEstimator(t, func(t *testing.T, e trial) {
		// The race detector is ten times slower, so in its short run only one fitter has enough rows for a parallel sort.
		rows := 70000
		if testing.Short() && e.fitter.Fitter != "wcoxph" {
			rows = 17000
		}
		with := func(threads int) map[string][]float64 {
			return e.fit(t, rows, threads, asGiven, func(o *Options) { o.Output = []string{"influence"} })
		}
		one, three := with(1), with(3)
		for name := range one {
			require.True(t, slices.Equal(one[name], three[name]), name)
		}
	})
}

func TestAComparisonIsItsOwnFit(t *testing.T) {
	eachEstimator(t, func(t *testing.T, e trial) {
		if e.fitter.Plain.New == nil {
			return
		}
		alone := e.fit(t, 600, 1, asGiven, func(*Options) {})
		compared, err := e.run(600, 1, asGiven, func(o *Options) { o.Estimate, o.Compare = false, []string{"itt", e.method} })
		require.NoError(t, err)
		require.Equal(t, alone["variance"], compared.Arrays[e.method+".variance"])
		require.Equal(t, []string{"z"}, compared.Texts["itt.compared"])
		require.Nil(t, compared.Arrays["coefficients"])
	})
}

func TestAnOptionThatIsNotTakenNamesThoseThatTakeIt(t *testing.T) {
	ivcox, _ := estimator.Find("ivcox")
	for words, change := range map[string]func(*Options){
		`applies to "method": "2sps" or "2sri", and not to "method": "kappa"`: func(o *Options) { o.Family = "binomial" },
		"`tau` is not an option": func(o *Options) { o.Tau = 0.5 },
		"`output` repeats":       func(o *Options) { o.Output = slices.Repeat([]string{"weights"}, 130000) },
	} {
		_, err := trial{fitter: ivcox, method: "kappa"}.run(300, 1, asGiven, change)
		require.ErrorContains(t, err, words)
		require.Equal(t, fault.Argument, fault.KindOf(err))
	}
}
