package cox

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// efronLogLik is the definition, one event at a time.
func efronLogLik(r *riskset.Rows, entry []float64, x [][]float64, w, coef []float64) (logLik float64) {
	predictor := func(i int) float64 { return coef[0]*x[0][i] + coef[1]*x[1][i] }
	risk := make([]float64, r.Len())
	for i := range risk {
		risk[i] = w[i] * math.Exp(predictor(i))
	}
	for i, time := range r.Time {
		if r.Status[i] != riskset.Event {
			continue
		}
		var atRisk, tiedRisk, tiedWeight, tied, before float64
		for k := range risk {
			if r.Time[k] >= time && (entry == nil || entry[k] < time) {
				atRisk += risk[k]
			}
			if r.Time[k] == time && r.Status[k] == riskset.Event {
				if tiedRisk, tiedWeight, tied = tiedRisk+risk[k], tiedWeight+w[k], tied+1; k < i {
					before++
				}
			}
		}
		logLik += w[i]*predictor(i) - tiedWeight/tied*math.Log(atRisk-before/tied*tiedRisk)
	}
	return logLik
}

// The rows span several segments, and with few distinct times so does a tie.
func TestEvaluateIsTheLikelihoodAndItsDerivatives(t *testing.T) {
	const n, step = 1600, 1e-5
	rng := rand.New(rand.NewPCG(1, 1))
	for _, distinct := range []int{2, 40, 100000} {
		for _, delayed := range []bool{false, true} {
			var in riskset.Unsorted
			x, w := [][]float64{make([]float64, n), make([]float64, n)}, make([]float64, n)
			for i := range n {
				in.Time = append(in.Time, float64(1+rng.IntN(distinct)))
				in.Status = append(in.Status,
					[]riskset.Status{riskset.Event, riskset.Event, riskset.Event, riskset.Censored}[rng.IntN(4)])
				if delayed {
					in.Entry = append(in.Entry, math.Floor(in.Time[i]*rng.Float64()))
				}
				x[0][i], x[1][i], w[i] = rng.NormFloat64(), rng.NormFloat64(), 0.5+rng.Float64()
			}
			require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
				rows, _ := riskset.Sort(task, in)
				m := New(task, Problem{Rows: rows, Columns: linalg.Plain(x...), Weights: w, Efron: true})
				p := m.Evaluate(task, []float64{0.3, -0.2})
				require.InEpsilon(t, efronLogLik(rows, rows.Entry(task), x, w, p.Coef), p.LogLik, 1e-12)
				up, down := m.Evaluate(task, []float64{0.3 + step, -0.2}), m.Evaluate(task, []float64{0.3 - step, -0.2})
				require.InEpsilon(t, (up.LogLik-down.LogLik)/(2*step), p.Score[0], 1e-7)
				for j := range 2 {
					require.InDelta(t, (down.Score[j]-up.Score[j])/(2*step), p.Information.At(j, 0), 1e-5)
				}
				return nil
			}))
		}
	}
}
