package structural

// This file differentiates the structural cumulative survival model by one pass backward in time. In the notation of
// cumulative.go, a row at risk has the weight W = u e^{xB}, A and B jump by ΔA and ΔB at each step (an event time),
// and sums over the risk set are kept at a few values of the treatment x, the nodes.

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
// as one number, ∂θ/∂B, which is the sum over later steps and rows of x times the derivative of θ in log W.
func (c *Cumulative) Derivatives(t *work.Task, byA, byB, byWeight, byZ []float64) {
	r := reversePass{
		Cumulative: c, byWeight: byWeight, byZ: byZ,
		scratch: make([]float64, len(c.nodes.at)), sums: make([]nodeAdjoint, len(c.nodes.at)),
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
	// fail, would have the derivative u (Z p + r) in its log weight and u p in its Z.
	p, r float64
}

// reversePass is the state of one call of Derivatives.
type reversePass struct {
	*Cumulative
	byWeight, byZ []float64     // the results, by row
	scratch       []float64     // by node
	sums          []nodeAdjoint // by node
	// later is the derivative of θ, through the steps passed so far, in the B of all causes before them.
	later float64
}

// count adds row i to the risk set if sign is 1, which going backward happens at the row's end, and removes it if
// sign is -1, at its start. The row's derivatives lose the nodes' p and r on the first call and gain them on the
// second, so they keep what accrued while the row was at risk.
func (r *reversePass) count(i int32, sign float64) {
	first, shares := r.nodes.shares(r.scratch, i, r.X[i])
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
// the risk set and hands its derivatives to row i. The next row's u has the factor exp{(x_i - x_next) B}, so it
// also adds to the derivative in B.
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
	// These are the derivatives of θ in the step's three estimating equations: for ΔB of all causes, for ΔB of the
	// event of interest, and for ΔA of that event.
	byAll := r.later / s.q
	byEvent := (byB - byA*s.meanX) / s.q
	byBaseline := byA / s.total
	// In the two equations for ΔB, weighted by those, a row that does not fail has the residual -(level + slope x).
	slope := byAll*s.All.B + byEvent*s.Event.B
	level := -r.Zero * slope
	if r.Centre {
		level = byAll*s.All.A + byEvent*s.Event.A
	}
	for k, e := range r.expAtNodes(r.scratch, s.before) {
		m := &r.sums[k]
		x := r.nodes.at[k]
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
