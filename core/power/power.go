// Package power plans a study. It finds the sample size, the power or the detectable hazard ratio from the other two.
//
// The test of no effect compares the outcome by the instrument: it is the log-rank test by arm in a trial, and the Cox
// score test of the instrument for a continuous exposure. Its statistic is taken to be normal, with variance 1 and a mean
// that grows as √n. docs/methods.md gives the formulas.
package power

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/result"
)

// Solve finds whichever of the design's N, Power and HazardRatio is NaN. It writes all three, as the arrays "n", "power"
// and "hazard_ratio", and the expected number of events as "events". Only a rejection in the effect's own direction counts
// towards the power.
func Solve(d Design, out result.Writer) (err error) {
	if err = d.validate(); err != nil {
		return err
	}
	critical := -distuv.UnitNormal.Quantile(d.Alpha / float64(d.Sides))
	if !given(d.HazardRatio) {
		if d.HazardRatio, err = d.detectable(critical + distuv.UnitNormal.Quantile(d.Power)); err != nil {
			return err
		}
	}
	drift, events := d.expect(d.HazardRatio)
	if !given(d.Power) {
		d.Power = distuv.UnitNormal.CDF(math.Sqrt(d.N)*drift - critical)
	}
	if !given(d.N) {
		d.N = math.Pow((critical+distuv.UnitNormal.Quantile(d.Power))/drift, 2)
	}
	out.Vector("n", d.N)
	out.Vector("power", d.Power)
	out.Vector("hazard_ratio", d.HazardRatio)
	out.Vector("events", d.N*events)
	return nil
}

// detectable returns the hazard ratio nearest to 1 at which the statistic has the given mean. It steps away from 1 until
// the mean is passed, since the mean need not keep rising as the effect grows.
func (d Design) detectable(mean float64) (float64, error) {
	step := -0.25
	if d.Harmful {
		step = -step
	}
	excess := func(logRatio float64) float64 {
		drift, _ := d.expect(math.Exp(logRatio))
		return math.Sqrt(d.N)*drift - mean
	}
	for logRatio := step; math.Abs(logRatio) <= math.Log(largestRatio); logRatio += step {
		if excess(logRatio) > 0 {
			return math.Exp(inference.Root(excess, logRatio-step, logRatio)), nil
		}
	}
	return 0, fault.Errorf(fault.Argument, "power_out_of_reach",
		"no hazard ratio gives a power of %.4g with %.0f subjects; raise %v or lower %v",
		d.Power, d.N, fault.Named("n"), fault.Named("power"))
}

// expect returns the drift, which is the absolute value of the statistic's mean divided by √n, and the share of subjects
// who are seen to have the event.
func (d Design) expect(hazardRatio float64) (drift, events float64) {
	if !given(d.RSquared) {
		return d.logRank(d.arms(hazardRatio))
	}
	cohort := arm{{share: 1, ratio: 1}}
	for _, node := range d.quadrature(1) {
		_, failing := d.observe(cohort, node.time)
		events += node.weight * failing
	}
	return math.Abs(math.Log(hazardRatio)) * math.Sqrt(d.RSquared*events), events
}
