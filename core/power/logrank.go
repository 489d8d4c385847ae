package power

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
)

// Time in this file is measured in units of the design's FollowUp.

// class is a group of subjects with one constant hazard. Its share is of all the study's subjects, and its ratio is that
// of its hazard to the untreated compliers'.
type class struct{ share, ratio float64 }

// arm is the classes that make up one arm of a trial.
type arm []class

// arms returns the control arm and the arm that is offered the treatment.
func (t Trial) arms(hazardRatio float64) (control, offered arm) {
	alwaysTakerRatio := t.AlwaysTakerRatio
	if !given(alwaysTakerRatio) {
		alwaysTakerRatio = hazardRatio
	}
	neverTakers := max(0, 1-t.Compliers-t.AlwaysTakers)
	armOf := func(size, complierRatio float64) arm {
		return arm{
			{size * t.Compliers, complierRatio}, {size * t.AlwaysTakers, alwaysTakerRatio}, {size * neverTakers, t.NeverTakerRatio},
		}
	}
	return armOf(1-t.Allocation, 1), armOf(t.Allocation, hazardRatio)
}

// hazards returns the untreated compliers' hazard of the event, and everyone's hazard of leaving the risk set by a
// competing event or by dropout. The two kinds of event divide their total hazard in proportion to their incidences.
func (d Design) hazards() (event, leaving float64) {
	incidence := d.Risk + d.Competing
	total := -math.Log1p(-incidence)
	return total * d.Risk / incidence, total*d.Competing/incidence - math.Log1p(-d.Dropout)
}

// observe returns the share of all subjects who are at risk in an arm at a time, and the rate at which they have the event.
func (d Design) observe(a arm, time float64) (atRisk, failing float64) {
	event, leaving := d.hazards()
	followed := 1.0
	if time > 1 {
		followed -= (time - 1) * d.FollowUp / d.Accrual
	}
	for _, c := range a {
		remaining := c.share * followed * math.Exp(-(c.ratio*event+leaving)*time)
		atRisk += remaining
		failing += remaining * c.ratio * event
	}
	return atRisk, failing
}

// logRank is expect for the log-rank test of two arms. With y and e as observe returns them, and p = y₁ / (y₀ + y₁), the
// drift is |∫ e₁ − p (e₀ + e₁) dt| / √∫ p (1 − p)(e₀ + e₁) dt.
func (d Design) logRank(control, offered arm) (drift, events float64) {
	fastest := 1.0
	for _, c := range offered {
		fastest = max(fastest, c.ratio)
	}
	var score, variance float64
	for _, node := range d.quadrature(fastest) {
		y0, e0 := d.observe(control, node.time)
		y1, e1 := d.observe(offered, node.time)
		if y0+y1 == 0 {
			continue // the shares have underflowed
		}
		p := y1 / (y0 + y1)
		score += node.weight * (e1 - p*(e0+e1))
		variance += node.weight * p * (1 - p) * (e0 + e1)
		events += node.weight * (e0 + e1)
	}
	return math.Abs(score) / math.Sqrt(variance), events
}

// node is one term of a quadrature: the weight times the integrand's value at the time.
type node struct{ time, weight float64 }

// quadrature returns a Gauss-Legendre rule over the whole study, for classes whose ratios are at most the given one.
// The first panel is no longer than any class's mean time at risk, and each later one ends at twice the time at which it
// starts. One panel ends at time 1, where the share who are followed starts to fall.
func (d Design) quadrature(highestRatio float64) (nodes []node) {
	var times, weights [16]float64
	event, leaving := d.hazards()
	end := 1 + d.Accrual/d.FollowUp
	to := 1.0
	for to*(highestRatio*event+leaving) > 1 {
		to /= 2
	}
	for from := 0.0; from < end; from, to = to, min(2*to, end) {
		quad.Legendre{}.FixedLocations(times[:], weights[:], from, to)
		for k := range times {
			nodes = append(nodes, node{times[k], weights[k]})
		}
	}
	return nodes
}
