package structural

// This file differentiates the structural cumulative survival model by one pass backward in time. As in
// cumulative.go, x is the treatment, Z is the centred instrument, A is the cumulative hazard at x = 0, and B is the
// treatment's cumulative effect. A and B jump by ΔA and ΔB at each step (an event time), where ΔN marks the rows that
// fail. A row at risk has the weight W = u e^{xB}, where u is constant within the row. Sums over the risk set are kept
// at a few values of x, the nodes. A row's shares in the nodes are the weights that interpolate from the nodes to its
// own x.

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Derivatives differentiates the statistic
//
//	θ = Σ_k byA[k] Steps[k].Event.A + byB[k] Steps[k].Event.B,
//
// where a nil byA stands for zeros. There must be at least one step. It overwrites byWeight and byZ, which have an
// element for each row. At each subject's first row they receive w ∂θ/∂w, for the subject's case weight w, and
// ∂θ/∂Z, for its instrument. The elements for later rows hold working values.
//
// A weight acts on each step directly, and through B on every later W. Going backward, the second effect is carried
// as one number, ∂θ/∂B, which is the sum over later steps and rows of x ∂θ/∂log W.
func (c *Cumulative) Derivatives(t *work.Task, byA, byB, byWeight, byZ []float64) {
	r := reversePass{
		Cumulative: c, byWeight: byWeight, byZ: byZ,
		scratch: make([]float64, len(c.nodes.At)), sums: make([]nodeAdjoint, len(c.nodes.At)),
	}
	clear(byWeight)
	clear(byZ)
	// The pass starts with the risk set of the last step. The rows before hi end earlier, and have yet to join it.
	step := len(c.Steps) - 1
	hi := int32(kernel.CountUpTo(c.Time, math.Nextafter(c.Steps[step].Time, math.Inf(-1))))
	for _, i := range c.First {
		for c.next(i) >= 0 && i < hi {
			i = c.next(i)
		}
		if i >= hi {
			r.count(i, 1)
		}
	}
	for ; step >= 0; step-- {
		t.Check()
		for ; hi > 0 && c.Time[hi-1] >= c.Steps[step].Time; hi-- {
			r.exit(hi - 1)
		}
		weightOfA := 0.0
		if byA != nil {
			weightOfA = byA[step]
		}
		r.step(&c.Steps[step], hi, weightOfA, byB[step])
	}
	for ; hi > 0; hi-- {
		r.exit(hi - 1)
	}
	for _, i := range c.First {
		r.count(i, -1)
	}
}

// nodeAdjoint holds the backward pass's sums at one node.
type nodeAdjoint struct {
	// u and uz are the sums of u and uZ over the rows at risk, each counted by its share in the node.
	u, uz float64
	// p and r are sums over the steps passed so far. A row at this node that was at risk at all of them, and did not
	// fail, would have ∂θ/∂log u = u (Z p + r) and ∂θ/∂Z = u p.
	p, r float64
}

// reversePass is the state of one call of Derivatives.
type reversePass struct {
	*Cumulative
	byWeight, byZ []float64     // the results, by row
	scratch       []float64     // by node
	sums          []nodeAdjoint // by node
	// later is ∂θ/∂B through the steps passed so far, which are the later ones in time. Here B is the cumulative effect on
	// all causes together, just before those steps.
	later float64
}

// count adds row i to the risk set if sign is 1, which going backward happens at the row's end, and removes it if
// sign is -1, at its start. The first call subtracts u (Z p + r) from byWeight[i] and u p from byZ[i], with the nodes'
// running sums p and r. The second call adds the same expressions, so what remains comes from the steps at which the
// row was at risk.
func (r *reversePass) count(i int32, sign float64) {
	first, shares := r.nodes.Shares(r.scratch, i, r.X[i])
	var p, rest float64
	for k, share := range shares {
		m := &r.sums[first+k]
		part := sign * share * r.u[i]
		m.u += part
		m.uz += part * r.Z[i]
		p += part * m.p
		rest += part * m.r
	}
	r.byWeight[i] -= r.Z[i]*p + rest
	r.byZ[i] -= p
}

// exit passes backward over the end of row i, which joins the risk set. If the subject has a next row, that leaves
// the risk set and hands its derivatives to row i. The next row's u has the factor exp{(x_i - x_next) B}, so it also
// adds to ∂θ/∂B.
func (r *reversePass) exit(i int32) {
	if next := r.next(i); next >= 0 {
		r.count(next, -1)
		r.later += (r.X[i] - r.X[next]) * r.byWeight[next]
		r.byWeight[i], r.byZ[i] = r.byWeight[next], r.byZ[next]
	}
	r.count(i, 1)
}

// step passes backward over one step, whose failures are the rows from first on that end at its time. The arguments
// byA and byB are the coefficients of its Event.A and Event.B in θ.
func (r *reversePass) step(s *Step, first int32, byA, byB float64) {
	// The step solves three estimating equations: for ΔB of all causes, for ΔB of the event of interest, and for ΔA of
	// that event. These are the derivatives of θ with respect to a term added to each equation. The divisors are the
	// equations' slopes: Q (see Cumulative) for ΔB, and Σ W for ΔA.
	byAll := r.later / s.q
	byEvent := (byB - byA*s.meanX) / s.q
	byBaseline := byA / s.total
	// In an equation for ΔB, a row's residual is ΔN − ΔA − x ΔB with Centre, and otherwise ΔN − (x − Zero) ΔB. For a row
	// that does not fail, the two residuals, times byAll and byEvent, add up to −(level + slope x).
	slope := byAll*s.All.B + byEvent*s.Event.B
	level := -r.Zero * slope
	if r.Centre {
		level = byAll*s.All.A + byEvent*s.Event.A
	}
	for k, e := range r.expAtNodes(r.scratch, s.before) {
		m := &r.sums[k]
		x := r.nodes.At[k]
		p := -e * (level + slope*x)
		rest := -s.meanZ*p - e*byBaseline*(s.Event.A+s.Event.B*x)
		m.p += p
		m.r += rest
		r.later += x * (m.uz*p + m.u*rest)
	}
	// A row that fails has, in addition, the part that its ΔN gives.
	for i := first; int(i) < len(r.Time) && r.Time[i] == s.Time && r.Status[i] != riskset.Censored; i++ {
		w := r.u[i] * math.Exp(r.X[i]*s.before)
		isEvent := kernel.Indicator(r.Status[i] == riskset.Event)
		p := w * (byAll + byEvent*isEvent)
		gain := p*(r.Z[i]-s.meanZ) + w*byBaseline*isEvent
		r.byWeight[i] += gain
		r.byZ[i] += p
		r.later += r.X[i] * gain
	}
}
