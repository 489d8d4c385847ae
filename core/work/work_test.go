package work

import (
	"math"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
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
	require.Less(t, done.Load(), int64(14))
}

func TestMemoryIsReusedAndNeverShared(t *testing.T) {
	require.NoError(t, Run(Settings{}, func(task *Task) error {
		kept, mark := Filled(task, 1000, 1.0), task.Mark()
		first := Filled(task, 1<<20, 2.0)
		task.Release(mark)
		second := Zeros[float64](task, 1<<20)
		require.Same(t, &first[0], &second[0])
		require.Equal(t, [2]float64{1, 0}, [2]float64{kept[999], second[1<<20-1]})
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
}

func TestSpareMemoryGoesBackByItself(t *testing.T) {
	require.NoError(t, Run(Settings{}, func(task *Task) error { Alloc[byte](task, 1<<22); return nil }))
	require.Positive(t, spares.size())
	require.Eventually(t, func() bool { return spares.size() == 0 }, 20*spareLifetime, spareLifetime/10)
}
