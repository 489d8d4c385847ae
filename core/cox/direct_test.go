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

// This file holds the slow definitions and the small problems against which the other tests check the package.

var tight = Control{MaxIterations: 50, Tolerance: 1e-12, AliasTolerance: 1e-12, InfiniteTolerance: 1e-4}

// run calls body with a Task.
func run(t *testing.T, body func(task *work.Task)) {
	t.Helper()
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error { body(task); return nil }))
}

// problemOf returns a problem in one stratum. A status is 1 for an event, and 0 for a censoring.
func problemOf(t *work.Task, time, status, weights []float64, columns ...[]float64) Problem {
	in := riskset.Unsorted{Time: time}
	for _, code := range status {
		in.Status = append(in.Status, riskset.StatusOf(code == 1, code == 0))
	}
	rows, order := riskset.Sort(t, in)
	p := Problem{Rows: rows, Weights: work.Gather(t, weights, order)}
	for _, x := range columns {
		p.Columns = append(p.Columns, linalg.Column{Values: work.Gather(t, x, order)})
	}
	return p
}

// randomProblem returns 60 weighted rows with tied times. Its columns are a treatment, a covariate and an instrument.
func randomProblem(t *work.Task) Problem {
	rng := rand.New(rand.NewPCG(1, 1))
	c := t.Columns(6, 60)
	for i := range c[0] {
		z := rng.NormFloat64()
		c[0][i], c[1][i], c[2][i] = float64(1+rng.IntN(25)), float64(min(rng.IntN(3), 1)), 0.5+rng.Float64()
		c[3][i], c[4][i], c[5][i] = z+rng.NormFloat64()/2, rng.NormFloat64(), z
	}
	return problemOf(t, c[0], c[1], c[2], c[3:]...)
}

// moments are sums over the events, with Breslow's rule for ties.
type moments struct {
	score       []float64     // Σ W (x − x̄)
	slope, meat linalg.Matrix // Σ W Cov(x), and Σ W (x − x̄)(x − x̄)ᵀ
}

// direct forms each risk set afresh. If discount is not nil, it gives a further weight for a row at a time.
func direct(p Problem, coef []float64, discount func(row int, time float64) float64) moments {
	k := len(coef)
	m := moments{make([]float64, k), linalg.New(k, k), linalg.New(k, k)}
	x := func(i, j int) float64 { return p.Columns[j].Values[i] }
	for event, time := range p.Rows.Time {
		weight := func(i int) float64 {
			if discount == nil {
				return p.Weights[i]
			}
			return p.Weights[i] * discount(i, time)
		}
		w := weight(event)
		if p.Rows.Status[event] != riskset.Event || w == 0 {
			continue
		}
		total, first, second := 0.0, make([]float64, k), linalg.New(k, k)
		for i, exit := range p.Rows.Time {
			if exit < time {
				continue
			}
			risk := weight(i)
			for j, b := range coef {
				risk *= math.Exp(b * x(i, j))
			}
			total += risk
			for j := range k {
				first[j] += risk * x(i, j)
				for l := range k {
					second.Row(j)[l] += risk * x(i, j) * x(i, l)
				}
			}
		}
		for j := range k {
			m.score[j] += w * (x(event, j) - first[j]/total)
			for l := range k {
				m.slope.Row(j)[l] += w * (second.At(j, l) - first[j]*first[l]/total) / total
				m.meat.Row(j)[l] += w * (x(event, j) - first[j]/total) * (x(event, l) - first[l]/total)
			}
		}
	}
	return m
}

// gradient differentiates f with respect to each of the values that it reads, by central differences.
func gradient(values []float64, f func() float64) []float64 {
	const step = 1e-5
	slopes := make([]float64, len(values))
	for i, value := range values {
		values[i] = value + step
		up := f()
		values[i] = value - step
		slopes[i] = (up - f()) / (2 * step)
		values[i] = value
	}
	return slopes
}
