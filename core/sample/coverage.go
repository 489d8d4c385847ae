package sample

import (
	"cmp"
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Coverage says when each group of rows, such as a stratum, has somebody at risk. A group's estimated hazard is
// zero at all other times, whatever its true hazard, so a prediction that spans such a gap understates the risk.
type Coverage struct {
	Start  float64 // the first entry; with no entry times, 0 or the first exit if that is negative
	End    float64 // the last exit
	Rate   float64 // the failures from any cause for each unit of time at risk, in all groups together and unweighted
	Groups []GroupCoverage
}

// GroupCoverage describes one group's follow-up.
type GroupCoverage struct {
	Share float64 // the group's share of the subjects' total absolute case weight
	Rate  float64 // its own failure rate, shrunk towards that of all groups
	Row   int32   // one of its rows in the sample, or -1 if it has none
	// Gaps are the periods with nobody at risk, latest first. The first of them runs from the group's last exit to
	// infinity, and the last may run from the start of all follow-up to the group's first entry.
	Gaps []Period
}

// Period is the times in (From, To].
type Period struct{ From, To float64 }

// Coverage finds the gaps in each group's follow-up. The zero Groups stands for the strata. Other groups
// must each lie within one stratum. Rows of weight zero do not count.
func (s *Sample) Coverage(t *work.Task, groups riskset.Groups) Coverage {
	// A group's rate is estimated as if it had this many more failures, and the time at risk in which all the groups
	// together would have them.
	const priorFailures = 2
	defer t.Release(t.Mark())
	if groups.Of == nil {
		groups = s.Rows.Stratum(t)
	}
	entries, exits := s.Rows.Entry(t), s.Rows.Time
	c := Coverage{Start: min(0, slices.Min(exits)), End: slices.Max(exits)}
	c.Groups = make([]GroupCoverage, max(groups.Count, 1))
	if entries != nil {
		c.Start = slices.Min(entries)
	}
	// totals holds a group's earliest entry, its failures and its time at risk, among the rows seen so far.
	type totals struct{ earliest, failures, timeAtRisk float64 }
	byGroup := slices.Repeat([]totals{{earliest: math.Inf(1)}}, len(c.Groups))
	for k := range c.Groups {
		c.Groups[k].Row = -1
	}
	totalWeight := 0.0
	// Going back in time, there is a gap wherever a row exits before all the later rows of its group have entered.
	for i := int32(s.Len()) - 1; i >= 0; i-- {
		if s.Weights[i] == 0 {
			continue
		}
		k := int32(0)
		if groups.Of != nil {
			k = groups.Of[i]
		}
		entry := c.Start
		if entries != nil {
			entry = entries[i]
		}
		group, own := &c.Groups[k], &byGroup[k]
		if exits[i] < own.earliest {
			group.Row = i
			group.Gaps = append(group.Gaps, Period{exits[i], own.earliest})
		}
		own.earliest = min(own.earliest, entry)
		own.timeAtRisk += exits[i] - entry
		if s.Rows.Status[i] != riskset.Censored {
			own.failures++
		}
		if s.isFirstRow(i) {
			group.Share += math.Abs(s.Weights[i])
			totalWeight += math.Abs(s.Weights[i])
		}
	}
	var all totals
	for _, own := range byGroup {
		all.failures += own.failures
		all.timeAtRisk += own.timeAtRisk
	}
	c.Rate = all.failures / all.timeAtRisk
	for k, own := range byGroup {
		group := &c.Groups[k]
		group.Share /= totalWeight
		group.Rate = (own.failures + priorFailures) / (own.timeAtRisk + priorFailures/c.Rate)
		if own.earliest > c.Start {
			group.Gaps = append(group.Gaps, Period{c.Start, own.earliest})
		}
	}
	return c
}

// Unobserved returns how much of the time up to a given one the group has nobody at risk.
func (g GroupCoverage) Unobserved(time float64) (length float64) {
	for _, gap := range g.Gaps {
		length += max(min(gap.To, time)-gap.From, 0)
	}
	return length
}

// Outside reports whether a time lies before group k's first entry or after its last exit, by more than a
// hundredth of the length of its follow-up. A time of 0 or less is never before the first entry, since
// survival is 1 then.
func (c Coverage) Outside(k int, time float64) bool {
	const tolerance = 0.01
	gaps := c.Groups[k].Gaps
	if c.Groups[k].Row < 0 {
		return true
	}
	first, last := c.Start, gaps[0].From
	if leading := gaps[len(gaps)-1]; len(gaps) > 1 && leading.From == c.Start {
		first = leading.To
	}
	slack := tolerance * (last - first)
	return time > last+slack || time > 0 && time < first-slack
}

// Shortfall is how far the subjects' mean predicted risk is understated because the estimated hazard is zero in the
// groups' gaps. It supposes that each group's true hazard is constant.
type Shortfall struct {
	Share        float64 // the risk that is missed, divided by the whole risk
	OutsideShare float64 // the part of Share from groups whose follow-up does not span the time
	Groups       []int   // the groups with a gap before the time, the greatest loss first if Share is over TrivialShortfall
}

// TrivialShortfall is the largest share of the risk that may be missed without a warning.
const TrivialShortfall = 0.02

// Scale is the scale on which a Shortfall is measured.
type Scale int

// The scales.
const (
	RiskScale     Scale = iota // the chance of failing by a time
	HazardScale                // the cumulative hazard
	TimeLostScale              // the area under the risk curve: the time minus the restricted mean survival
)

// Shortfall estimates the share of the subjects' mean risk, up to a time, that the gaps leave out. A group that has
// been observed for the time o and unobserved for u, and fails at the rate r, misses the hazard r u, and so the risk
// e^{-r o} (1 - e^{-r u}).
func (c Coverage) Shortfall(time float64, scale Scale) (short Shortfall) {
	// An area is found by the midpoint rule with this many nodes. The other scales need only the time itself.
	const areaNodes = 8
	nodes := []float64{time}
	if scale == TimeLostScale {
		nodes = make([]float64, areaNodes)
		for j := range nodes {
			nodes[j] = c.Start + (time-c.Start)*(float64(j)+0.5)/areaNodes
		}
	}
	onScale := func(hazard float64) float64 {
		if scale == HazardScale {
			return hazard
		}
		return -math.Expm1(-hazard)
	}
	whole := 0.0
	for _, node := range nodes {
		whole += onScale(c.Rate * c.Reference(node))
	}
	losses := make([]float64, len(c.Groups))
	for k, group := range c.Groups {
		if group.Share == 0 || group.Unobserved(time) == 0 {
			continue
		}
		for _, node := range nodes {
			unobserved := group.Unobserved(node)
			seen := group.Rate * (node - c.Start - unobserved)
			// A group that left before its failures began has too low a rate of its own.
			missed := max(group.Rate, c.Rate) * unobserved
			losses[k] += group.Share * (onScale(seen+missed) - onScale(seen)) / whole
		}
		short.Share += losses[k]
		short.Groups = append(short.Groups, k)
		if c.Outside(k, time) {
			short.OutsideShare += losses[k]
		}
	}
	if short.Share > TrivialShortfall {
		slices.SortStableFunc(short.Groups, func(a, b int) int { return cmp.Compare(losses[b], losses[a]) })
	}
	return short
}

// Reference returns the length of follow-up against which a gap before a time is measured. It is the time since the
// start, but at least a quarter of the typical follow-up, min(End − Start, 1/Rate), since any gap is a large share of a
// very short time.
func (c Coverage) Reference(time float64) float64 {
	return max(time-c.Start, min(c.End-c.Start, 1/c.Rate)/4)
}

// GroupsOf returns a phrase for a message. It names the groups to which some rows belong, by their labels in the input
// column that has the given role, such as "strata". The rows are numbered as in the original sample, even if s is a
// bootstrap replicate.
func (s *Sample) GroupsOf(role string, rows ...int32) fault.Phrase {
	column := s.Input.One(role)
	labels := make([]float64, len(rows))
	for k, i := range rows {
		labels[k] = column.Values[s.order[i]]
	}
	return fault.Groups(role, column.Name, labels...)
}
