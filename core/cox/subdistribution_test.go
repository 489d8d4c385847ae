package cox

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// competingProblem returns 90 weighted rows with tied times and competing events, in some strata and censoring groups.
func competingProblem(t *work.Task, strata, groups int) Problem {
	const n = 90
	rng := rand.New(rand.NewPCG(2, 2))
	in := riskset.Unsorted{Strata: riskset.Groups{Count: strata}}
	c := t.Columns(3, n)
	p := Problem{Censoring: &Censoring{Subdistribution: true, Weights: make([]float64, n)}}
	for i := range n {
		in.Time, in.Status = append(in.Time, float64(1+rng.IntN(25))), append(in.Status, riskset.Status(rng.IntN(3)))
		in.Strata.Of = append(in.Strata.Of, int32(i%strata))
		c[0][i], c[1][i], c[2][i] = rng.NormFloat64(), rng.NormFloat64(), 0.5+rng.Float64()
		p.Censoring.Weights[i] = 0.5 + rng.Float64()
		if groups > 1 {
			p.Censoring.Groups = riskset.Groups{Of: append(p.Censoring.Groups.Of, int32(rng.IntN(groups))), Count: groups}
		}
	}
	p.Rows, _ = riskset.Sort(t, in)
	p.Columns, p.Weights = linalg.Plain(c[0], c[1]), c[2]
	return p
}

// directFineGray returns the score and the information from their definitions. It makes a row that has had a competing
// event into one that is censored at infinity, and gives every row a weight at each time.
func directFineGray(p Problem, coef []float64) (score, information []float64) {
	c, rows := p.Censoring, p.Rows
	group := func(i int) int32 {
		if c.Groups.Of == nil {
			return 0
		}
		return c.Groups.Of[i]
	}
	// curves[time][g] is G_g(time−), and ends[g] is the group's last time.
	curves, ends := [][]float64{slices.Repeat([]float64{1}, max(c.Groups.Count, 1))}, make([]float64, max(c.Groups.Count, 1))
	for time := 0.0; time < slices.Max(rows.Time); time++ {
		censored, atRisk := make([]float64, len(ends)), make([]float64, len(ends))
		for i, exit := range rows.Time {
			ends[group(i)] = max(ends[group(i)], exit)
			if exit == time && rows.Status[i] == riskset.Censored {
				censored[group(i)] += c.Weights[i]
			} else if exit > time {
				atRisk[group(i)] += c.Weights[i]
			}
		}
		next := slices.Clone(curves[int(time)])
		for g := range next {
			if censored[g] > 0 {
				next[g] *= atRisk[g] / (atRisk[g] + censored[g])
			}
		}
		curves = append(curves, next)
	}
	extended := p
	extended.Rows = &riskset.Rows{Time: slices.Clone(rows.Time), Status: rows.Status}
	for i, status := range rows.Status {
		if status == riskset.Competing {
			extended.Rows.Time[i] = math.Inf(1)
		}
	}
	score, information = make([]float64, len(coef)), make([]float64, len(coef)*len(coef))
	for k := range rows.Strata() {
		sums := direct(extended, coef, func(i int, time float64) float64 {
			if math.IsInf(time, 1) || i < int(rows.Bounds[k]) || i >= int(rows.Bounds[k+1]) || c.Equalise && time > slices.Min(ends) {
				return 0
			}
			now := curves[int(time)][group(i)]
			if c.Equalise {
				now = slices.Min(curves[int(time)])
			}
			return now / curves[int(min(time, rows.Time[i]))][group(i)]
		})
		for j, value := range sums.score {
			score[j] += value
		}
		for j, value := range sums.slope.Data {
			information[j] += value
		}
	}
	return score, information
}

func TestSubdistributionModelAndItsInfluence(t *testing.T) {
	for _, c := range []struct {
		strata, groups int
		equalise       bool
	}{{1, 1, false}, {4, 1, false}, {30, 1, false}, {1, 3, false}, {1, 12, false}, {4, 5, false}, {1, 2, true}, {3, 3, true}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			run(t, func(task *work.Task) {
				p, coef := competingProblem(task, c.strata, c.groups), []float64{0.3, -0.2}
				p.Censoring.Equalise = c.equalise
				m := New(task, p)
				score, information := directFineGray(p, coef)
				got := m.Evaluate(task, coef)
				require.InDeltaSlice(t, score, got.Score, 1e-10)
				require.InDeltaSlice(t, information, got.Information.Data, 1e-10)

				m.PrepareInference(task, coef)
				second := func() float64 { score, _ := directFineGray(p, coef); return score[1] }
				influence := task.ZeroColumns(1, p.Rows.Len())
				m.AddByCensoring(task, influence, riskset.Listed(m.Score(task, 1)))
				require.InDeltaSlice(t, linalg.Product(task, gradient(p.Censoring.Weights, second), p.Censoring.Weights), influence[0], 1e-7)
				m.Integrate(task, riskset.Listed(m.Score(task, 1)), riskset.Residual, riskset.Store(influence, nil, 1))
				require.InDeltaSlice(t, gradient(p.Weights, second), influence[0], 1e-7)
			})
		})
	}
}
