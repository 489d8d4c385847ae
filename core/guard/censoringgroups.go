package guard

import (
	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// CensoringGroups warns if the censoring weights lose many events. They end everyone's follow-up at the horizon, which
// is the last time of the group that is followed least, so one small group can cost most of the data. Groups that are the
// instrument's two arms are the remedy for censoring that depends on the arm, and are expected to lose some events.
//
// It warns if over 5% of the events come after the horizon, or over 50% if the groups are the arms. It writes no array.
func CensoringGroups(t *work.Task, s *sample.Sample, horizon float64, out result.Writer) {
	const mostLost, mostLostByArm = 0.05, 0.5
	groups := s.CensoringStrata
	if groups.Of == nil {
		return
	}
	defer t.Release(t.Mark())
	lastRows := work.Filled(t, groups.Count, int32(-1)) // each group's row with the latest exit
	sizes := work.Zeros[int](t, groups.Count)
	arm := s.Instruments[0].Values
	areArms := groups.Count == 2 // until a group is found to have rows of both arms
	lost := 0
	for i, group := range groups.Of {
		last := lastRows[group]
		areArms = areArms && (last < 0 || arm[i] == arm[last])
		if last < 0 || s.Rows.Time[i] > s.Rows.Time[last] {
			lastRows[group] = int32(i)
		}
		sizes[group]++
		lost += kernel.OneIf(s.Rows.Status[i] == riskset.Event && s.Rows.Time[i] > horizon)
	}
	events := s.Rows.Count(riskset.Event)
	if share := float64(lost) / float64(events); share <= mostLost || areArms && share <= mostLostByArm {
		return
	}
	var shortest []int32 // a row of each group that ends at the horizon
	subjects := 0
	for group, last := range lastRows {
		if s.Rows.Time[last] == horizon {
			shortest = append(shortest, last)
			subjects += sizes[group]
		}
	}
	remedy := fault.Phrasef("Merge that group with another, or leave out its subjects")
	if areArms {
		remedy = fault.Phrasef("The arms can be compared only up to that time")
	}
	out.Warnf(fault.Stopped, "censoring_group_ends_early", "everyone's follow-up was cut at time %.4g, where that of the "+
		"censoring group %v (%d subjects) ends. That loses %d of the %d events, and the estimate is for the time before it. %v",
		horizon, s.GroupsOf("censoring_strata", shortest...), subjects, lost, events, remedy)
}
