package riskset

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

// The values have both signs, heavy ties, signed zeros or a huge range. The lengths reach the
// insertion sort, the sort on one thread and the parallel sort.
func TestRadixSortIsAStableSort(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, draw := range []func() float64{
		rng.NormFloat64,
		func() float64 { return float64(rng.IntN(5) - 2) },
		func() float64 { return math.Copysign(0, rng.NormFloat64()) },
		func() float64 { return math.Exp(100 * rng.NormFloat64()) },
	} {
		for _, n := range []int{1, insertionItems + 1, 5000, parallelItems + 5000} {
			values := make([]float64, n)
			for i := range values {
				values[i] = draw()
			}
			inTask(t, func(task *work.Task) {
				items := itemsOf(task, values)
				expected := slices.Clone(items)
				slices.SortStableFunc(expected, func(a, b item) int { return cmp.Compare(values[a.index], values[b.index]) })
				require.True(t, slices.Equal(expected, sortItems(task, items)))
				require.True(t, slices.Equal(slices.Sorted(slices.Values(values)), Sorted(task, values)))
			})
		}
	}
}

// Sort must agree with the standard library's stable sort, and keep each entry time with its row.
func TestManyRowsSortByStratumTimeAndStatus(t *testing.T) {
	const n = 100_000
	rng := rand.New(rand.NewPCG(1, 1))
	for _, strata := range []int{1, 5, 9000} {
		inTask(t, func(task *work.Task) {
			var in Unsorted
			var labels []float64
			for range n {
				in.Time = append(in.Time, float64(rng.IntN(50)))
				in.Entry = append(in.Entry, -rng.Float64())
				in.Status = append(in.Status, Status(rng.IntN(3)))
				labels = append(labels, float64(rng.IntN(strata)))
			}
			in.Strata = GroupBy(task, labels)
			expected := work.Range(task, 0, n)
			slices.SortStableFunc(expected, func(a, b int32) int {
				return cmp.Or(cmp.Compare(labels[a], labels[b]), cmp.Compare(in.Time[a], in.Time[b]),
					cmp.Compare(in.Status[a], in.Status[b]))
			})
			rows, order := Sort(task, in)
			require.True(t, slices.Equal(expected, order))
			require.True(t, slices.Equal(work.Gather(task, in.Time, order), rows.Time))
			require.True(t, slices.Equal(work.Gather(task, in.Status, order), rows.Status))
			require.True(t, slices.Equal(work.Gather(task, in.Entry, order), rows.Entry(task)))
			for k := range rows.Strata() {
				_, entries := rows.ByEntry(k)
				require.True(t, slices.IsSorted(entries))
				require.Equal(t, int32(k), in.Strata.Of[order[rows.Bounds[k]]])
				require.Equal(t, int32(k), in.Strata.Of[order[rows.Bounds[k+1]-1]])
			}
		})
	}
}

// The mean time is 1.5, so times are near if they differ by at most 1.5 √ε = 2.2e-8. The time 1 + 4e-8
// is not near 1, but reaches it through 1 + 2e-8. A step of 3e-8 is too long to merge.
func TestNearTiesMergeInChains(t *testing.T) {
	inTask(t, func(task *work.Task) {
		rows, _ := Sort(task, Unsorted{Time: []float64{1 + 4e-8, 3, 1, 1 + 2e-8}, Status: make([]Status, 4), MergeTies: true})
		require.Equal(t, []float64{1, 1, 1, 3}, rows.Time)
		require.Equal(t, []Move{{Row: 3, To: 1}, {Row: 0, To: 1}}, rows.Moves)

		rows, _ = Sort(task, Unsorted{Time: []float64{1 + 5e-8, 3, 1, 1 + 2e-8}, Status: make([]Status, 4), MergeTies: true})
		require.Equal(t, []float64{1, 1, 1 + 5e-8, 3}, rows.Time)
	})
}

func TestAnEntryMergesWithANearExit(t *testing.T) {
	inTask(t, func(task *work.Task) {
		rows, _ := Sort(task, Unsorted{
			Entry: []float64{0, 1 + 1e-9}, Time: []float64{1, 2}, Status: make([]Status, 2), MergeTies: true,
		})
		require.Equal(t, []float64{0, 1}, rows.Entry(task))
		require.Equal(t, []Move{{Row: 1, Entry: true, To: 1}}, rows.Moves)
	})
}
