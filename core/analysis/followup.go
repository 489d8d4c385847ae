package analysis

import (
	"maps"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// followUp judges whether a sample was observed at the times for which predictions are wanted.
type followUp struct {
	sample.Coverage
	sample *sample.Sample
	output string // the name of the output that is being judged
	// ownHazards says that each group is a stratum with a baseline hazard of its own, which is zero in its gaps.
	// Otherwise the groups share a curve, and one that is not observed is taken to fare as the others do.
	ownHazards bool
	// varying, if not nil, are the terms with time-varying effects whose values define the groups.
	varying sample.Variables
	// ends is the hazard model's method.Hazard.Ends.
	ends []float64
}

// newFollowUp groups the rows as a hazard model does: by stratum, or by the values of the two-valued terms whose
// effects vary in time. A nil model stands for an analysis that has none, and pools the strata.
func newFollowUp(t *work.Task, s *sample.Sample, h *method.Hazard, output string) followUp {
	const mostTerms = 52 // whose values, as bits, a float64 can hold
	defer t.Release(t.Mark())
	f := followUp{sample: s, output: output, ownHazards: h != nil && len(h.Baseline().Bounds) == len(s.Rows.Bounds)}
	if h != nil {
		f.ends = h.Ends
	}
	var groups riskset.Groups
	varying := s.Terms.Filter(func(v sample.Variable) bool { return v.Varying && v.Levels != nil })
	if len(varying) > 0 {
		f.ownHazards = false
		f.varying = varying[:min(len(varying), mostTerms)]
		patterns := work.Zeros[float64](t, s.Len()) // each row's values of those terms, as the bits of a number
		for _, v := range f.varying {
			for i, value := range v.Values {
				patterns[i] = 2*patterns[i] + kernel.Indicator(value > 0)
			}
		}
		groups = riskset.GroupBy(t, patterns)
	}
	f.Coverage = s.Coverage(t, groups)
	return f
}

// checkMeans judges a mean over all subjects at each of some times, up to a horizon past which it is NaN anyway. It warns
// if more than a trivial share of the risk, measured on the given scale, falls in gaps in which a group has nobody at risk.
// It writes the array f.output + "_unobserved", which has that share for each time, or 0 where it is trivial.
//
// It returns, for each time, whether the mean rests so much on predictions from outside the follow-up that it must be NaN.
func (f followUp) checkMeans(times []float64, horizon float64, scale sample.Scale, out result.Writer) (unknown []bool) {
	const mostOutside = 0.1 // the share of the risk that may come from groups whose follow-up does not span the time
	unknown = make([]bool, len(times))
	shares := out.Array(f.output+"_unobserved", len(times), 1)
	var first sample.Shortfall // at the earliest time at which it is not trivial
	firstTime := horizon
	for k, time := range times {
		shares[k] = 0
		if time > horizon {
			continue
		}
		if time < f.Start {
			unknown[k] = f.beforeStart(time)
			continue
		}
		short := f.Shortfall(time, scale)
		if short.Share <= sample.TrivialShortfall {
			continue
		}
		shares[k] = short.Share
		unknown[k] = f.ownHazards && short.OutsideShare > mostOutside
		if time <= firstTime {
			first, firstTime = short, time
		}
	}
	f.checkEnds(times, horizon, unknown, shares, out)
	if first.Groups == nil {
		return unknown
	}
	consequence := fault.Phrasef("The estimate takes those subjects to fare as the others do, which may bias it")
	if f.ownHazards {
		consequence = fault.Phrasef("The estimate takes their hazard to be zero then, and so understates the risk")
	}
	if slices.Contains(unknown, true) {
		consequence = fault.Phrasef("%v; where that is serious, it is left missing", consequence)
	}
	out.Warnf(fault.FollowUp, "curve_unobserved", "nobody is at risk %v for part of the time up to %.4g, and about %.0f%% of the "+
		"risk falls in that part. %v. Ask for times at which all are followed, or merge or leave out those groups",
		f.where(first.Groups), firstTime, min(100*first.Share, 100), consequence)
	return unknown
}

// tooFewCompliers is the reason that a baseline hazard has an end, for a message.
const tooFewCompliers = "too few compliers remain at risk to estimate the baseline hazard"

// checkEnds marks as unknown, with a warning, the times up to a horizon by which the baseline has ended for more than a few
// of the subjects. It sets their shares to the share of those subjects.
func (f followUp) checkEnds(times []float64, horizon float64, unknown []bool, shares []float64, out result.Writer) {
	const mostEnded = 0.05
	var missing []float64
	for k, time := range times {
		ended := 0.0
		for stratum, end := range f.ends {
			ended += kernel.Indicator(end < time) * float64(f.sample.Rows.Span(stratum).Len()) / float64(f.sample.Len())
		}
		if ended > mostEnded && time <= horizon {
			unknown[k], shares[k] = true, ended
			missing = append(missing, time)
		}
	}
	if missing != nil {
		out.Warnf(fault.FollowUp, "curve_unobserved", "from time %.4g on, %s, so the curves are left missing. Ask for earlier "+
			"times%s", slices.Min(missing), tooFewCompliers, f.orMergeStrata())
	}
}

// orMergeStrata returns the end of some advice, which is empty if the sample has one stratum.
func (f followUp) orMergeStrata() string {
	if f.sample.Rows.Strata() == 1 {
		return ""
	}
	return ", or merge the smaller strata"
}

// checkSubjects judges a prediction for each of some subjects, given their strata and times. It returns whether each lies
// outside its own stratum's follow-up, and so must be NaN. It warns of any other that comes after a gap in that follow-up.
//
// If the groups have no hazards of their own, it calls checkMeans for the latest time, which then writes one value, and
// only a time before the start of all follow-up is outside.
func (f followUp) checkSubjects(strata []int32, times []float64, horizon float64, out result.Writer) (unknown []bool) {
	unknown = make([]bool, len(times))
	if !f.ownHazards {
		f.checkMeans([]float64{min(slices.Max(times), horizon)}, horizon, sample.RiskScale, out)
		for i, time := range times {
			unknown[i] = f.beforeStart(time)
		}
		return unknown
	}
	withGaps, pastEnd := map[int]bool{}, false
	for i, time := range times {
		k := int(strata[i])
		unknown[i] = f.Outside(k, time)
		if !unknown[i] && time <= horizon && f.ends != nil && time > f.ends[k] {
			unknown[i], pastEnd = true, true
		}
		if !unknown[i] && time <= horizon && f.Groups[k].Unobserved(time) > sample.TrivialShortfall*f.Reference(time) {
			withGaps[k] = true
		}
	}
	if pastEnd {
		out.Warnf(fault.FollowUp, "prediction_unobserved", "at the times of some of these predictions, %s, so they are left "+
			"missing. Ask for earlier times%s", tooFewCompliers, f.orMergeStrata())
	}
	if len(withGaps) > 0 {
		out.Warnf(fault.FollowUp, "prediction_unobserved", "nobody is at risk %v for part of the time before some of these "+
			"predictions. They take the hazard to be zero then, and so hold only for a subject who survives that part",
			f.where(slices.Sorted(maps.Keys(withGaps))))
	}
	return unknown
}

// beforeStart reports whether a positive time comes more than trivially before the first subject's entry.
func (f followUp) beforeStart(time float64) bool {
	return time > 0 && f.Start-time > sample.TrivialShortfall*f.Reference(time)
}

// where names some of the groups, for a message.
func (f followUp) where(groups []int) fault.Phrase {
	switch {
	case f.varying != nil:
		return fault.Phrasef("at some values of %v", f.varying)
	case !f.sample.Input.Has("strata"):
		return fault.Phrasef("in the sample")
	}
	rows := make([]int32, len(groups))
	for j, k := range groups {
		rows[j] = f.Groups[k].Row
	}
	return fault.Phrasef("in the strata %v", f.sample.GroupsOf("strata", rows...))
}
