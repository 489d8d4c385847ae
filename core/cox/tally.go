package cox

import (
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

const (
	fanOut       = 8 // numbers in a line of the cache
	cachedLevels = 5
	notice       = 16 // how many rows ahead a rank is expected
)

// tally is weights by rank. Each level sums the one before in runs of fanOut. Unlike a
// Fenwick tree it has no branch to mispredict, and all but its first levels stay in the cache.
type tally struct {
	levels [][]float64
	total  float64
}

func newTally(t *work.Task, ranks []int32) tally {
	highest, depth := int32(0), 1
	for _, rank := range ranks {
		highest = max(highest, rank)
	}
	for rest := highest / fanOut; rest > 0; rest /= fanOut {
		depth++
	}
	f := tally{levels: t.Views(depth)}
	for k := range f.levels {
		highest /= fanOut
		f.levels[k] = work.Zeros[float64](t, int(highest+1)*fanOut)
	}
	return f
}

// expect fetches what a rank will soon need, if the cache is unlikely to hold it.
func (f *tally) expect(rank int32) {
	if len(f.levels) > cachedLevels {
		kernel.Prefetch(&f.levels[0][rank])
		kernel.Prefetch(&f.levels[1][rank/fanOut])
	}
}

func (f *tally) add(rank int32, weight float64) {
	f.total += weight
	node := uint(rank)
	for _, level := range f.levels {
		level[node] += weight
		node /= fanOut
	}
}

// From its element fanOut - k on, this starts with k ones.
var leading = [2 * fanOut]float64{1, 1, 1, 1, 1, 1, 1, 1}

func (f *tally) split(rank int32) (below, same, above float64) {
	node := uint(rank)
	for _, level := range f.levels {
		x, w := (*[fanOut]float64)(level[node-node%fanOut:]), (*[fanOut]float64)(leading[fanOut-node%fanOut:])
		below += (x[0]*w[0] + x[1]*w[1]) + (x[2]*w[2] + x[3]*w[3]) + (x[4]*w[4] + x[5]*w[5] + x[6]*w[6])
		node /= fanOut
	}
	same = f.levels[0][rank]
	return below, same, f.total - below - same
}
