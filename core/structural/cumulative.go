// Package structural holds the arithmetic of G-estimation, which undoes a supposed
// effect of the treatment until the outcome no longer depends on the instrument.
package structural

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// History is rows in order of exit. Each subject's follow one another from time 0, with no gap.
type History struct {
	Time   []float64
	Status []riskset.Status
	Next   []int32 // the subject's next row, or -1; nil if none has one
	First  []int32 // each subject's first row
	// X is the treatment. The centred instrument Z and the weight are the subject's.
	X, Z, Weights []float64
}

func (h *History) next(row int32) int32 {
	if h.Next == nil {
		return -1
	}
	return h.Next[row]
}

// Rule says how to form the equation, and when to stop.
type Rule struct {
	Centre bool    // whether Z is centred in each risk set
	Zero   float64 // the X of no treatment, which matters only without Centre
	// Tau is the last time. Before it, Q must exceed Margin times its noise.
	Tau, Margin float64
}

// Cumulative is the structural cumulative survival model: treatment multiplies survival by exp(-∫ x dB).
// At each event time, with W = w exp ∫ x dB and V the instrument,
//
//	ΔB = Σ W V ΔN / Q,  Q = Σ W V x,  ΔA = Σ W (ΔN - x ΔB) / Σ W.
type Cumulative struct {
	History
	Rule
	Steps   []Step
	Stopped bool // before Tau

	nodes nodes
	u     []float64 // by row: W = u e^{xB} while it is at risk
}

// Step is an event time. Its jumps are for all causes, and for the event of interest.
type Step struct {
	Time       float64
	All, Event Jump

	before                 float64 // B, of all causes
	total, meanX, meanZ, q float64
}

// Jump is ΔA, at x = 0, and ΔB.
type Jump struct{ A, B float64 }

// Fit doubles the nodes until they are enough for the B that it finds.
func Fit(t *work.Task, h History, rule Rule) *Cumulative {
	const mostNodes = 8 * fewNodes // beyond which Q is lost to rounding anyway
	c := &Cumulative{History: h, Rule: rule, u: work.Alloc[float64](t, len(h.Time))}
	steps := work.Alloc[Step](t, len(h.Time))
	for count := fewNodes; ; count *= 2 {
		c.nodes, c.Steps, c.Stopped = newNodes(t, h.X, count), steps[:0], false
		if c.sweep(t) || count == mostNodes {
			return c
		}
	}
}

// moments are a node's sums of u and u Z; of their products; and of every |u| that it has held.
type moments struct{ u, uz, uu, uuz, uuzz, gross float64 }

// sweep runs forward, and reports whether the nodes were enough.
func (c *Cumulative) sweep(t *work.Task) (enough bool) {
	sums, room := make([]moments, len(c.nodes.at)), make([]float64, len(c.nodes.at))
	count := func(i int32, sign float64) {
		first, shares := c.nodes.shares(room, i, c.X[i])
		u, z := c.u[i], c.Z[i]
		for k, share := range shares {
			m, part := &sums[first+k], sign*share*u
			*m = moments{m.u + part, m.uz + part*z, m.uu + part*u, m.uuz + part*u*z, m.uuzz + part*u*z*z, m.gross + math.Abs(part)}
		}
	}
	for _, i := range c.First {
		c.u[i] = c.Weights[i]
		count(i, 1)
	}
	b := 0.0
	for lo, hi := int32(0), int32(0); int(lo) < len(c.Time) && c.Time[lo] <= c.Tau; lo = hi {
		for hi++; int(hi) < len(c.Time) && c.Time[hi] == c.Time[lo]; {
			hi++
		}
		if t.Check(); c.Status[lo] != riskset.Censored {
			step, sound := c.step(sums, room, b, lo, hi)
			if enough = math.Abs(b) <= c.nodes.limit; !enough || !sound {
				c.Stopped = true
				return enough
			}
			c.Steps, b = append(c.Steps, step), b+step.All.B
		}
		for i := lo; i < hi; i++ {
			if count(i, -1); c.next(i) >= 0 {
				c.u[c.next(i)] = c.u[i] * math.Exp((c.X[i]-c.X[c.next(i)])*b)
				count(c.next(i), 1)
			}
		}
	}
	return true
}

// growth sets dst to e^{xB} at the nodes.
func (c *Cumulative) growth(dst []float64, b float64) []float64 {
	kernel.Affine(dst, c.nodes.at, 0, b)
	kernel.Exp(dst, dst)
	return dst
}

// step takes the rows [lo, hi) that end at one time, failures first.
func (c *Cumulative) step(sums []moments, room []float64, b float64, lo, hi int32) (s Step, sound bool) {
	const rounding = 1e-11
	var x, z, zx, gross, noise float64
	s = Step{Time: c.Time[lo], before: b}
	growth := c.growth(room, b)
	for k, m := range sums {
		e, at := growth[k], c.nodes.at[k]
		s.total, x, z, zx, gross = s.total+e*m.u, x+e*m.u*at, z+e*m.uz, zx+e*m.uz*at, gross+e*m.gross
	}
	if s.meanX, s.q = x/s.total, zx-c.Zero*z; c.Centre {
		s.meanZ, s.q = z/s.total, zx-s.meanX*z
	}
	for k, m := range sums {
		spread := growth[k] * (c.nodes.at[k] - s.meanX)
		noise += spread * spread * (m.uuzz - 2*s.meanZ*m.uuz + s.meanZ*s.meanZ*m.uu)
	}
	signed := math.Abs(s.q)
	if len(c.Steps) > 0 {
		signed = s.q * math.Copysign(1, c.Steps[0].q)
	}
	for i := lo; i < hi && c.Status[i] != riskset.Censored; i++ {
		w := c.u[i] * math.Exp(c.X[i]*b)
		jump := Jump{w / s.total, w * (c.Z[i] - s.meanZ) / s.q}
		jump.A -= s.meanX * jump.B
		if s.All = (Jump{s.All.A + jump.A, s.All.B + jump.B}); c.Status[i] == riskset.Event {
			s.Event = Jump{s.Event.A + jump.A, s.Event.B + jump.B}
		}
	}
	return s, signed > rounding*gross && signed > c.Margin*math.Sqrt(max(noise, 0))
}
