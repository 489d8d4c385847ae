package riskset

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

func inTask(t require.TestingT, body func(*work.Task)) {
	require.NoError(t, work.Run(work.Settings{Threads: 2}, func(task *work.Task) error { body(task); return nil }))
}

func TestRadixSortIsAStableSort(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, draw := range []func() float64{
		rng.NormFloat64,
		func() float64 { return float64(rng.IntN(5) - 2) },
		func() float64 { return math.Copysign(0, rng.NormFloat64()) },
		func() float64 { return math.Exp(100 * rng.NormFloat64()) },
	} {
		for _, n := range []int{1, 33, 5000, 70000} {
			values, items, expected := make([]float64, n), make([]item, n), make([]item, n)
			for i := range values {
				values[i] = draw()
				items[i] = newItem(values[i], i)
			}
			copy(expected, items)
			slices.SortStableFunc(expected, func(a, b item) int { return cmp.Compare(values[a.index], values[b.index]) })
			inTask(t, func(task *work.Task) { require.True(t, slices.Equal(expected, sortItems(task, items))) })
			require.Equal(t, values[0]+0, newItem(values[0], 0).value())
		}
	}
}

func TestManyRowsSortByStratumTimeAndStatus(t *testing.T) {
	const n = 100_000
	rng := rand.New(rand.NewPCG(1, 1))
	for _, strata := range []int{1, 5, 9000} {
		inTask(t, func(task *work.Task) {
			var in Unsorted
			var labels []float64
			for range n {
				in.Time, in.Entry = append(in.Time, float64(rng.IntN(50))), append(in.Entry, -rng.Float64())
				in.Status, labels = append(in.Status, Status(rng.IntN(3))), append(labels, float64(rng.IntN(strata)))
			}
			in.Strata = GroupBy(task, labels)
			expected := work.Range(task, 0, n)
			slices.SortStableFunc(expected, func(a, b int32) int {
				return cmp.Or(cmp.Compare(in.Strata.Of[a], in.Strata.Of[b]), cmp.Compare(in.Time[a], in.Time[b]),
					cmp.Compare(in.Status[a], in.Status[b]))
			})
			rows, order := Sort(task, in)
			require.True(t, slices.Equal(expected, order))
			require.True(t, slices.Equal(work.Gather(task, in.Entry, order), rows.Entry(task)))
			for k := range rows.Strata() {
				require.True(t, slices.IsSorted(rows.Span(k).Of(rows.entries)))
				require.Equal(t, int32(k), in.Strata.Of[order[rows.Bounds[k]]])
				require.Equal(t, int32(k), in.Strata.Of[order[rows.Bounds[k+1]-1]])
			}
		})
	}
}

func TestNearTiesMergeInChains(t *testing.T) {
	inTask(t, func(task *work.Task) {
		rows, _ := Sort(task, Unsorted{Time: []float64{1 + 4e-8, 3, 1, 1 + 2e-8}, Status: make([]Status, 4), MergeTies: true})
		require.Equal(t, []float64{1, 1, 1, 3}, rows.Time)
		require.Equal(t, []Move{{3, false, 1}, {0, false, 1}}, rows.Moves)
	})
}

// Rows of every shape: few or many strata, light or heavy ties, rare events,
// delayed entry, and empty strata left by a subset.
func drawRows(t *rapid.T, task *work.Task) (*Rows, *rand.Rand) {
	rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	n := rapid.SampledFrom([]int{1, 7, 512, 1700}).Draw(t, "rows")
	distinct := rapid.SampledFrom([]int{1, 3, 100, 1e6}).Draw(t, "times")
	strata := rapid.SampledFrom([]int{1, 3, 400}).Draw(t, "strata")
	eventRate := rapid.SampledFrom([]float64{0.003, 0.5, 1}).Draw(t, "events")
	var in Unsorted
	var labels []float64
	for range n {
		time := float64(1 + rng.IntN(distinct))
		in.Time, in.Entry = append(in.Time, time), append(in.Entry, math.Floor(time*rng.Float64()))
		in.Status = append(in.Status, Censored*Status(kernel.OneIf(rng.Float64() > eventRate)))
		labels = append(labels, float64(rng.IntN(strata))/2)
	}
	if in.Strata = GroupBy(task, labels); rapid.Bool().Draw(t, "right-censored") {
		in.Entry = nil
	}
	rows, _ := Sort(task, in)
	return rows.Subset(task, Select(task, n, func(i int) bool { return i == 0 || n == 512 || rng.IntN(5) > 0 })), rng
}

func TestScansEqualTheirDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		inTask(t, func(task *work.Task) {
			r, rng := drawRows(t, task)
			g, horizon := EventGrid(task, r), math.Inf(1)
			if rapid.Bool().Draw(t, "time grid") {
				horizon = slices.Max(r.Time) * 0.8
				g = TimeGrid(task, r, horizon, func(int) []float64 { return []float64{horizon / 3, horizon} })
			}
			// With delayed entry, terms may differ by any factor and still be summed well.
			spread := rapid.SampledFrom([]float64{1, 40}).Draw(t, "spread")
			w, x, h := make([]float64, r.Len()), make([]float64, r.Len()), make([]float64, g.Len())
			for i := range w {
				w[i], x[i] = math.Exp(spread*rng.NormFloat64()), 1+rng.Float64()
			}
			sums, integrals := make([]float64, g.Len()), make([]float64, r.Len())
			expectedSums, expectedIntegrals := slices.Clone(sums), slices.Clone(integrals)
			entries := r.Entry(task)
			for k := range r.Strata() {
				for s := g.Bounds[k] + 1; s < g.Bounds[k+1]; s++ {
					h[s] = math.Exp(spread * rng.NormFloat64())
					for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
						if min(r.Time[i], horizon) >= g.Time[s] && (entries == nil || entries[i] < g.Time[s]) {
							expectedSums[s] += w[i] * x[i]
							expectedIntegrals[i] += h[s]
						}
					}
				}
			}
			g.Weigh(task, w, g.Series(task, linalg.Plain(x)), nil).Sum(task, sums, 0)
			g.Accumulate(task, integrals, nil, h, linalg.Column{}, nil, 1)
			for k, expected := range slices.Concat(expectedSums, expectedIntegrals) {
				if got := at(sums, integrals, k); !(math.Abs(got-expected) <= 1e-10*expected) {
					t.Fatalf("value %d of %d slots and then the rows: got %g, want %g", k, len(sums), got, expected)
				}
			}
		})
	})
}

func TestSlotsAreTheLastAtOrBeforeTheirTimes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		inTask(t, func(task *work.Task) {
			r, rng := drawRows(t, task)
			g := EventGrid(task, r)
			var strata []int32
			var times []float64
			for range 50 {
				strata, times = append(strata, rng.Int32N(int32(r.Strata()))), append(times, r.Time[rng.IntN(r.Len())]+float64(rng.IntN(3)-1))
			}
			for i, slot := range g.SlotsAt(task, strata, times) {
				require.True(t, g.Bounds[strata[i]] <= slot && slot < g.Bounds[strata[i]+1] && g.Time[slot] <= times[i])
				require.True(t, slot+1 == g.Bounds[strata[i]+1] || g.Time[slot+1] > times[i])
			}
		})
	})
}

func at(first, second []float64, k int) float64 {
	if k < len(first) {
		return first[k]
	}
	return second[k-len(first)]
}
