package riskset

import (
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

// inTask calls body with a Task that has two threads, and fails the test if body panics.
func inTask(t require.TestingT, body func(*work.Task)) {
	require.NoError(t, work.Run(work.Settings{Threads: 2}, func(task *work.Task) error { body(task); return nil }))
}

// drawRows returns sorted rows of a random shape: few or many strata, light or heavy ties, rare or common
// events, with or without delayed entry, and with the empty strata that a subset leaves. It also
// returns a generator for the test's other numbers.
func drawRows(t *rapid.T, task *work.Task) (*Rows, *rand.Rand) {
	rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	n := rapid.SampledFrom([]int{1, 7, work.BlockRows, 1700}).Draw(t, "rows")
	distinct := rapid.SampledFrom([]int{1, 3, 100, 1e6}).Draw(t, "times")
	strata := rapid.SampledFrom([]int{1, 3, 400}).Draw(t, "strata")
	eventRate := rapid.SampledFrom([]float64{0.003, 0.5, 1}).Draw(t, "events")
	var in Unsorted
	var labels []float64
	for range n {
		time := float64(1 + rng.IntN(distinct))
		in.Time = append(in.Time, time)
		in.Entry = append(in.Entry, math.Floor(time*rng.Float64()))
		in.Status = append(in.Status, Censored*Status(kernel.OneIf(rng.Float64() > eventRate)))
		labels = append(labels, float64(rng.IntN(strata))/2)
	}
	in.Strata = GroupBy(task, labels)
	if rapid.Bool().Draw(t, "right-censored") {
		in.Entry = nil
	}
	rows, _ := Sort(task, in)
	// A fifth of the rows are dropped, except where the case is that of exactly one block.
	keep := Select(task, n, func(i int) bool { return i == 0 || n == work.BlockRows || rng.IntN(5) > 0 })
	return rows.Subset(task, keep), rng
}

// requireClose fails the test unless every value is within a relative error of 1e-10 of that expected.
func requireClose(t *rapid.T, what string, expected, got []float64) {
	for k, value := range expected {
		if !(math.Abs(got[k]-value) <= 1e-10*math.Abs(value)) {
			t.Fatalf("%s, element %d of %d: got %g, want %g", what, k, len(got), got[k], value)
		}
	}
}

// Both scans must equal a double loop over the rows and the slots, on both kinds of grid.
func TestScansEqualTheirDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		inTask(t, func(task *work.Task) {
			r, rng := drawRows(t, task)
			g := EventGrid(task, r)
			horizon := math.Inf(1)
			if rapid.Bool().Draw(t, "time grid") {
				horizon = slices.Max(r.Time) * 0.8
				g = TimeGrid(task, r, horizon, func(int) []float64 { return []float64{horizon / 3, horizon} })
			}
			// Even with delayed entry, terms that differ by any factor must be summed accurately,
			// whatever their sign.
			spread := rapid.SampledFrom([]float64{1, 40}).Draw(t, "spread")
			sign := rapid.SampledFrom([]float64{1, -1}).Draw(t, "sign")
			w, x := make([]float64, r.Len()), make([]float64, r.Len())
			for i := range w {
				w[i] = sign * math.Exp(spread*rng.NormFloat64())
				x[i] = 1 + rng.Float64()
			}
			h := make([]float64, g.Len())
			expectedSums, expectedIntegrals := make([]float64, g.Len()), make([]float64, r.Len())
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
			sums, integrals := make([]float64, g.Len()), make([]float64, r.Len())
			g.Weigh(task, w, g.Series(task, linalg.Plain(x)), nil).Sum(task, sums, 0)
			g.Accumulate(task, integrals, nil, h, linalg.Column{}, nil, 1)
			requireClose(t, "sums", expectedSums, sums)
			requireClose(t, "integrals", expectedIntegrals, integrals)
		})
	})
}

// The first slot has a huge h, and every other slot has 1. All rows but the first enter after that slot, so
// their integrals count their slots. Those that span whole segments lose the count unless they are summed again.
func TestAHugeTermBeforeEntryLeavesNoError(t *testing.T) {
	const n = 7 * work.BlockRows
	in := Unsorted{Time: make([]float64, n), Entry: make([]float64, n), Status: make([]Status, n)}
	expected := make([]float64, n)
	for i := range n {
		in.Time[i] = float64(i + 1)
		in.Entry[i] = math.Ceil(float64(i) / 4)
		expected[i] = in.Time[i] - in.Entry[i]
	}
	inTask(t, func(task *work.Task) {
		rows, _ := Sort(task, in)
		g := EventGrid(task, rows)
		h := work.Filled(task, g.Len(), 1.0)
		h[0], h[1] = 0, 1e30
		integrals := make([]float64, n)
		g.Accumulate(task, integrals, nil, h, linalg.Column{}, nil, 1)
		require.True(t, slices.Equal(expected[1:], integrals[1:]))
	})
}

// Each row is at risk in its own slot and the 599 before. One row has a huge weight, and in every slot in which it is
// not at risk, the sum must be the exact count of the others. That row lies in each segment in turn.
func TestAHugeWeightThatHasYetToEnterLeavesNoError(t *testing.T) {
	const n, length = 7 * work.BlockRows, 600
	in := Unsorted{Time: make([]float64, n), Entry: make([]float64, n), Status: make([]Status, n)}
	for i := range n {
		in.Time[i], in.Entry[i] = float64(i), float64(i-length)
	}
	inTask(t, func(task *work.Task) {
		rows, _ := Sort(task, in)
		g := EventGrid(task, rows)
		sums := make([]float64, g.Len())
		for huge := 100; huge < n; huge += work.BlockRows {
			weights := work.Filled(task, n, 1.0)
			weights[huge] = 1e30
			g.Weigh(task, weights, Series{}, nil).Sum(task, sums, Constant)
			for i, sum := range sums[1:] {
				if i <= huge-length || i > huge {
					require.Equal(t, float64(min(length, n-i)), sum, "row %d, with the huge weight in row %d", i, huge)
				}
			}
		}
	})
}

// A discount must multiply each term of both scans by the factor of the row's group at the slot's time.
func TestDiscountedScansEqualTheirDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		inTask(t, func(task *work.Task) {
			r, rng := drawRows(t, task)
			r, _ = Sort(task, Unsorted{Time: r.Time, Status: r.Status, Strata: r.Stratum(task)}) // with no entry times
			groupCount := rapid.SampledFrom([]int32{1, 3, 200}).Draw(t, "groups")
			g := EventGrid(task, r)
			groups := Groups{Of: make([]int32, r.Len()), Count: int(groupCount)}
			w, x := make([]float64, r.Len()), make([]float64, r.Len())
			for i := range w {
				groups.Of[i] = rng.Int32N(groupCount)
				w[i], x[i] = 1+rng.Float64(), 1+rng.Float64()
			}
			// A group's level changes at the exit times of a third of its rows.
			d := Discount{Steps: Steps{Groups: groups, Bounds: []int32{0}}}
			for group := range groupCount {
				since := []float64{math.Inf(-1)}
				for i, time := range r.Time {
					if groups.Of[i] == group && rng.IntN(3) == 0 {
						since = append(since, time)
					}
				}
				slices.Sort(since)
				for _, time := range since {
					d.Since, d.Levels = append(d.Since, time), append(d.Levels, 1+rng.Float64())
				}
				d.Bounds = append(d.Bounds, int32(len(d.Since)))
			}
			for _, time := range g.Time {
				d.Common = append(d.Common, 1/(1+math.Log1p(max(time, 0))))
			}
			levelAt := func(i, s int32) int32 {
				first := d.Bounds[groups.Of[i]]
				earlier, _ := slices.BinarySearch(d.Since[first:d.Bounds[groups.Of[i]+1]], g.Time[s])
				return first + int32(earlier) - 1
			}
			g.Discount(task, d)

			h := make([]float64, g.Len())
			expectedSums, expectedSquares := make([]float64, g.Len()), make([]float64, g.Len())
			expectedIntegrals, expectedEvents := make([]float64, r.Len()), make([]float64, r.Len())
			expectedParts, parts := make([]float64, len(d.Levels)), make([]float64, len(d.Levels))
			for k := range r.Strata() {
				for s := g.Bounds[k] + 1; s < g.Bounds[k+1]; s++ {
					h[s] = 1 + rng.Float64()
					for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
						if r.Time[i] >= g.Time[s] {
							factor := d.Common[s] * d.Levels[levelAt(i, s)]
							expectedParts[levelAt(i, s)] -= factor * w[i] * h[s]
							expectedSums[s] += factor * w[i] * x[i]
							expectedSquares[s] += factor * factor * w[i]
							expectedIntegrals[i] += factor * h[s]
						}
					}
				}
			}
			for _, i := range r.With(task, Event) {
				expectedEvents[i] = x[i] * d.Common[g.Last[i]] * d.Levels[levelAt(i, g.Last[i])]
			}

			sums, squares := make([]float64, g.Len()), make([]float64, g.Len())
			integrals, events := make([]float64, r.Len()), make([]float64, r.Len())
			g.WithSquaredDiscounts(task).Weigh(task, w, Series{}, nil).Sum(task, squares, Constant)
			filled := make([]float64, r.Len())
			fill := func(_ *work.Task, rows Span) { copy(rows.Of(filled), rows.Of(w)) }
			g.Weigh(task, filled, g.Series(task, linalg.Plain(x)), fill).Sum(task, sums, 0)
			g.Accumulate(task, integrals, nil, h, linalg.Column{}, nil, 1)
			g.Each(task, func(task *work.Task, s *Segment) { g.AtEventsIn(task, s, s.Rows.Of(events), s.Rows.Of(x), nil) })
			requireClose(t, "sums", expectedSums, sums)
			requireClose(t, "sums with squared factors", expectedSquares, squares)
			requireClose(t, "integrals", expectedIntegrals, integrals)
			requireClose(t, "events", expectedEvents, events)
			g.AddByLevel(task, parts, make([]float64, r.Len()), w, h)
			requireClose(t, "parts by level", expectedParts, parts)
		})
	})
}

// Three events tie at time 2, but the second has no weight. So the tie counts as two events with the mean
// weight 3, and under Efron's rule half of each tied row has left the risk set in the tie's last slot.
func TestTiesByHand(t *testing.T) {
	weights := []float64{1, 2, 0, 4, 8}
	h := []float64{0, 1, 10, 100, 1000} // by slot: the origin, time 1, and the three slots of time 2
	for _, rule := range []struct {
		efron                       bool
		atRisk, integrals, atEvents []float64
	}{
		{false, []float64{0, 15, 14, 14, 14}, []float64{1, 1111, 1111, 1111, 1111}, []float64{1, 1000, 1000, 1000, 0}},
		{true, []float64{0, 15, 14, 14, 11}, []float64{1, 611, 611, 611, 1111}, []float64{1, 505, 505, 505, 0}},
	} {
		inTask(t, func(task *work.Task) {
			rows, _ := Sort(task, Unsorted{Time: []float64{1, 2, 2, 2, 2}, Status: []Status{Event, Event, Event, Event, Censored}})
			g := EventGrid(task, rows)
			require.Equal(t, []float64{0, 1, 3, 0, 3}, g.ShareTies(task, weights, rule.efron))
			atRisk := make([]float64, g.Len())
			integrals, atEvents := make([]float64, rows.Len()), make([]float64, rows.Len())
			g.Weigh(task, weights, Series{}, nil).Sum(task, atRisk, Constant)
			g.Accumulate(task, integrals, nil, h, linalg.Column{}, nil, 1)
			g.AtEvents(task, atEvents, Integrand{{Column: Constant, Time: h}}, nil)
			require.Equal(t, rule.atRisk, atRisk)
			require.Equal(t, rule.integrals, integrals)
			require.Equal(t, rule.atEvents, atEvents)
		})
	}
}

// The tests of the scans take a grid's times as given, so this one checks the times themselves.
func TestGridsHaveTheirTimes(t *testing.T) {
	origin := math.Inf(-1)
	inTask(t, func(task *work.Task) {
		rows, _ := Sort(task, Unsorted{
			Entry:  []float64{0, 1, 0, 0, 2},
			Time:   []float64{2, 2, 3, 9, 4},
			Status: []Status{Event, Event, Censored, Event, Event},
			Strata: Groups{Of: []int32{0, 0, 0, 0, 1}, Count: 2},
		})
		g := EventGrid(task, rows)
		require.Equal(t, []float64{origin, 2, 2, 9, origin, 4}, g.Time)
		require.Equal(t, []int32{0, 1, 3, 4}, g.Events)

		g = TimeGrid(task, rows, 5, func(stratum int) []float64 { return []float64{2.5 + float64(stratum)} })
		require.Equal(t, []float64{origin, 0, 1, 2, 2.5, 3, 5, origin, 2, 3.5, 4}, g.Time)
		require.Equal(t, []int32{0, 1, 4}, g.Events)

		ones := work.Filled(task, g.Len(), 1.0)
		require.Equal(t, []float64{1, 2, 3, 4, 5, 6, 7, 1, 2, 3, 4}, g.Cumulate(task, ones))
		g.CumulateBack(ones)
		require.Equal(t, []float64{7, 6, 5, 4, 3, 2, 1, 4, 3, 2, 1}, ones)
	})
}

// Each slot that SlotsAt finds must be in its stratum and not after its time, and the next slot must be after it.
func TestSlotsAreTheLastAtOrBeforeTheirTimes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		inTask(t, func(task *work.Task) {
			r, rng := drawRows(t, task)
			g := EventGrid(task, r)
			var strata []int32
			var times []float64
			for range 50 {
				strata = append(strata, rng.Int32N(int32(r.Strata())))
				times = append(times, r.Time[rng.IntN(r.Len())]+float64(rng.IntN(3)-1))
			}
			for i, slot := range g.SlotsAt(task, strata, times) {
				require.True(t, g.Bounds[strata[i]] <= slot && slot < g.Bounds[strata[i]+1] && g.Time[slot] <= times[i])
				require.True(t, slot+1 == g.Bounds[strata[i]+1] || g.Time[slot+1] > times[i])
				require.Equal(t, slot, g.Slot(int(strata[i]), times[i]))
			}
		})
	})
}
