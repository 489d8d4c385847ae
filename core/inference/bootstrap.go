package inference

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/mathext/prng"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// MaxDraws is how often one replicate is drawn before the bootstrap gives up.
const MaxDraws = 20

// Bootstrap says which replicates to draw. Replicate b depends on Seed and b
// alone, so any split over threads or machines gives the same ones.
type Bootstrap struct {
	Seed         uint64
	First, Count int
	Clusters     int
	Statistics   int
}

// Run returns a column for each statistic, and how often each replicate was
// redrawn. Given how many times each cluster was drawn, refit returns the
// statistics, or nil if the fit failed.
func (b Bootstrap) Run(
	t *work.Task, refit func(t *work.Task, multiplicity []int32) []float64,
) (replicates [][]float64, redrawn []float64) {
	replicates, redrawn = t.Columns(b.Statistics, b.Count), work.Alloc[float64](t, b.Count)
	t.EachWithProgress(b.Count, func(t *work.Task, k int) {
		source, multiplicity := NewStream(b.Seed, b.First+k), work.Alloc[int32](t, b.Clusters)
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
		panic(fault.New(fault.Convergence,
			"the bootstrap gave up after %d samples in a row could not be fitted; use a simpler model, or the analytic variance if it has one", MaxDraws))
	})
	return replicates, redrawn
}

// NewStream returns the random numbers of one replicate. Its start is itself
// random, so that the streams of near seeds or replicates lie far apart.
func NewStream(seed uint64, replicate int) *prng.SplitMix64 {
	stream := prng.NewSplitMix64(seed)
	stream.Seed(stream.Uint64() + uint64(replicate))
	stream.Seed(stream.Uint64())
	return stream
}

func resample(multiplicity []int32, source *prng.SplitMix64) {
	clear(multiplicity)
	stream := *source // a local copy stays in a register
	for range multiplicity {
		cluster, _ := bits.Mul64(stream.Uint64(), uint64(len(multiplicity)))
		multiplicity[cluster]++
	}
	*source = stream
}

// Quantile is R's default one, of increasing values. gonum has only other definitions.
func Quantile(sorted []float64, p float64) float64 {
	whole, part := math.Modf(p * float64(len(sorted)-1))
	if part == 0 {
		return sorted[int(whole)]
	}
	return (1-part)*sorted[int(whole)] + part*sorted[int(whole)+1]
}

// Spread returns the replicates' standard deviation or, if robust, 1.4826 times
// their median absolute deviation.
func Spread(t *work.Task, replicates []float64, robust bool) float64 {
	if !robust || len(replicates) < 2 {
		return stat.StdDev(replicates, nil)
	}
	defer t.Release(t.Mark())
	sorted := work.Alloc[float64](t, len(replicates))
	median := func() float64 {
		slices.Sort(sorted)
		return Quantile(sorted, 0.5)
	}
	copy(sorted, replicates)
	centre := median()
	for k, value := range sorted {
		sorted[k] = math.Abs(value - centre)
	}
	return 1.4826 * median()
}

// ReplicateCovariance has each Spread squared on its diagonal. The robust one
// takes its correlations from normal scores, which outliers cannot sway either.
func ReplicateCovariance(t *work.Task, replicates [][]float64, robust bool) linalg.Matrix {
	defer t.Release(t.Mark())
	scaled := make([][]float64, len(replicates))
	for j, column := range replicates {
		scores := column
		if robust {
			scores = normalScores(t, column)
		}
		n := float64(len(column))
		scaled[j] = work.Zeros[float64](t, len(column))
		if spread := Spread(t, column, robust); spread != 0 {
			kernel.Affine(scaled[j], scores, kernel.Sum(scores)/n, spread/Spread(t, scores, false)/math.Sqrt(n-1))
		}
	}
	return linalg.Gram(t, scaled, nil)
}

func normalScores(t *work.Task, values []float64) []float64 {
	order, scores := linalg.Range(0, len(values)), work.Alloc[float64](t, len(values))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	for rank, k := range order {
		scores[k] = distuv.UnitNormal.Quantile(float64(rank+1) / float64(len(values)+1))
	}
	return scores
}
