package analysis

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// kaplanMeier is a Kaplan-Meier curve. Its slices have an element for each distinct time at which a subject leaves.
type kaplanMeier struct {
	time, atRisk, events, censored []float64
	survival                       []float64
	area                           []float64 // under the curve, from time 0
}

// newKaplanMeier returns the curve of one stratum of a life table, which must have some rows.
func newKaplanMeier(t *work.Task, life riskset.Table, stratum int) kaplanMeier {
	lo, hi := life.Bounds[stratum], life.Bounds[stratum+1]
	c := kaplanMeier{time: life.Time[lo:hi], atRisk: life.AtRisk[lo:hi], events: life.Events[lo:hi], censored: life.Other[lo:hi]}
	return c.accumulated(t)
}

// continuedBy returns a curve that follows c until its last time, and from then on has the hazards of another curve.
func (c kaplanMeier) continuedBy(t *work.Task, other kaplanMeier) kaplanMeier {
	from := kernel.CountUpTo(other.time, c.time[len(c.time)-1])
	joined := func(own, later []float64) []float64 {
		return append(append(work.Alloc[float64](t, len(own)+len(later[from:]))[:0], own...), later[from:]...)
	}
	return kaplanMeier{
		time: joined(c.time, other.time), atRisk: joined(c.atRisk, other.atRisk),
		events: joined(c.events, other.events), censored: joined(c.censored, other.censored),
	}.accumulated(t)
}

// accumulated returns the curve with its survival and area, which it works out from the other fields.
func (c kaplanMeier) accumulated(t *work.Task) kaplanMeier {
	c.survival, c.area = work.Alloc[float64](t, len(c.time)), work.Alloc[float64](t, len(c.time))
	survival, area, previous := 1.0, 0.0, 0.0
	for k, time := range c.time {
		area += survival * (time - previous)
		survival *= max(1-c.events[k]/c.atRisk[k], 0)
		c.survival[k], c.area[k], previous = survival, area, time
	}
	return c
}

// knows reports whether the curve is known at a time. It is until the last subject leaves, and for ever once it is 0.
func (c kaplanMeier) knows(time float64) bool {
	last := len(c.time) - 1
	return time <= c.time[last] || c.censored[last] == 0
}

// at returns the "survival", "cif", "cumhaz" or "rmst" at a time. It takes the survival as flat after the last time.
func (c kaplanMeier) at(curve string, time float64) float64 {
	survival, area := 1.0, max(time, 0)
	if k := kernel.CountUpTo(c.time, time) - 1; k >= 0 {
		survival = c.survival[k]
		area = c.area[k] + survival*(time-c.time[k])
	}
	switch curve {
	case "cif":
		return 1 - survival
	case "cumhaz":
		return math.Log(1 / survival)
	case "rmst":
		return area
	}
	return survival
}

// median returns the first time at which the survival is below a half, or +∞ if it stays above. If the curve is exactly
// a half for a while, the median is the middle of that period.
func (c kaplanMeier) median() float64 {
	const rounding = 1e-9
	reached := math.Inf(1)
	for k, survival := range c.survival {
		if survival < 0.5+rounding {
			reached = min(reached, c.time[k])
		}
		if survival < 0.5-rounding {
			return (reached + c.time[k]) / 2
		}
	}
	return (reached + c.time[len(c.time)-1]) / 2
}
