package estimator

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

func TestProcessTimesAreQuantilesOfTheEvents(t *testing.T) {
	var events, everyThird []float64
	for k := 1; k <= 3*processTimes; k++ {
		events = append(events, float64(k))
		if k%3 == 0 {
			everyThird = append(everyThird, float64(k))
		}
	}
	require.Equal(t, everyThird, quantilesOf(events))
	require.Equal(t, []float64{1, 2, 5}, quantilesOf([]float64{1, 2, 2, 5}))
}

func TestTheScoreProcessIsTheEquationUpToEachTime(t *testing.T) {
	const n = 30
	time, status, d, _, _ := confoundedTrial(n)
	upTo := func(end float64) func(w []float64) float64 {
		return func(w []float64) float64 {
			model := slowCox{time, status, d, d, w}
			b, _ := model.solve()
			equation, _, _ := model.sums(b, end)
			return equation
		}
	}
	columns := sampletest.Columns{"time": time, "status": status, "covariate": d}
	fitTo(t, columns, "wcoxph", "", asIs, func(task *work.Task, e *method.Estimate) {
		times, processes := e.PrepareInference(task, riskset.Groups{}).Processes(task)
		require.Equal(t, time[:2*n/3], times)
		factor := e.Terms[0].Factor // the process is that of the standardised column
		var influence [][]float64
		for k, end := range times {
			require.InDelta(t, factor*upTo(end)(ones(n)), processes[0].Observed[k], 1e-8)
			influence = append(influence, scaled(numericalInfluence(n, upTo(end)), factor))
			for j := range influence {
				require.InDelta(t, kernel.Dot(influence[k], influence[j]), processes[0].Covariance.At(k, j), 1e-6)
			}
		}
	})
}

// A cluster's influence on a process is the derivative of the observed process in a factor on the cluster's weights.
func TestTheCovarianceOfProcessesIsThatOfTheirDerivatives(t *testing.T) {
	const n, clusters, step = 400, 20, 1e-5
	random := rand.New(rand.NewPCG(1, 2))
	columns := sampletest.Columns{}
	for i := range n {
		x, z := random.NormFloat64(), float64(random.IntN(2))
		d := z
		if random.Float64() < 0.4 {
			d = float64(random.IntN(2))
		}
		time := math.Ceil(20*random.ExpFloat64()*math.Exp(d/2-x/3)) / 20
		for role, value := range map[string]float64{
			"time": time, "status": kernel.Indicator(random.Float64() < 0.6), "covariate": x, "treatment": d, "instrument": z,
			"weights": 0.5 + random.Float64(), "cluster": float64(i % clusters), "strata": float64(random.IntN(2)),
			"entry": math.Floor(20*time*max(0, random.Float64()-0.5)) / 20,
		} {
			columns[role] = append(columns[role], value)
		}
	}
	for _, c := range []struct {
		fitter, name string
		without      []string
	}{
		{"wcoxph", "", []string{"treatment", "instrument"}}, {"addhaz", "", []string{"treatment", "instrument"}},
		{"ivcox", "kappa_vtr", []string{"entry"}}, {"ivcox", "kappa", nil}, {"ivcox", "2sri", nil},
		{"ivcox", "marginal", []string{"strata"}}, {"ivaddhaz", "2sps", []string{"entry"}}, {"ivaddhaz", "2sri", nil},
	} {
		t.Run(c.fitter+" "+c.name, func(t *testing.T) {
			processesWith := func(cluster int, factor float64) (processes []inference.Process) {
				changed := maps.Clone(columns)
				maps.DeleteFunc(changed, func(role string, _ []float64) bool { return slices.Contains(c.without, role) })
				changed["weights"] = slices.Clone(columns["weights"])
				for i := cluster; i < n; i += clusters {
					changed["weights"][i] *= factor
				}
				efron := func(o *method.Options) { o.Ties = "efron" }
				fitTo(t, changed, c.fitter, c.name, efron, func(task *work.Task, e *method.Estimate) {
					_, processes = e.PrepareInference(task, riskset.Groups{}).Processes(task)
				})
				return processes
			}
			processes := processesWith(0, 1)
			for cluster := range clusters {
				above, below := processesWith(cluster, 1+step), processesWith(cluster, 1-step)
				for j, p := range processes {
					influence := above[j].Observed
					kernel.AddScaled(influence, below[j].Observed, -1)
					for k, value := range influence {
						kernel.AddScaled(p.Covariance.Row(k), influence, -value/(4*step*step))
					}
				}
			}
			for _, p := range processes {
				require.InDeltaSlice(t, make([]float64, len(p.Covariance.Data)), p.Covariance.Data, 1e-4)
			}
		})
	}
}

// Each cohort has left before the next enters, and has e¹⁰ times its relative risk. A sum from the origin would swamp the
// later cohorts' own integrals.
func TestAProcessEndsAtZeroThoughLateEntrantsHaveHugeRisks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	columns := sampletest.Columns{}
	for i := range 300 {
		cohort, x := float64(i%6), random.NormFloat64()
		wait := random.ExpFloat64() * math.Exp(-x)
		for role, value := range map[string]float64{
			"entry": cohort, "time": cohort + wait/(1+wait), "status": 1, "covariate": 10*cohort + x,
		} {
			columns[role] = append(columns[role], value)
		}
	}
	fitTo(t, columns, "wcoxph", "", asIs, func(task *work.Task, e *method.Estimate) {
		times, processes := e.PrepareInference(task, riskset.Groups{}).Processes(task)
		require.InDelta(t, 0, processes[0].Observed[len(times)-1], 1e-6)
	})
}
