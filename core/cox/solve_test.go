package cox

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// The rows are those of the package's example, whose hazard ratio is 1/√2. The second column is twice the first.
func TestSolveLeavesOutAnAliasedColumn(t *testing.T) {
	run(t, func(task *work.Task) {
		ones, both := []float64{1, 1, 1}, []int{0, 1}
		m := New(task, problemOf(task, []float64{1, 2, 3}, ones, ones, []float64{1, 0, 1}, []float64{2, 0, 2}))
		s := m.Solve(task, []float64{5, 0}, both, both, tight) // From so far away, the first step overshoots.
		require.True(t, s.Converged)
		require.Equal(t, []int{0}, s.Free)
		require.InDeltaSlice(t, []float64{-math.Ln2 / 2, 0}, s.Coef, 1e-9)
		require.Empty(t, s.Infinite(task, tight))
	})
}

func TestACoefficientIsInfiniteIfTheTreatedAllFailFirst(t *testing.T) {
	run(t, func(task *work.Task) {
		ones := []float64{1, 1, 1, 1}
		m := New(task, problemOf(task, []float64{1, 2, 3, 4}, ones, ones, []float64{1, 1, 0, 0}))
		require.Equal(t, []int{0}, m.Solve(task, []float64{0}, []int{0}, []int{0}, tight).Infinite(task, tight))
	})
}

func TestACompactedProblemHasTheSameSolution(t *testing.T) {
	run(t, func(task *work.Task) {
		c := task.Columns(4, 4000)
		for i := range c[0] {
			c[0][i], c[1][i], c[2][i], c[3][i] = float64(i/7), kernel.Indicator(i%101 == 0), float64(1+i%5), float64(i%3/2)
		}
		p := problemOf(task, c[0], c[1], c[2], c[3])
		p.Levels = linalg.Levels{{0, 1}}
		m := New(task, p)
		// Each of the 40 events is followed by at most one censored row for each value of the column.
		require.LessOrEqual(t, m.compacted.Rows.Len(), 3*40)
		s := m.Solve(task, []float64{0}, []int{0}, []int{0}, tight)
		want := direct(p, s.Coef, nil)
		require.InDelta(t, 0, want.score[0], 1e-8)
		require.InDeltaSlice(t, want.slope.Data, s.Information.Data, 1e-8)
	})
}

// The last row of the package's example is split into two censored rows, with the weights 1.5 and −0.5. The margins
// 0 and 1 and a low floor all leave both events as they are, so the hazard ratio is still 1/√2.
func TestNegativeWeights(t *testing.T) {
	run(t, func(task *work.Task) {
		p := problemOf(task, []float64{1, 2, 3, 3}, []float64{1, 1, 0, 0}, []float64{1, 1, 1.5, -0.5}, []float64{1, 0, 1, 1})
		margin, floored := p, p
		margin.Margin = 1
		floored.Floor = &Floor{Nu: 1e-4, Origin: []float64{0}}
		for _, problem := range []Problem{p, margin, floored} {
			s := New(task, problem).Solve(task, []float64{0}, []int{0}, []int{0}, tight)
			require.True(t, s.Converged)
			require.InDelta(t, -math.Ln2/2, s.Coef[0], 1e-9)
		}

		// Σ W / √(Σ W²) is 3/√4.5 = 1.41 at the first event, and 2/√3.5 = 1.07 at the second.
		margin.Margin = 1.2
		m := New(task, margin)
		require.Equal(t, 1, m.Skipped)
		require.InDelta(t, 1./3, m.Evaluate(task, []float64{0}).Score[0], 1e-12)

		// At a hazard ratio of 2 the sums are 5 and 3. The second is floored at 4, and takes 0 for its mean.
		floored.Floor = &Floor{Nu: 4, Origin: []float64{0}}
		point := New(task, floored).Evaluate(task, []float64{math.Ln2})
		require.InDelta(t, math.Log(2./5/4), point.LogLik, 1e-12)
		require.InDelta(t, 1./5, point.Score[0], 1e-12)
	})
}
