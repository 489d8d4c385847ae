// Package interpolate replaces a variable with many values by a few nodes.
//
// Some models need a sum such as Σ_i u_i e^{x_i B} at every event time, each time with a new B. Writing
// f(x) = Σ_k share_k(x) f(At[k]) separates the row from the time, so that the sums are needed only at the nodes. If x has
// few distinct values, those are the nodes, and each value belongs wholly to one. Otherwise the nodes are Chebyshev
// points, and the shares are those of polynomial interpolation.
package interpolate

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Nodes holds the values of a variable at which sums are kept.
type Nodes struct {
	At []float64 // the variable's value at each node
	Of []int32   // the node of each of the variable's values; nil for Chebyshev points

	weights []float64 // the barycentric weight of each Chebyshev point; otherwise nil
}

// Distinct returns the distinct values of x as nodes. It reports false if there are more than most of them.
func Distinct(t *work.Task, x []float64, most int) (Nodes, bool) {
	n := Nodes{Of: work.Alloc[int32](t, len(x))}
	for i, value := range x {
		node := -1
		for k, at := range n.At { // a branch on which node matches could not be predicted
			node += (k + 1) * kernel.OneIf(at == value)
		}
		if node < 0 {
			if len(n.At) == most {
				return Nodes{}, false
			}
			node = len(n.At)
			n.At = append(n.At, value)
		}
		n.Of[i] = int32(node)
	}
	return n, true
}

// Chebyshev returns count Chebyshev points of the first kind between lo and hi. With θ = π (k + ½) / count, point k
// is at the midpoint plus cos θ times half the range, and has the barycentric weight (-1)^k sin θ.
func Chebyshev(lo, hi float64, count int) (n Nodes) {
	for k := range count {
		sin, cos := math.Sincos(math.Pi * (float64(k) + 0.5) / float64(count))
		n.At = append(n.At, (lo+hi)/2+(hi-lo)/2*cos)
		n.weights = append(n.weights, math.Copysign(sin, 0.5-float64(k%2)))
	}
	return n
}

// CountFor returns how many Chebyshev points interpolate e^{reach × z}, for z from −1 to 1, to within about a tolerance
// times its value at 0. The error of count points is about 2 (reach/2)^count / count!.
func CountFor(reach, tolerance float64) (count int) {
	for bound := 2.0; bound > tolerance; bound *= reach / 2 / float64(count) {
		count++
	}
	return count
}

// Shares divides element i of the variable, whose value is x, among the nodes: shares[k] is its share in node first+k,
// and it has none in the others. Between Chebyshev points the shares are proportional to weights[k] / (x - At[k]). They
// add up to 1, and are stored in scratch, which must have an element for each node.
func (n *Nodes) Shares(scratch []float64, i int32, x float64) (first int, shares []float64) {
	scratch[0] = 1
	if n.Of != nil {
		return int(n.Of[i]), scratch[:1]
	}
	total := 0.0
	for k, at := range n.At {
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

// ShareColumns is Shares for many values at once: it sets dst[k][i] to the share of x[i] in Chebyshev point k. It forms
// that as a constant times the product of x[i] − At[l] over the other points l, which needs no division.
func (n *Nodes) ShareColumns(t *work.Task, dst [][]float64, x []float64) {
	defer t.Release(t.Mark())
	distance := work.Alloc[float64](t, len(x))
	product := work.Filled(t, len(x), 1.0)
	for k, at := range n.At {
		atNode := 1.0
		for l, other := range n.At {
			if l != k {
				atNode *= at - other
			}
		}
		kernel.Affine(dst[k], product, 0, 1/atNode)
		kernel.Affine(distance, x, at, 1)
		kernel.Mul(product, product, distance)
	}
	product = work.Filled(t, len(x), 1.0)
	for k, at := range slices.Backward(n.At) {
		kernel.Mul(dst[k], dst[k], product)
		kernel.Affine(distance, x, at, 1)
		kernel.Mul(product, product, distance)
	}
}
