package additive

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// cohort is some unsorted rows with one covariate x and the case weights w.
type cohort struct {
	riskset.Unsorted
	x, w []float64
	// curves gives the rows' censoring strata.
	curves  riskset.Groups
	horizon float64
}

// newCohort simulates n rows in some strata, with a single censoring stratum. Their times are multiples of unit.
func newCohort(n, strata int, unit float64) cohort {
	rng := rand.New(rand.NewPCG(2, 2))
	c := cohort{horizon: 4, curves: riskset.Groups{Of: make([]int32, n), Count: 1}}
	c.Strata.Count = strata
	for i := range n {
		c.x, c.w = append(c.x, rng.NormFloat64()), append(c.w, 0.5+rng.Float64())
		c.Time = append(c.Time, unit*math.Ceil(rng.ExpFloat64()*math.Exp(-c.x[i]/2)/unit))
		c.Status = append(c.Status, []riskset.Status{event, competing, censored, censored}[rng.IntN(4)])
		c.Strata.Of = append(c.Strata.Of, int32(i%strata))
	}
	return c
}

// direct returns β from sums over every row at every time, under the weights w. These are complex, so that a tiny
// imaginary part in one of them gives the derivative of β in that weight, with no subtraction to lose precision.
func (c cohort) direct(w []complex128) complex128 {
	times := slices.Compact(slices.Sorted(slices.Values(append(slices.Clone(c.Time), c.horizon))))
	uncensored := slices.Repeat([]complex128{1}, c.curves.Count) // G just before the present time
	atExit := make([]complex128, len(w))
	var score, information complex128
	previous := 0.0
	for _, now := range times[:kernel.CountUpTo(times, c.horizon)] {
		sums := make([]struct{ s0, s1, s2, events, eventsX complex128 }, c.Strata.Count)
		later, leaving := make([]complex128, c.curves.Count), make([]complex128, c.curves.Count)
		for i, time := range c.Time {
			s, curve, x, weight := &sums[c.Strata.Of[i]], c.curves.Of[i], complex(c.x[i], 0), w[i]
			switch {
			case time > now:
				later[curve] += weight
			case time == now && c.Status[i] == censored:
				leaving[curve] += weight
			case time == now && c.Status[i] == event:
				s.events, s.eventsX = s.events+weight, s.eventsX+weight*x
			case time == now:
				atExit[i] = uncensored[curve]
			case c.Status[i] == competing:
				weight *= uncensored[curve] / atExit[i]
			default:
				continue
			}
			s.s0, s.s1, s.s2 = s.s0+weight, s.s1+weight*x, s.s2+weight*x*x
		}
		for _, s := range sums {
			if s.s0 != 0 {
				score += s.eventsX - s.events*s.s1/s.s0
				information += (s.s2 - s.s1*s.s1/s.s0) * complex(now-previous, 0)
			}
		}
		for curve := range uncensored {
			if leaving[curve] != 0 {
				uncensored[curve] *= later[curve] / (later[curve] + leaving[curve])
			}
		}
		previous = now
	}
	return score / information
}

// check compares β, and its derivatives in some of the weights, with the direct sums. It returns the size of the grid.
func (c cohort) check(t *testing.T) (slots int) {
	w := make([]complex128, len(c.w))
	for i, weight := range c.w {
		w[i] = complex(weight, 0)
	}
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		rows, order := riskset.Sort(task, c.Unsorted)
		m, _ := Fit(task, Problem{
			Rows: rows, Columns: linalg.Plain(c.x).Gather(task, order), Constant: 1, Weights: work.Gather(task, c.w, order),
			Horizon:   c.horizon,
			Censoring: &Censoring{Strata: riskset.Groups{Of: work.Gather(task, c.curves.Of, order), Count: c.curves.Count}},
		})
		slots = m.grid.Len()
		require.InEpsilon(t, real(c.direct(w)), m.Coef[0], 1e-11)
		m.PrepareInference(task)
		derivatives := task.Columns(1, len(w))
		m.Integrate(task, riskset.Listed(m.Score(task, 0)), riskset.Residual, riskset.Store(derivatives, nil, 1/m.Information.Pivots[0]))
		for position := 0; position < len(w); position += len(w)/12 + 1 {
			const step = 1e-30
			moved := slices.Clone(w)
			moved[order[position]] += complex(0, step)
			require.InDelta(t, imag(c.direct(moved))/step, derivatives[0][position], 1e-11/float64(len(w)))
		}
		return nil
	}))
	return slots
}

// Whatever the number of strata, three slots for each row must be enough.
func TestTheSubdistributionHazardInStrata(t *testing.T) {
	const n = 900
	for _, strata := range []int{1, 3, 20, 200} {
		for _, unit := range []float64{1e-6, 0.05} {
			t.Run(fmt.Sprint(strata, " strata, unit ", unit), func(t *testing.T) {
				require.LessOrEqual(t, newCohort(n, strata, unit).check(t), 3*(n+2*strata))
			})
		}
	}
}

// Row i is in stratum i mod 20. So 4 censoring strata each hold whole strata, and 3 cut across them.
func TestCensoringStrataWithStrata(t *testing.T) {
	for _, curves := range []int{4, 3} {
		c := newCohort(500, 20, 1e-3)
		c.curves.Count = curves
		for i := range c.curves.Of {
			c.curves.Of[i] = int32(i % curves)
		}
		c.check(t)
	}
}

// Many of the small groups end in a censoring, so their curves fall to 0 before the horizon.
func TestManyCensoringStrata(t *testing.T) {
	for _, strata := range []int{1, 4} {
		for _, unit := range []float64{1e-6, 0.05} {
			for _, curves := range []int{3, 61} {
				c := newCohort(400, strata, unit)
				c.curves.Count = curves
				for i := range c.curves.Of {
					c.curves.Of[i] = int32(i % curves)
				}
				c.check(t)
			}
		}
	}
}

// The first predictor is a column of the model, and the second is not.
func TestByPredictorsSumsWhatByColumnGives(t *testing.T) {
	for _, strata := range []int{1, 20} {
		for _, curves := range []int{0, 1, 7} { // With no curve, the hazard is cause-specific.
			c := newCohort(2*work.BlockRows+100, strata, 1e-3)
			require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
				rows, order := riskset.Sort(task, c.Unsorted)
				n := rows.Len()
				x, q, groups := work.Gather(task, c.x, order), task.Columns(2, n), make([]int32, n)
				for i := range n {
					q[0][i], q[1][i], groups[i] = math.Sin(float64(i))+x[i], math.Cos(float64(i))+x[i], int32(i%max(curves, 1))
				}
				p := Problem{Rows: rows, Columns: linalg.Plain(x, q[0]), Constant: 2, Weights: c.w, Horizon: c.horizon}
				if curves > 0 {
					p.Censoring = &Censoring{Strata: riskset.Groups{Of: groups, Count: curves}}
				}
				m, _ := Fit(task, p)
				m.PrepareInference(task)
				byRow := task.Columns(2, n)
				scores := riskset.Integrands{Count: 2, Build: m.Score}
				m.ByColumn(task, scores, 0, riskset.Store(byRow, nil, 1))
				got, ok := m.ByPredictors(task, 0, linalg.Plain(q...))
				require.True(t, ok)
				require.InEpsilonSlice(t, linalg.Cross(task, byRow, q, nil).Data, got.Data, 1e-9)
				return nil
			}))
		}
	}
}

// The last row is censored, so G is 0 from then until the horizon.
func TestACensoringCurveThatFallsToZero(t *testing.T) {
	c := newCohort(300, 10, 1e-3)
	last := slices.Index(c.Time, slices.Max(c.Time))
	c.Status[last], c.horizon = censored, c.Time[last]+1
	c.check(t)
}

// With whole times, the first tie fills more than two segments of the grid.
func TestTiesThatFillSeveralSegments(t *testing.T) {
	c := newCohort(6*work.BlockRows, 1, 1)
	for i, status := range c.Status {
		if status == competing {
			c.Status[i] = event
		}
	}
	c.check(t)
}
