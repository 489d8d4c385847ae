package additive

// This file integrates a smooth function f of G(t), the probability of not being censored, over any run of G's steps
// without visiting them. The range of log G is cut into cells. Within a cell, f is replaced by the polynomial in log G
// that agrees with it at some nodes G_k. With ℓ_k the Lagrange polynomial of node k,
//
//	∫ f(G) dt = Σ_k f(G_k) ∫ ℓ_k(log G) dt,
//
// and the last integrals are differences of running sums, which serve every f and every stratum.

import (
	"math"

	"ivsurv/core/censoring"
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// The functions f are rational in G, with poles only where G ≤ 0, which is at least π away from any real log G. So the
// error of interpolation at Chebyshev's nodes is of the order of (cellWidth / 4π)^cellNodes, or 4 × 10⁻¹⁵.
const (
	cellWidth = 0.2
	cellNodes = 8
)

// byNode holds a number for each node of a cell.
type byNode [cellNodes]float64

// chebyshev holds the nodes as shares of a cell's width, and the constant factor of each one's Lagrange polynomial.
var chebyshev = func() (c struct{ nodes, factors byNode }) {
	for k := range c.nodes {
		c.nodes[k] = (1 - math.Cos(math.Pi*(float64(k)+0.5)/cellNodes)) / 2
	}
	for k, own := range c.nodes {
		c.factors[k] = 1
		for j, other := range c.nodes {
			if j != k {
				c.factors[k] /= own - other
			}
		}
	}
	return c
}()

// lagrange returns the value of each node's Lagrange polynomial, at a point given as a share of the cell's width.
func lagrange(x float64) byNode {
	values := chebyshev.factors
	before, after := 1.0, 1.0 // the products of x - node over the earlier and the later nodes
	for k := range cellNodes {
		j := cellNodes - 1 - k
		values[k] *= before
		values[j] *= after
		before *= x - chebyshev.nodes[k]
		after *= x - chebyshev.nodes[j]
	}
	return values
}

// stepFunction is a Kaplan-Meier curve G. Its step j begins at times[j], and has the value values[j].
type stepFunction struct {
	times, values []float64
	// censoring[j] is the number, within the curve, of the last censoring at times[j].
	censoring []int32
	// The last step has no end, and the other fields leave it out. Step j lies in cells[cellOf[j]], and
	// running[j][k] is ∫ ℓ_k dt over the steps of that cell up to and including j.
	cells   []cell
	cellOf  []int32
	running []byNode
}

// cell holds the steps first to last, in which -log G lies between two consecutive multiples of cellWidth.
type cell struct {
	first, last int
	nodes       byNode // the value of G at each node
	// quadratures lists each quadrature whose interval wholly contains at least one of the cell's steps. See quadrature.go.
	quadratures []classQuadrature
	// shares[k] is what spreadQuadratures needs of quadratures[k], in one place. It is set by setShares.
	shares []share
}

// classQuadrature gives the number of a class, and the position of a quadrature among that class's.
type classQuadrature struct{ class, position int32 }

// newStepFunction returns the stepFunction of a curve.
func newStepFunction(t *work.Task, curve censoring.Curve) *stepFunction {
	n := len(curve.Times)
	g := &stepFunction{censoring: work.Alloc[int32](t, n)[:0]}
	for k, time := range curve.Times {
		if k == n-1 || curve.Times[k+1] > time {
			g.censoring = append(g.censoring, int32(k))
		}
	}
	g.times, g.values = work.Pick(t, curve.Times, g.censoring), work.Pick(t, curve.Values, g.censoring)
	steps := max(len(g.times)-1, 0)
	g.cellOf, g.running = work.Alloc[int32](t, steps), work.Alloc[byNode](t, steps)
	var sums byNode
	previous := -1.0
	for j := range steps {
		whole, share := math.Modf(-math.Log(g.values[j]) / cellWidth)
		if whole != previous {
			c := cell{first: j}
			for k, node := range chebyshev.nodes {
				c.nodes[k] = math.Exp(-(whole + node) * cellWidth)
			}
			g.cells = append(g.cells, c)
			sums, previous = byNode{}, whole
		}
		for k, value := range lagrange(share) {
			sums[k] += value * (g.times[j+1] - g.times[j])
		}
		g.cells[len(g.cells)-1].last = j
		g.cellOf[j], g.running[j] = int32(len(g.cells)-1), sums
	}
	return g
}

// valueBefore returns G just before a step begins. The step may be one past the last.
func (g *stepFunction) valueBefore(step int) float64 {
	if step == 0 {
		return 1
	}
	return g.values[step-1]
}

// eachCell divides the steps first to last among the cells, and calls visit with each cell's part of them.
func (g *stepFunction) eachCell(first, last int, visit func(c *cell, first, last int)) {
	for k := g.cellOf[first]; first <= last; k++ {
		c := &g.cells[k]
		visit(c, first, min(last, c.last))
		first = c.last + 1
	}
}

// lengths returns ∫ ℓ_k dt for each node k, over the steps first to last of one cell.
func (g *stepFunction) lengths(c *cell, first, last int) byNode {
	lengths := g.running[last]
	if first > c.first {
		for k, earlier := range &g.running[first-1] {
			lengths[k] -= earlier
		}
	}
	return lengths
}

// spread finds Σ ∫ f(G) dt over each step of one cell, for many functions f that each cover a run of its steps.
type spread struct {
	*stepFunction
	cell *cell
	// changes[j+1] is Σ f at the nodes in the cell's jth step, less the same in the next step.
	changes []byNode
}

// newSpread returns a spread that has no functions yet.
func (g *stepFunction) newSpread(t *work.Task, c *cell) spread {
	return spread{g, c, work.Zeros[byNode](t, c.last-c.first+2)}
}

// prefetch readies the cache for a function that begins at the given step.
func (s *spread) prefetch(step int) { kernel.Prefetch(&s.changes[step-s.cell.first][0]) }

// add adds a function that covers the steps first to last, given its values at the cell's nodes.
func (s *spread) add(first, last int, values *byNode) {
	before, atLast := &s.changes[first-s.cell.first], &s.changes[last-s.cell.first+1]
	for k, value := range values {
		before[k] -= value
		atLast[k] += value
	}
}

// addIntegrals adds each step's integral to dst, which has an element for each of the curve's censorings. It goes to
// the last censoring at the time when the step begins.
func (s *spread) addIntegrals(dst []float64) {
	var values, none byNode
	for j := s.cell.last; j >= s.cell.first; j-- {
		changes, running, earlier := &s.changes[j-s.cell.first+1], &s.running[j], &none
		if j > s.cell.first {
			earlier = &s.running[j-1]
		}
		integral := 0.0
		for k := range values {
			values[k] += changes[k]
			integral += values[k] * (running[k] - earlier[k])
		}
		dst[s.censoring[j]] += integral
	}
}
