// Package structural holds the arithmetic of G-estimation, which undoes a supposed effect of the treatment until
// the outcome no longer depends on the instrument. It has two models: the structural cumulative survival model
// ([Cumulative]) and the rank-preserving structural failure time model ([Trial]).
package structural

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// History holds the data of a structural cumulative survival model. A row is an interval of one subject's follow-up
// in which the treatment is constant. A subject's intervals follow one another from time 0, with no gap. The rows
// are sorted by the time at which they end and, at a tie, with failures first.
type History struct {
	Time   []float64        // when each row ends
	Status []riskset.Status // how each row ends
	Next   []int32          // for each row, the subject's next row or -1; nil if every subject has one row
	First  []int32          // for each subject, its first row
	// X is each row's treatment. Z is the instrument less its mean given the covariates, and Weights holds the case
	// weights; these two belong to the subject, and are repeated in each of its rows.
	X, Z, Weights []float64
}

// next returns the row that follows a row of the same subject, or -1 if there is none.
func (h *History) next(row int32) int32 {
	if h.Next == nil {
		return -1
	}
	return h.Next[row]
}

// Rule says how to form the estimating equation, and when to stop. Its notation is that of Cumulative.
type Rule struct {
	// Centre chooses V = Z - Z̄, with Z̄ the mean under W in the risk set. Otherwise V = Z.
	Centre bool
	// Zero is the value of X that stands for no treatment, since X may be standardised. It matters only without Centre.
	Zero float64
	// Tau is the last time at which events count.
	Tau float64
	// Margin stops the fit before the first event time at which Q, signed so that it starts positive, is no more
	// than Margin times its noise, √Σ {W V (x - x̄)}². The fit also stops where Q is lost to rounding.
	Margin float64
}

// Cumulative is a fitted structural cumulative survival model, in which the treatment x multiplies survival by
// exp(-∫ x dB), and survival at x = 0 is exp(-A). At each event time, with sums over those at risk,
//
//	ΔB = Σ W V ΔN / Q,  Q = Σ W V (x - Zero),  ΔA = Σ W (ΔN - x ΔB) / Σ W.
//
// Here W = w exp ∫ x dB is the case weight with the treatment's effect undone, V is the instrument as the Rule centres
// it, and ΔN marks a failure. With competing risks, W uses the B of all causes together.
type Cumulative struct {
	History
	Rule
	// Steps has an element for each time that was kept at which a row fails, from any cause.
	Steps []Step
	// Stopped reports whether the fit stopped at an event time no later than Tau, and so left some failures out.
	Stopped bool

	nodes nodes
	// u holds the constant part of each row's weight: W = u e^{xB(t)} for as long as the row is at risk.
	u []float64
}

// Step holds the estimates at one event time.
type Step struct {
	Time float64
	// All counts failures from every cause in ΔN, and Event counts only the event of interest.
	All, Event Jump

	before       float64 // B of all causes, just before this time
	total        float64 // Σ W
	meanX, meanZ float64 // the means under W; meanZ is 0 without Centre
	q            float64 // Q
}

// Jump holds ΔA and ΔB: the rises in the cumulative hazard at x = 0 and in the treatment's cumulative effect.
type Jump struct{ A, B float64 }

// plus returns the sum of two jumps.
func (j Jump) plus(other Jump) Jump { return Jump{j.A + other.A, j.B + other.B} }

// Fit estimates A and B. The result refers to the history's slices and does not change them.
//
// Sums over the risk set are kept at a few values of x, the nodes (see nodes.go). If B grows too large for them
// to interpolate e^{xB}, Fit starts again with twice as many. If the most are not enough, the fit is Stopped there.
func Fit(t *work.Task, h History, rule Rule) *Cumulative {
	const mostNodes = 8 * fewNodes // With a B that needs more, Q is lost to rounding anyway.
	c := &Cumulative{History: h, Rule: rule, u: work.Alloc[float64](t, len(h.Time))}
	steps := work.Alloc[Step](t, len(h.Time))
	for count := fewNodes; ; count *= 2 {
		c.nodes = newNodes(t, h.X, count)
		c.Steps, c.Stopped = steps[:0], false
		if c.forwardPass(t) || count == mostNodes {
			return c
		}
	}
}

// moments holds one node's sums over the rows at risk, each row counted by its share in the node. The first five are
// the sums of u, uZ, u², u²Z and u²Z². The last, gross, is the sum of the absolute values of all that has been added
// to the first or taken from it, which measures its rounding error.
type moments struct{ u, uz, uu, uuz, uuzz, gross float64 }

// forwardPass goes through the rows in order of time, and sets c.u, c.Steps and c.Stopped. It returns false if it
// had to stop because B grew too large for the nodes.
func (c *Cumulative) forwardPass(t *work.Task) (enoughNodes bool) {
	sums := make([]moments, len(c.nodes.At))
	scratch := make([]float64, len(c.nodes.At))
	// count adds row i to the risk set if sign is 1, and removes it if sign is -1.
	count := func(i int32, sign float64) {
		first, shares := c.nodes.Shares(scratch, i, c.X[i])
		u, z := c.u[i], c.Z[i]
		for k, share := range shares {
			m := &sums[first+k]
			part := sign * share * u
			*m = moments{m.u + part, m.uz + part*z, m.uu + part*u, m.uuz + part*u*z, m.uuzz + part*u*z*z, m.gross + math.Abs(part)}
		}
	}
	for _, i := range c.First {
		c.u[i] = c.Weights[i]
		count(i, 1)
	}
	b := 0.0
	// Each turn takes the rows lo to hi-1, which end at the same time.
	for lo, hi := int32(0), int32(0); int(lo) < len(c.Time) && c.Time[lo] <= c.Tau; lo = hi {
		hi++
		for int(hi) < len(c.Time) && c.Time[hi] == c.Time[lo] {
			hi++
		}
		t.Check()
		if c.Status[lo] != riskset.Censored {
			step, usable := c.step(sums, scratch, b, lo, hi)
			enoughNodes = math.Abs(b) <= c.nodes.limit
			if !enoughNodes || !usable {
				c.Stopped = true
				return enoughNodes
			}
			c.Steps = append(c.Steps, step)
			b += step.All.B
		}
		for i := lo; i < hi; i++ {
			count(i, -1)
			if next := c.next(i); next >= 0 {
				c.u[next] = c.u[i] * math.Exp((c.X[i]-c.X[next])*b) // W does not jump when the treatment changes.
				count(next, 1)
			}
		}
	}
	return true
}

// expAtNodes sets dst to e^{xb} at each node x, and returns it.
func (c *Cumulative) expAtNodes(dst []float64, b float64) []float64 {
	kernel.Affine(dst, c.nodes.At, 0, b)
	kernel.Exp(dst, dst)
	return dst
}

// step returns the Step for the rows lo to hi-1, which end at the same time with the failures first, and reports
// whether the Rule lets it be used. The sums are those of the risk set at each node, and b is B just before the time.
// It overwrites scratch, which has an element for each node.
func (c *Cumulative) step(sums []moments, scratch []float64, b float64, lo, hi int32) (s Step, usable bool) {
	// Q is lost to rounding if it is no more than this share of the weight that has passed through the sums.
	const rounding = 1e-11
	s = Step{Time: c.Time[lo], before: b}
	growth := c.expAtNodes(scratch, b)
	var x, z, zx, gross float64 // The first three become Σ W x, Σ W Z and Σ W Z x.
	for k, m := range sums {
		e, at := growth[k], c.nodes.At[k]
		s.total += e * m.u
		x += e * m.u * at
		z += e * m.uz
		zx += e * m.uz * at
		gross += e * m.gross
	}
	s.meanX = x / s.total
	s.q = zx - c.Zero*z
	if c.Centre {
		s.meanZ = z / s.total
		s.q = zx - s.meanX*z
	}
	squaredNoise := 0.0
	for k, m := range sums {
		spread := growth[k] * (c.nodes.At[k] - s.meanX)
		squaredNoise += spread * spread * (m.uuzz - 2*s.meanZ*m.uuz + s.meanZ*s.meanZ*m.uu)
	}
	signedQ := math.Abs(s.q)
	if len(c.Steps) > 0 {
		signedQ = s.q * math.Copysign(1, c.Steps[0].q)
	}
	for i := lo; i < hi && c.Status[i] != riskset.Censored; i++ {
		w := c.u[i] * math.Exp(c.X[i]*b)
		jump := Jump{A: w / s.total, B: w * (c.Z[i] - s.meanZ) / s.q}
		jump.A -= s.meanX * jump.B
		s.All = s.All.plus(jump)
		if c.Status[i] == riskset.Event {
			s.Event = s.Event.plus(jump)
		}
	}
	return s, signedQ > rounding*gross && signedQ > c.Margin*math.Sqrt(max(squaredNoise, 0))
}
