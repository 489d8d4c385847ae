package riskset

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

// Small integers are numbered without a sort and other labels with one, and the two must agree.
func TestGroupsByHand(t *testing.T) {
	for _, labels := range [][]float64{{4, 1, 4, 2, 1}, {7.5, -1, 7.5, 0.25, -1}} {
		inTask(t, func(task *work.Task) {
			g := GroupBy(task, labels)
			require.Equal(t, Groups{Of: []int32{2, 0, 2, 1, 0}, Count: 3}, g)
			require.Equal(t, Groups{Of: []int32{0, 0, 1}, Count: 2}, g.Subset(task, []int32{0, 2, 4}))
			require.Equal(t, [][]float64{{2 + 16, 8, 1 + 4}}, g.Totals(task, [][]float64{{1, 2, 4, 8, 16}}))
			bounds, order := g.Members(task)
			require.Equal(t, []int32{0, 2, 3, 5}, bounds)
			require.Equal(t, []int32{1, 4, 3, 0, 2}, order)
		})
	}
}

// To keep 2 of 5 events takes every third, and to keep 2 of 3 other rows takes every second.
func TestThinningByHand(t *testing.T) {
	inTask(t, func(task *work.Task) {
		rows, _ := Sort(task, Unsorted{
			Time:   []float64{1, 2, 3, 4, 5, 6, 7, 8},
			Status: []Status{Censored, Event, Event, Competing, Event, Event, Censored, Event},
		})
		require.Equal(t, []int32{2, 3, 0, 0, 0, 3, 2, 0}, Thinning(task, rows, 2))
		require.Equal(t, 2.0, rows.FirstEvent())
	})
}

// The row that exits at time 3 has no weight and so gets no line. The row that enters at time 1 is
// not at risk at that time.
func TestLifeTableByHand(t *testing.T) {
	inTask(t, func(task *work.Task) {
		rows, _ := Sort(task, Unsorted{
			Entry:  []float64{0, 0, 0, 0, 1, 0, 0},
			Time:   []float64{1, 2, 2, 3, 4, 1, 5},
			Status: []Status{Event, Event, Competing, Event, Censored, Censored, Event},
			Strata: Groups{Of: []int32{0, 0, 0, 0, 0, 1, 1}, Count: 2},
		})
		life := rows.Tabulate(task, []float64{1, 2, 4, 0, 8, 16, 32})
		require.Equal(t, Table{
			Bounds: []int32{0, 3, 5},
			Rows:   []int32{4, 2},
			Time:   []float64{1, 2, 4, 1, 5},
			AtRisk: []float64{7, 14, 8, 48, 32},
			Events: []float64{1, 2, 0, 0, 32},
			Other:  []float64{0, 4, 8, 16, 0},
		}, life)
		// The event grid's times are −∞, 1, 2 and 3, and then −∞ and 5.
		require.Equal(t, []int32{1, 2, 3, 4, 5}, EventGrid(task, rows).TableSlots(task, life))
	})
}
