package inference

import (
	"math/bits"
	"sync/atomic"

	"gonum.org/v1/gonum/mathext/prng"

	"ivsurv/core/fault"
	"ivsurv/core/work"
)

// MaxDraws is how many samples are drawn for one replicate, each after the last could not be fitted, before the
// bootstrap gives up.
const MaxDraws = 20

// Bootstrap says which replicates of a cluster bootstrap to draw. A replicate depends on Seed and on its own number
// alone, so any division of the work among threads or machines gives the same replicates.
type Bootstrap struct {
	Seed uint64
	// The replicates have the numbers First to First+Count-1.
	First, Count int
	// Clusters is the number of clusters in the data, and so the number drawn with replacement for each sample.
	Clusters int
	// Statistics is the number of values that each refit returns.
	Statistics int
}

// Run draws the samples and calls refit on each, from several goroutines. The multiplicity says how many times each
// cluster was drawn. Refit returns the statistics, or nil if the fit failed, and then another sample is drawn.
//
// In the result, replicates[j][k] is statistic j in replicate First+k, and redrawn[k] is the number of samples that
// failed before it. If MaxDraws fail in a row, Run panics with an error of the kind fault.Convergence, which work.Run
// returns to its caller. It panics only after all its jobs have ended, so a caller may recover and go on using the Task.
func (b Bootstrap) Run(
	t *work.Task, refit func(t *work.Task, multiplicity []int32) []float64,
) (replicates [][]float64, redrawn []float64) {
	replicates = t.Columns(b.Statistics, b.Count)
	redrawn = work.Alloc[float64](t, b.Count)
	var failed atomic.Bool
	t.EachWithProgress(b.Count, func(t *work.Task, k int) {
		if failed.Load() {
			return
		}
		source := NewStream(b.Seed, b.First+k)
		multiplicity := work.Alloc[int32](t, b.Clusters)
		for draw := range MaxDraws {
			mark := t.Mark()
			resample(multiplicity, source)
			if statistics := refit(t, multiplicity); statistics != nil {
				for j, value := range statistics {
					replicates[j][k] = value
				}
				redrawn[k] = float64(draw)
				return
			}
			t.Release(mark)
		}
		failed.Store(true)
	})
	if failed.Load() {
		panic(fault.Errorf(fault.Convergence, "bootstrap_failed",
			"the bootstrap gave up after %d samples in a row could not be fitted; use a simpler model, or %v if the method has it",
			MaxDraws, fault.Option("variance", "analytic")))
	}
	return replicates, redrawn
}

// NewStream returns the source of random numbers for one replicate. Its starting state is itself drawn at random, so
// that the streams of neighbouring seeds or replicates lie far apart.
func NewStream(seed uint64, replicate int) *prng.SplitMix64 {
	stream := prng.NewSplitMix64(seed)
	stream.Seed(stream.Uint64() + uint64(replicate))
	stream.Seed(stream.Uint64())
	return stream
}

// resample draws len(multiplicity) clusters with replacement, and overwrites multiplicity with the number of times
// that each was drawn. It advances the source.
func resample(multiplicity []int32, source *prng.SplitMix64) {
	clear(multiplicity)
	stream := *source // A local copy stays in a register.
	for range multiplicity {
		// The high word of the product is ⌊n U⌋, for n clusters and U uniform on [0, 1).
		cluster, _ := bits.Mul64(stream.Uint64(), uint64(len(multiplicity)))
		multiplicity[cluster]++
	}
	*source = stream
}
