package riskset

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// scansOf returns a grid's sums of x over the risk sets and its integrals of h. It then returns the first and second moments
// of the risk sets' means of x and y under the events' masses.
func scansOf(task *work.Task, g *Grid, w, x, y, mass []float64) []float64 {
	atRisk := g.Weigh(task, w, g.Series(task, linalg.Plain(x, y)), nil)
	sums, inverse, integrals := make([]float64, g.Len()), make([]float64, g.Len()), make([]float64, len(w))
	atRisk.Sum(task, sums, 0)
	atRisk.Sum(task, inverse, Constant)
	for s, total := range inverse {
		if total != 0 {
			inverse[s] = 1 / total
		}
	}
	g.Accumulate(task, integrals, mass, inverse, linalg.Column{}, nil, 1)
	moments := g.Reduce(task, 3, func(task *work.Task, s *Segment, moments []float64) {
		m := atRisk.MeansIn(task, s, s.Slots.Of(inverse), s.Slots.Of(mass))
		moments[0] += kernel.Dot(m.Points[0], m.First)
		moments[1] += kernel.Dot(linalg.Product(task, m.Points[0], m.Points[0]), m.Second)
		moments[2] += kernel.Dot(linalg.Product(task, m.Points[0], m.Points[1]), m.Second)
	})
	return append(append(sums, integrals...), moments...)
}

// The scans of a coarse grid must equal the running sums through every row, which the same grid makes without its runs.
func TestRunsGiveWhatRunningSumsDo(t *testing.T) {
	for _, design := range []struct {
		name          string
		times, strata int
		events, size  float64 // the share of the rows that are events, and the size of the weights
		efron         bool
	}{
		{"Efron's rule", 20, 1, 0.4, 1, true},
		{"Breslow's rule", 20, 1, 0.4, 1, false},
		{"strata", 10, 5, 0.4, 1, true},
		{"ties longer than a segment, and all fail", 3, 1, 1, 1, true},
		{"rare events", 1e6, 3, 0.004, 1, true},
		{"weights whose squares underflow", 20, 1, 0.4, 1e-200, true},
	} {
		t.Run(design.name, func(t *testing.T) {
			inTask(t, func(task *work.Task) {
				const n = 4000
				rng := rand.New(rand.NewPCG(1, 2))
				var in Unsorted
				var strata, w, x, y, caseWeights []float64
				for range n {
					in.Time = append(in.Time, float64(rng.IntN(design.times)))
					in.Status = append(in.Status, Censored*Status(kernel.OneIf(rng.Float64() >= design.events)))
					strata = append(strata, float64(rng.IntN(design.strata)))
					weight := float64(rng.IntN(5)) // so a fifth of the events take no part in their ties
					caseWeights = append(caseWeights, weight)
					w = append(w, weight*design.size*math.Exp(rng.NormFloat64()))
					x, y = append(x, 1+rng.Float64()), append(y, 1+rng.ExpFloat64())
				}
				in.Strata = GroupBy(task, strata)
				rows, _ := Sort(task, in)
				g := EventGrid(task, rows)
				mass := g.ShareTies(task, caseWeights, design.efron)
				require.NotNil(t, g.runs)
				byRow := *g
				byRow.runs = nil
				got := scansOf(task, g, w, x, y, mass)
				for k, want := range scansOf(task, &byRow, w, x, y, mass) {
					require.InDelta(t, want, got[k], 1e-10*math.Abs(want), "element %d of %d", k, len(got))
				}
			})
		})
	}
}
