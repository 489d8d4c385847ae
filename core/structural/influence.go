package structural

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Derivatives takes Σ byA ΔA + byB ΔB over the steps, for the event of interest; a nil byA is zeros.
// At each subject's first row it sets its derivative in the log of the subject's weight, and in its Z.
//
// A weight acts at each step directly, and through B on every later W. Going backward,
// the second is carried as one number: Σ x_i × all that subject i does later.
func (c *Cumulative) Derivatives(t *work.Task, byA, byB, byWeight, byZ []float64) {
	r := reverse{Cumulative: c, byWeight: byWeight, byZ: byZ, room: make([]float64, len(c.nodes.at))}
	r.sums = make([]adjoint, len(r.room))
	clear(byWeight)
	clear(byZ)
	// The rows that outlast the last step are at risk from the start of this pass.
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

// adjoint is a node's sums of u and u Z, and what a row there has gained since the last step: u (Z p + r).
type adjoint struct{ u, uz, p, r float64 }

type reverse struct {
	*Cumulative
	byWeight, byZ, room []float64
	sums                []adjoint
	later               float64
}

// count brings a row into the risk set at its exit, or takes it out at its entry.
func (r *reverse) count(i int32, sign float64) {
	first, shares := r.nodes.shares(r.room, i, r.X[i])
	var p, rest float64
	for k, share := range shares {
		m, part := &r.sums[first+k], sign*share*r.u[i]
		m.u, m.uz, p, rest = m.u+part, m.uz+part*r.Z[i], p+part*m.p, rest+part*m.r
	}
	r.byWeight[i] -= r.Z[i]*p + rest
	r.byZ[i] -= p
}

// exit passes back over the end of a row, which takes on what the subject does after it.
func (r *reverse) exit(i int32) {
	if next := r.next(i); next >= 0 {
		r.count(next, -1)
		r.later += (r.X[i] - r.X[next]) * r.byWeight[next]
		r.byWeight[i], r.byZ[i] = r.byWeight[next], r.byZ[next]
	}
	r.count(i, 1)
}

// step has its failures from a row on.
func (r *reverse) step(s *Step, first int32, byA, byB float64) {
	all, own, direct := r.later/s.q, (byB-byA*s.meanX)/s.q, byA/s.total
	// A row that does not fail has the residual -(level + slope x) in the equations for B.
	slope := all*s.All.B + own*s.Event.B
	level := -r.Zero * slope
	if r.Centre {
		level = all*s.All.A + own*s.Event.A
	}
	for k, e := range r.growth(r.room, s.before) {
		m, x := &r.sums[k], r.nodes.at[k]
		p := -e * (level + slope*x)
		rest := -s.meanZ*p - e*direct*(s.Event.A+s.Event.B*x)
		m.p, m.r, r.later = m.p+p, m.r+rest, r.later+x*(m.uz*p+m.u*rest)
	}
	for i := first; int(i) < len(r.Time) && r.Time[i] == s.Time && r.Status[i] != riskset.Censored; i++ {
		w, counts := r.u[i]*math.Exp(r.X[i]*s.before), kernel.Indicator(r.Status[i] == riskset.Event)
		p := w * (all + own*counts)
		gain := p*(r.Z[i]-s.meanZ) + w*direct*counts
		r.byWeight[i], r.byZ[i], r.later = r.byWeight[i]+gain, r.byZ[i]+p, r.later+r.X[i]*gain
	}
}
