package main

import (
	"ivsurv/core/fault"
	"ivsurv/core/power"
	"ivsurv/core/result"
)

// planStudy is ivsurv_fit with "power" for its fitter. It takes a study's design from the options, and needs no data.
func (c *call) planStudy() error {
	design := power.Defaults()
	if err := c.decodeOptions(designFields(&design)); err != nil {
		return err
	}
	if len(c.columns) > 0 {
		return fault.Errorf(fault.Argument, "power_with_columns", "a power calculation takes no columns")
	}
	return power.Solve(design, result.Writer{Sink: c.out})
}

// designFields maps the key of each option of a power calculation to the field that holds it. docs/c-api.md describes them.
func designFields(d *power.Design) map[string]any {
	return map[string]any{
		"n": &d.N, "power": &d.Power, "hazard_ratio": &d.HazardRatio, "harmful": &d.Harmful,
		"sig_level": &d.Alpha, "sides": &d.Sides,
		"risk": &d.Risk, "competing": &d.Competing, "dropout": &d.Dropout, "follow_up": &d.FollowUp, "accrual": &d.Accrual,
		"compliers": &d.Compliers, "always_takers": &d.AlwaysTakers, "allocation": &d.Allocation,
		"always_taker_ratio": &d.AlwaysTakerRatio, "never_taker_ratio": &d.NeverTakerRatio, "r_squared": &d.RSquared,
	}
}
