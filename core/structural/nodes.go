package structural

import (
	"math"
	"slices"

	"ivsurv/core/interpolate"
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
// new B. Package interpolate turns them into sums over a few nodes, whose totals Σ_i share_ik u_i change only when a row
// enters or leaves.
type nodes struct {
	interpolate.Nodes
	limit float64 // the largest |B| at which the sums are accurate; infinite if nothing is interpolated
}

// newNodes returns the distinct values of x as nodes or, if there are more than fewNodes of them, count Chebyshev
// points over the range of x.
func newNodes(t *work.Task, x []float64, count int) nodes {
	if distinct, few := interpolate.Distinct(t, x, fewNodes); few {
		return nodes{distinct, math.Inf(1)}
	}
	return chebyshev(slices.Min(x), slices.Max(x), count)
}

// chebyshev returns count Chebyshev points between lo and hi.
func chebyshev(lo, hi float64, count int) nodes {
	return nodes{interpolate.Chebyshev(lo, hi, count), reach * float64(count) / fewNodes / ((hi - lo) / 2)}
}
