package power

import (
	"cmp"
	"math"

	"ivsurv/core/fault"
)

// Design describes a planned study. Start from Defaults, in which a number that has no default is NaN.
// docs/c-api.md gives the option that sets each field.
type Design struct {
	// Exactly one of these three is NaN, and Solve finds it. N counts the subjects of both arms.
	N, Power, HazardRatio float64
	// Harmful says that a hazard ratio which is solved for lies above 1, and not below it.
	Harmful bool
	// Alpha is the test's significance level, and Sides is 1 or 2.
	Alpha float64
	Sides int

	// Every subject is due to be followed for at least FollowUp. They enter uniformly over a period of length Accrual,
	// and the study ends FollowUp after that period does.
	FollowUp, Accrual float64
	// Risk and Competing are the cumulative incidences at FollowUp of the event and of the competing events. They are those
	// of untreated compliers in a trial, and those of the whole cohort with a continuous exposure.
	Risk, Competing float64
	// Dropout is the probability of dropping out by FollowUp, for a subject who has no event of either kind.
	Dropout float64

	Trial
	// RSquared is the share of a continuous exposure's variance that the instrument explains. It is NaN in a trial.
	RSquared float64
}

// Trial describes the arms of a trial with a binary treatment, and who complies.
type Trial struct {
	// Compliers and AlwaysTakers are shares of all subjects. The rest are never-takers.
	Compliers, AlwaysTakers float64
	// The ratios of the noncompliers' hazards to that of untreated compliers. If AlwaysTakerRatio is NaN, always-takers
	// have the hazard of treated compliers.
	AlwaysTakerRatio, NeverTakerRatio float64
	// Allocation is the share of subjects in the arm that is offered the treatment.
	Allocation float64
}

// Defaults returns a design with equal arms, no always-takers, equal follow-up for all and a two-sided test at 5%.
func Defaults() Design {
	absent := math.NaN()
	return Design{
		N: absent, Power: absent, HazardRatio: absent, Alpha: 0.05, Sides: 2, FollowUp: 1, Risk: absent, RSquared: absent,
		Trial: Trial{Compliers: absent, AlwaysTakerRatio: absent, NeverTakerRatio: 1, Allocation: 0.5},
	}
}

// given reports whether a number with no default has been set.
func given(x float64) bool { return !math.IsNaN(x) }

// countGiven returns how many of some numbers have been set.
func countGiven(values ...float64) (count int) {
	for _, x := range values {
		if given(x) {
			count++
		}
	}
	return count
}

// validate returns an error for the first thing that is wrong with the design.
func (d Design) validate() error {
	if countGiven(d.N, d.Power, d.HazardRatio) != 2 {
		return fault.Errorf(fault.Argument, "power_unknowns", "give exactly two of %v; the third is solved for",
			fault.Named("n", "power", "hazard_ratio"))
	}
	if countGiven(d.Compliers, d.RSquared) != 1 {
		return fault.Errorf(fault.Argument, "power_exposure", "give either %v, for a trial, or %v, for a continuous exposure",
			fault.Named("compliers"), fault.Named("r_squared"))
	}
	exposure := d.Trial.validate()
	if given(d.RSquared) {
		exposure = d.validateContinuous()
	}
	return cmp.Or(
		fault.Require(0 < d.Alpha && d.Alpha < 0.5, "sig_level", "must be above 0 and below 0.5"),
		fault.Require(d.Sides == 1 || d.Sides == 2, "sides", "must be 1 or 2"),
		fault.Require(!given(d.N) || d.N > 0, "n", "must be positive"),
		fault.Require(!given(d.Power) || d.Alpha < d.Power && d.Power < 1, "power",
			"must be above the significance level and below 1"),
		requireRatio("hazard_ratio", d.HazardRatio),
		fault.Require(given(d.N) || d.HazardRatio != 1, "hazard_ratio", "must not be 1, which no sample is large enough to detect"),
		fault.Require(0 < d.Risk && d.Risk < 1, "risk", "must be a probability, above 0 and below 1"),
		fault.Require(0 <= d.Competing && d.Risk+d.Competing < 1, "competing", "must be at least 0, and below 1 - `risk`"),
		fault.Require(0 <= d.Dropout && d.Dropout < 1, "dropout", "must be a probability, at least 0 and below 1"),
		fault.Require(d.FollowUp > 0, "follow_up", "must be positive"),
		fault.Require(0 <= d.Accrual && d.Accrual <= largestRatio*d.FollowUp, "accrual",
			"must be at least 0, and in the same unit as `follow_up`"),
		exposure,
	)
}

// validate returns an error for the first of a trial's shares and ratios that is out of range.
func (t Trial) validate() error {
	const rounding = 1e-12
	return cmp.Or(
		fault.Require(0 < t.Compliers && t.Compliers <= 1, "compliers", "must be a share, above 0 and at most 1"),
		fault.Require(0 <= t.AlwaysTakers && t.Compliers+t.AlwaysTakers <= 1+rounding, "always_takers",
			"must be at least 0, and at most 1 - `compliers`"),
		requireRatio("always_taker_ratio", t.AlwaysTakerRatio),
		requireRatio("never_taker_ratio", t.NeverTakerRatio),
		fault.Require(0 < t.Allocation && t.Allocation < 1, "allocation", "must be a share, above 0 and below 1"),
	)
}

// validateContinuous checks the design of a continuous exposure, which must leave a trial's options at their defaults.
func (d Design) validateContinuous() error {
	const forTrials = "describes a trial, so it cannot be given with `r_squared`"
	usual := Defaults().Trial
	return cmp.Or(
		fault.Require(0 < d.RSquared && d.RSquared <= 1, "r_squared", "must be a share, above 0 and at most 1"),
		fault.Require(d.AlwaysTakers == usual.AlwaysTakers, "always_takers", forTrials),
		fault.Require(!given(d.AlwaysTakerRatio), "always_taker_ratio", forTrials),
		fault.Require(d.NeverTakerRatio == usual.NeverTakerRatio, "never_taker_ratio", forTrials),
		fault.Require(d.Allocation == usual.Allocation, "allocation", forTrials),
	)
}

// largestRatio bounds every hazard ratio, and its reciprocal.
const largestRatio = 1e4

// requireRatio returns an error if a hazard ratio is given and is out of range.
func requireRatio(option string, ratio float64) error {
	return fault.Require(!given(ratio) || 1/largestRatio <= ratio && ratio <= largestRatio, option,
		"must be a ratio of hazards, between 0.0001 and 10000")
}
