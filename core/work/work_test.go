package work

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
)

func TestSumsDoNotDependOnThreads(t *testing.T) {
	sums := map[float64]bool{}
	for _, threads := range []int{1, 2, 7} {
		require.NoError(t, Run(Settings{Threads: threads}, func(task *Task) error {
			sum := task.Sum(1_000_003, 2, func(_ *Task, lo, hi int, sums []float64) {
				for i := lo; i < hi; i++ {
					sums[0] += math.Sin(float64(i))
					sums[1]++
				}
			})
			require.Equal(t, 1_000_003.0, sum[1])
			sums[sum[0]] = true
			return nil
		}))
	}
	require.Len(t, sums, 1)
}

func TestAPanicInAnyGoroutineIsAnError(t *testing.T) {
	err := Run(Settings{Threads: 4}, func(task *Task) error {
		task.Each(100, func(_ *Task, i int) { _ = make([]int, 50)[i] })
		return nil
	})
	require.Equal(t, fault.Internal, fault.KindOf(err))
	require.ErrorContains(t, err, "out of range")
}

func TestCancellingStopsTheJobs(t *testing.T) {
	var done atomic.Int64
	err := Run(Settings{Threads: 2, Cancelled: func() bool { return done.Load() > 10 }}, func(task *Task) error {
		task.Each(1000, func(*Task, int) { done.Add(1) })
		return nil
	})
	require.Equal(t, fault.Cancelled, fault.KindOf(err))
	require.Less(t, done.Load(), int64(14), "each thread may finish the job that it has started")
}

func TestMemoryIsReusedAndNeverShared(t *testing.T) {
	require.NoError(t, Run(Settings{}, func(task *Task) error {
		kept := Filled(task, 1000, 1.0)
		mark := task.Mark()
		first := Filled(task, 1<<20, 2.0)
		task.Release(mark)
		second := Zeros[float64](task, 1<<20)
		require.Same(t, &first[0], &second[0])
		require.Equal(t, 1.0, kept[999])
		require.Zero(t, second[1<<20-1])
		return nil
	}))
}

func TestTooMuchMemoryIsAnError(t *testing.T) {
	err := Run(Settings{}, func(task *Task) error {
		Alloc[float64](task, 1<<46)
		return nil
	})
	require.Equal(t, fault.Memory, fault.KindOf(err))
	require.Equal(t, fault.Memory, Guard(func() { Heap(1 << 44) }).Kind)
	for _, ask := range []func(*Task, int64){(*Task).Require, (*Task).Hold} {
		require.NoError(t, Run(Settings{}, func(task *Task) error { ask(task, 1<<20); return nil }))
		err = Run(Settings{}, func(task *Task) error { ask(task, 1<<50); return nil })
		require.Equal(t, fault.Memory, fault.KindOf(err))
	}
}

func TestCachedSlabsGoBackToTheSystemByThemselves(t *testing.T) {
	require.NoError(t, Run(Settings{}, func(task *Task) error { Alloc[byte](task, 1<<22); return nil }))
	require.Positive(t, freeSlabs.size())
	require.Eventually(t, func() bool { return freeSlabs.size() == 0 }, 20*slabLifetime, slabLifetime/10)
}

func TestHeldMemoryCountsAgainstWhatIsAvailable(t *testing.T) {
	const available = 4 * uncheckedBytes
	afterAsking := func(ask func(*Task, int64)) error {
		return Run(Settings{}, func(task *Task) error {
			task.budget.once.Do(func() { task.budget.available = available })
			ask(task, available/2)
			task.Require(available/2 + 1)
			return nil
		})
	}
	require.NoError(t, afterAsking((*Task).Require))
	require.Equal(t, fault.Memory, fault.KindOf(afterAsking((*Task).Hold)))
}

func TestTheCacheGivesTheSmallestSlabThatIsNotFarTooLarge(t *testing.T) {
	var cache slabCache
	for _, size := range []int{70, 40, 60, 100} {
		cache.slabs = append(cache.slabs, cachedSlab{memory: make([]byte, size)})
	}
	require.Len(t, cache.take(50), 60)
	require.Len(t, cache.take(50), 70)
	require.Nil(t, cache.take(50))
	require.EqualValues(t, 140, cache.size())
}

func TestEveryJobRunsOnce(t *testing.T) {
	for _, threads := range []int{1, 2, 7} {
		require.NoError(t, Run(Settings{Threads: threads}, func(task *Task) error {
			for _, n := range []int{0, 1, 5, 1000, 3} {
				runs := make([]int, n)
				task.Each(n, func(_ *Task, i int) { runs[i]++ })
				require.Equal(t, slices.Repeat([]int{1}, n), runs)
			}
			return nil
		}))
	}
}

func TestOnlyTheOutermostLoopReportsProgress(t *testing.T) {
	var reports [][2]int
	record := func(done, total int) { reports = append(reports, [2]int{done, total}) }
	require.NoError(t, Run(Settings{Threads: 1, Progress: record}, func(task *Task) error {
		task.EachWithProgress(2, func(task *Task, _ int) {
			task.Progress(1, 9)
			task.EachWithProgress(5, func(*Task, int) {})
		})
		task.Progress(3, 4)
		return nil
	}))
	require.Equal(t, [][2]int{{0, 2}, {1, 2}, {2, 2}, {3, 4}}, reports)
}

func TestTheCountingSortIsStableAcrossParts(t *testing.T) {
	const n, buckets = 3*partItems + 1, 4
	bucketOf := func(item int32) int32 { return item % 3 } // the last bucket stays empty
	require.NoError(t, Run(Settings{Threads: 3}, func(task *Task) error {
		items := Range(task, 0, n)
		sorted := make([]int32, n)
		count := func(counts []int32, lo, hi int) {
			for _, item := range items[lo:hi] {
				counts[bucketOf(item)]++
			}
		}
		place := func(next []int32, lo, hi int) {
			for _, item := range items[lo:hi] {
				sorted[next[bucketOf(item)]] = item
				next[bucketOf(item)]++
			}
		}
		require.Equal(t, []int32{0, partItems + 1, 2*partItems + 1, n, n}, task.CountingSort(n, buckets, count, place))
		slices.SortStableFunc(items, func(a, b int32) int { return cmp.Compare(bucketOf(a), bucketOf(b)) })
		require.True(t, slices.Equal(items, sorted))
		return nil
	}))
}

func TestReorderingGivesWhatGatherDoes(t *testing.T) {
	for _, n := range []int{3*BlockRows + 5, longColumn + stretchRows + 5} {
		rng := rand.New(rand.NewPCG(1, 2))
		values := make([]float64, n+n/3) // a quarter of the rows are left out
		rows := make([]int32, n)
		for i := range values {
			values[i] = float64(i)
		}
		for k, row := range rng.Perm(len(values))[:n] {
			rows[k] = int32(row)
		}
		require.NoError(t, Run(Settings{Threads: 2}, func(task *Task) error {
			got, want := make([]float64, n), Gather(task, values, rows)
			negate := func(part []float64) { kernel.Affine(part, part, 0, -1) }
			NewReordering(task, rows).Gather(task, got, values, negate)
			negate(want)
			require.True(t, slices.Equal(want, got))
			return nil
		}))
	}
}

func TestGatheringTakesTheListedRows(t *testing.T) {
	const n = 3*BlockRows + 5
	values, rows, expected := make([]float64, 2*n), make([]int32, n), make([]float64, n)
	for i := range n {
		rows[i] = int32(2 * i)
		values[2*i] = float64(i + 1)
		expected[i] = float64(i + 1)
	}
	require.NoError(t, Run(Settings{}, func(task *Task) error {
		require.Equal(t, expected, Pick(task, values, rows))
		slices.Reverse(rows)
		slices.Reverse(expected)
		require.Equal(t, expected, Gather(task, values, rows))
		dst := make([]float64, n)
		GatherInto(task, dst, values, rows)
		require.Equal(t, expected, dst)
		require.Nil(t, Gather[float64](task, nil, rows))
		require.Nil(t, Pick(task, nil, rows))
		return nil
	}))
}
