package structural

import (
	"math"
	"slices"

	"ivsurv/core/work"
)

// fewNodes values of a treatment are each a node. With more, so many Chebyshev points
// interpolate e^{xB} to rounding, while |B| times half the range is within reach.
const fewNodes, reach = 24, 4

// nodes are the values of x at which sums over a risk set are kept.
type nodes struct {
	at []float64
	of []int32 // by row; nil if rows are shared among the nodes
	// By node, its barycentric weight; and the largest |B| that they can take.
	weights []float64
	limit   float64
}

func newNodes(t *work.Task, x []float64, count int) nodes {
	n := nodes{of: work.Alloc[int32](t, len(x)), limit: math.Inf(1)}
	for i, value := range x {
		node := slices.Index(n.at, value)
		if node < 0 && len(n.at) == fewNodes {
			return chebyshev(slices.Min(x), slices.Max(x), count)
		}
		if node < 0 {
			node, n.at = len(n.at), append(n.at, value)
		}
		n.of[i] = int32(node)
	}
	return n
}

func chebyshev(lo, hi float64, count int) nodes {
	n := nodes{limit: reach * float64(count) / fewNodes / ((hi - lo) / 2)}
	for k := range count {
		sin, cos := math.Sincos(math.Pi * (float64(k) + 0.5) / float64(count))
		n.at, n.weights = append(n.at, (lo+hi)/2+(hi-lo)/2*cos), append(n.weights, math.Copysign(sin, 0.5-float64(k%2)))
	}
	return n
}

// shares returns a row's part in each node from the first on. They are in room, which has a place for every node.
func (n *nodes) shares(room []float64, row int32, x float64) (first int, shares []float64) {
	if room[0] = 1; n.of != nil {
		return int(n.of[row]), room[:1]
	}
	total := 0.0
	for k, at := range n.at {
		if x == at {
			room[0] = 1
			return k, room[:1]
		}
		room[k] = n.weights[k] / (x - at)
		total += room[k]
	}
	total = 1 / total
	for k := range room {
		room[k] *= total
	}
	return 0, room
}
