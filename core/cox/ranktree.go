package cox

import (
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

const (
	// fanOut is the number of children of a node, which is as many numbers as fill a line of the processor's cache.
	fanOut = 8
	// cachedLevels is the depth of the deepest tree that can be expected to stay wholly in the cache.
	cachedLevels = 5
	// prefetchDistance is how many rows ahead of its use a rank should be prefetched.
	prefetchDistance = 16
)

// rankTree holds a weight for each rank 0, 1, 2, ..., and finds the total weight below any rank in logarithmic time.
// Unlike a Fenwick tree it has no branch to mispredict, and all but its first levels stay in the cache.
type rankTree struct {
	// levels[0] holds the weights by rank, and each later level sums the one before in runs of fanOut.
	levels [][]float64
	total  float64 // the sum of all the weights
}

// newRankTree returns a tree with no weights, which has room for the highest of the ranks.
func newRankTree(t *work.Task, ranks []int32) rankTree {
	highest, depth := int32(0), 1
	for _, rank := range ranks {
		highest = max(highest, rank)
	}
	for rest := highest / fanOut; rest > 0; rest /= fanOut {
		depth++
	}
	tree := rankTree{levels: t.Views(depth)}
	for k := range tree.levels {
		highest /= fanOut
		tree.levels[k] = work.Zeros[float64](t, int(highest+1)*fanOut)
	}
	return tree
}

// prefetch starts to load the nodes that a rank will soon need, if the cache is unlikely to hold them.
func (tree *rankTree) prefetch(rank int32) {
	if len(tree.levels) > cachedLevels {
		kernel.Prefetch(&tree.levels[0][rank])
		kernel.Prefetch(&tree.levels[1][rank/fanOut])
	}
}

// add adds a weight at a rank. A negative weight removes one that was added before.
func (tree *rankTree) add(rank int32, weight float64) {
	tree.total += weight
	node := uint(rank)
	for _, level := range tree.levels {
		level[node] += weight
		node /= fanOut
	}
}

// leadingOnes[fanOut-k:] starts with k ones and goes on with zeros. A dot product with it sums the first k children of
// a node without a branch.
var leadingOnes = [2 * fanOut]float64{1, 1, 1, 1, 1, 1, 1, 1}

// split returns the total weights below a rank, at it, and above it.
func (tree *rankTree) split(rank int32) (below, same, above float64) {
	node := uint(rank)
	for _, level := range tree.levels {
		// Add the node's earlier siblings, of which there are at most seven.
		x := (*[fanOut]float64)(level[node-node%fanOut:])
		w := (*[fanOut]float64)(leadingOnes[fanOut-node%fanOut:])
		below += (x[0]*w[0] + x[1]*w[1]) + (x[2]*w[2] + x[3]*w[3]) + (x[4]*w[4] + x[5]*w[5] + x[6]*w[6])
		node /= fanOut
	}
	same = tree.levels[0][rank]
	return below, same, tree.total - below - same
}
