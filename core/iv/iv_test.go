package iv

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/work"
)

type results map[string][]float64

func (r results) Array(name string, rows, cols int) []float64 {
	r[name] = make([]float64, rows*cols)
	return r[name]
}

func (results) Text(string, string)     {}
func (results) Warn(fault.Kind, string) {}

// trial is sorted already and has no ties, so that row i is the bootstrap's cluster i.
func (e estimator) trial(n int) (columns []Column, weights []float64) {
	rng := rand.New(rand.NewPCG(1, 1))
	var entry, time, status, strata, d, z, x []float64
	for i := range n {
		z, x = append(z, float64(rng.IntN(2))), append(x, rng.NormFloat64())
		d = append(d, float64(count(rng.Float64() < 0.15+0.7*z[i])))
		time, weights = append(time, float64(i+1)/float64(n)), append(weights, 0.5+rng.Float64())
		entry, strata = append(entry, time[i]*(rng.Float64()-0.3)), append(strata, float64(count(i >= n/3)))
		status = append(status, float64(count(i%(n/3) < n/4)*rng.IntN(3)))
	}
	columns = []Column{{"time", "", time}, {"status", "", status}, {"covariate", "d", d}, {"covariate", "x", x}}
	if slices.Contains(ivFitters, e.fitter) {
		columns[2].Role = "treatment"
		columns = append(columns, Column{"instrument", "z", z})
	}
	if e.delayed {
		columns = append(columns, Column{"entry", "", entry}, Column{"strata", "", strata})
	}
	return columns, weights
}

type estimator struct {
	fitter, method string
	delayed        bool // and stratified
}

func eachEstimator(t *testing.T, test func(*testing.T, estimator)) {
	for fitter, names := range methods {
		for _, method := range names {
			for _, delayed := range []bool{false, true} {
				e := estimator{fitter, method, delayed}
				t.Run(fmt.Sprint(e), func(t *testing.T) { test(t, e) })
			}
		}
	}
}

func (e estimator) fit(t *testing.T, n, threads int, weigh func(int, float64) float64, change func(*Options)) results {
	columns, weights := e.trial(n)
	for i, w := range weights {
		weights[i] = weigh(i, w)
	}
	options, out := DefaultOptions(), results{}
	options.Method, options.Cause, options.Tolerance = e.method, 1, 1e-13
	if slices.Contains(additiveFitters, e.fitter) {
		options.Tau = 0.8
	}
	if e.delayed {
		options.Hazard = "cause_specific"
	}
	change(&options)
	require.NoError(t, work.Run(work.Settings{Threads: threads}, func(task *work.Task) error {
		return Fit(task, e.fitter, append(columns, Column{"weights", "w", weights}), options, out)
	}))
	require.Equal(t, []float64{1}, out["converged"])
	return out
}

func asGiven(_ int, w float64) float64 { return w }

func TestInfluenceIsTheDerivativeInTheWeights(t *testing.T) {
	const n, step = 1500, 1e-4
	eachEstimator(t, func(t *testing.T, e estimator) {
		influence := e.fit(t, n, 2, asGiven, func(o *Options) { o.Output = []string{"influence"} })["influence"]
		for _, row := range []int{0, 511, 512, 1100, n - 1} {
			moved := func(by float64) []float64 {
				return e.fit(t, n, 2, func(i int, w float64) float64 { return w * (1 + by*float64(count(i == row))) },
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
	eachEstimator(t, func(t *testing.T, e estimator) {
		drawn := e.fit(t, n, 2, asGiven, func(o *Options) { o.Variance, o.Seed, o.Replicates = "bootstrap", 42, 4 })
		refit := e.fit(t, n, 2, func(i int, w float64) float64 { return w * multiplicity[i] }, func(*Options) {})
		for j, coefficient := range refit["coefficients"] {
			require.InDelta(t, coefficient, drawn["bootstrap"][4*j+replicate], 1e-8)
		}
	})
}

func TestThreadsDoNotChangeABit(t *testing.T) {
	eachEstimator(t, func(t *testing.T, e estimator) {
		with := func(threads int) results {
			return e.fit(t, 70000, threads, asGiven, func(o *Options) { o.Output = []string{"influence"} })
		}
		one, three := with(1), with(3)
		for name := range one {
			require.True(t, slices.Equal(one[name], three[name]), name)
		}
	})
}
