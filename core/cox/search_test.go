package cox

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

func TestAProfileSolvesTheNuisanceEquation(t *testing.T) {
	run(t, func(task *work.Task) {
		p := randomProblem(task)
		profile := Profile{Model: New(task, p), Equation: 2, Nuisance: []int{1}, NuisanceEquations: []int{1}, Control: tight}
		for _, point := range []ProfilePoint{profile.At(task, 0.4), profile.At(task, -1)} {
			require.Equal(t, point.At, point.Coef[0])
			require.InDeltaSlice(t, []float64{0, point.Value}, direct(p, point.Coef, nil).score[1:], 1e-8)
			b := []float64{point.At}
			require.InDelta(t, gradient(b, func() float64 { return profile.At(task, b[0]).Value })[0], point.Slope, 1e-6)
		}
	})
}

// quadratic returns a search whose equation is (c + b r + a r²) / (2 + r + r²) in the hazard ratio r. There is one
// event, in a row whose treatment and instrument are 0. Three censored rows have the treatments 0, 1 and 2, and minus
// the polynomial's coefficients for their instruments. Every row is repeated so many times.
func quadratic(t *work.Task, a, b, c float64, copies int) Search {
	rows := func(values ...float64) (column []float64) {
		for _, value := range values {
			column = append(column, slices.Repeat([]float64{value}, copies)...)
		}
		return column
	}
	p := problemOf(t, rows(1, 2, 2, 2), rows(1, 0, 0, 0), rows(1, 1, 1, 1), rows(0, 0, 1, 2), rows(0, -c, -b, -a))
	return Search{Profile: &Profile{Model: New(t, p), Equation: 1, Control: tight}, Instrumented: []int{0}}
}

func TestSearchFindsTheRootsOfAPolynomial(t *testing.T) {
	for name, c := range map[string]struct {
		a, b, c float64
		copies  int
		roots   []float64 // the hazard ratios that the search reports
		chosen  float64   // 0 if there is no root
	}{
		"one root": {0, 1, -2, 1, []float64{2}, 2},
		"no root":  {1, 0, 1, 1, nil, 0},
		// The equation falls at r = 1, as it does at 1/4. So 3 is passed over, although it is closer to no effect.
		"two roots":                    {1, -3.25, 0.75, 1, []float64{0.25, 3}, 0.25},
		"two roots between candidates": {1, -4.1, 4.2, 1, []float64{2, 2.1}, 2},
		"two roots in a large sample":  {1, -3.25, 0.75, 5000, []float64{0.25, 3}, 0.25},
		// A large sample is spared the search if its equation stays clear of zero, but not if it fades towards zero.
		"a large sample, clear of zero": {1, 0, -4, 5000, nil, 2},
		"a large sample, fading":        {0, 1, -2, 5000, []float64{2}, 2},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(task *work.Task) {
				chosen, found := quadratic(task, c.a, c.b, c.c, c.copies).Solve(task, []float64{0, 0}, []int{1})
				require.Len(t, found, len(c.roots))
				for k, root := range c.roots {
					require.InDelta(t, math.Log(root), found[k], 1e-8)
				}
				require.Equal(t, c.chosen != 0, chosen.Converged)
				if chosen.Converged {
					require.InDelta(t, math.Log(c.chosen), chosen.Coef[0], 1e-8)
				}
			})
		})
	}
}

func TestCandidatesStopWhereTheHazardRatioIsAsGoodAsInfinite(t *testing.T) {
	for limit, candidates := range map[float64][]float64{
		5:  Candidates([]float64{-1, 3}, true),      // e^20 between the two values
		10: Candidates([]float64{-1, 0, 3}, false),  // e^10 for a standard deviation
		6:  Candidates([]float64{-1, 0, 99}, false), // e^600 over the range
	} {
		require.True(t, slices.IsSorted(candidates))
		require.InDeltaSlice(t, []float64{-limit, 0, limit},
			[]float64{candidates[0], candidates[len(candidates)/2], slices.Max(candidates)}, 1e-12)
	}
}
