package structural

import (
	"math"
	"slices"

	"ivsurv/core/work"
)

const (
	// fewNodes is the most distinct values that a treatment may have for each to be a node. It is also the number
	// of Chebyshev points that is tried first for a treatment with more.
	fewNodes = 24
	// reach is the largest |B| × half the range of x at which fewNodes Chebyshev points interpolate e^{xB} to rounding.
	reach = 4
)

// nodes holds the values of the treatment x at which sums over a risk set are kept.
//
// The structural cumulative survival model needs sums such as Σ_i u_i e^{x_i B} at every event time, each time with a
// new B. Writing f(x_i) = Σ_k share_ik f(at[k]) turns them into sums over a few nodes, whose totals Σ_i share_ik u_i
// change only when a row enters or leaves. If x has few distinct values, those are the nodes and a row belongs wholly
// to one. Otherwise the nodes are Chebyshev points, and the shares are those of polynomial interpolation.
type nodes struct {
	at      []float64 // the value of x at each node
	of      []int32   // each row's node; nil for Chebyshev points
	weights []float64 // the barycentric weight of each Chebyshev point; otherwise nil
	limit   float64   // the largest |B| at which the sums are accurate; infinite if nothing is interpolated
}

// newNodes returns the distinct values of x as nodes or, if there are more than fewNodes of them, count Chebyshev
// points over the range of x.
func newNodes(t *work.Task, x []float64, count int) nodes {
	n := nodes{of: work.Alloc[int32](t, len(x)), limit: math.Inf(1)}
	for i, value := range x {
		node := slices.Index(n.at, value)
		if node < 0 && len(n.at) == fewNodes {
			return chebyshev(slices.Min(x), slices.Max(x), count)
		}
		if node < 0 {
			node = len(n.at)
			n.at = append(n.at, value)
		}
		n.of[i] = int32(node)
	}
	return n
}

// chebyshev returns count Chebyshev points of the first kind between lo and hi. With θ = π (k + ½) / count, point k
// is at the midpoint plus cos θ times half the range, and has the barycentric weight (-1)^k sin θ.
func chebyshev(lo, hi float64, count int) nodes {
	n := nodes{limit: reach * float64(count) / fewNodes / ((hi - lo) / 2)}
	for k := range count {
		sin, cos := math.Sincos(math.Pi * (float64(k) + 0.5) / float64(count))
		n.at = append(n.at, (lo+hi)/2+(hi-lo)/2*cos)
		n.weights = append(n.weights, math.Copysign(sin, 0.5-float64(k%2)))
	}
	return n
}

// shares divides a row, whose treatment is x, among the nodes: shares[k] is its share in node first+k, and it has
// none in the others. Between Chebyshev points the shares are proportional to weights[k] / (x - at[k]). They add up
// to 1, and are stored in scratch, which must have an element for each node.
func (n *nodes) shares(scratch []float64, row int32, x float64) (first int, shares []float64) {
	scratch[0] = 1
	if n.of != nil {
		return int(n.of[row]), scratch[:1]
	}
	total := 0.0
	for k, at := range n.at {
		if x == at {
			scratch[0] = 1
			return k, scratch[:1]
		}
		scratch[k] = n.weights[k] / (x - at)
		total += scratch[k]
	}
	total = 1 / total
	for k := range scratch {
		scratch[k] *= total
	}
	return 0, scratch
}
