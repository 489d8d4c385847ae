package estimator

// This file makes the data for the simple analyses of a trial with switching, with which the failure time model is
// compared. Each is a Cox model with no instrument. A switcher is a subject who ever leaves the treatment of its arm.

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// switchingComparisons lists those analyses. The last two leave the experimental arm as it was observed.
var switchingComparisons = []method.Comparison{
	{Name: "as_treated", Sample: timeVaryingTreatment},
	{Name: "censor_switchers", Sample: withoutSwitching{bothArms: true, keepsEarlierTime: true}.sample},
	{Name: "exclude_switchers", Sample: withoutSwitching{bothArms: true}.sample},
	{Name: "censor_control_switchers", Sample: withoutSwitching{keepsEarlierTime: true}.sample},
	{Name: "exclude_control_switchers", Sample: withoutSwitching{}.sample},
}

// history is a trial's follow-up, cut into episodes in which the subject is either on its arm's treatment or off it.
type history struct {
	*sample.Sample
	arm      []float64 // by row
	episodes []sample.Episode
	switched []bool // by episode: whether it is off the arm's treatment
	// assumed says that some row was partly treated, so that the time of its switch had to be assumed.
	assumed bool
}

// newHistory checks a sample and cuts its rows into episodes. A row that is partly treated is taken to begin on its arm's
// treatment, and to switch once.
func newHistory(t *work.Task, given *sample.Sample) (*history, error) {
	s, err := failureTime(method.Defaults()).Accept(given)
	if err == nil {
		err = checkHistories(t, s)
	}
	if err != nil {
		return nil, err
	}
	h := &history{
		Sample: s, arm: s.Given(t, s.Instruments[0]),
		episodes: work.Alloc[sample.Episode](t, 2*s.Len())[:0], switched: work.Alloc[bool](t, 2*s.Len())[:0],
	}
	entry, times := s.Rows.Entry(t), riskset.Sorted(t, s.Rows.Time)
	for i, share := range s.Given(t, s.Treatments()[0]) {
		// A row with no entry time starts at 0, but is at risk of an event at time 0 too.
		whole := sample.Episode{Row: int32(i), Entry: -1, Time: s.Rows.Time[i], Status: s.Rows.Status[i]}
		if entry != nil {
			whole.Entry = entry[i]
		}
		start, shareOffArm := max(whole.Entry, 0), math.Abs(share-h.arm[i])
		switchTime := roundedTo(times, whole.Time-shareOffArm*(whole.Time-start))
		if shareOffArm == 0 || shareOffArm == 1 || switchTime <= start || switchTime >= whole.Time {
			h.add(whole, shareOffArm > 0.5)
			continue
		}
		before, after := whole, whole
		before.Time, before.Status, after.Entry = switchTime, riskset.Censored, switchTime
		h.add(before, false)
		h.add(after, true)
		h.assumed = true
	}
	return h, nil
}

// add appends an episode, and whether it is off the arm's treatment.
func (h *history) add(e sample.Episode, switched bool) {
	h.episodes, h.switched = append(h.episodes, e), append(h.switched, switched)
}

// roundedTo returns the one of some increasing times from which a time differs only by rounding, or else the time itself.
// A switch that is worked out from a share then ties with an event on the same day.
func roundedTo(times []float64, time float64) float64 {
	if k, _ := slices.BinarySearch(times, time*(1-timeRounding)); k < len(times) && times[k] <= time*(1+timeRounding) {
		return times[k]
	}
	return time
}

// subject returns the number of the subject to which an episode belongs.
func (h *history) subject(e sample.Episode) int32 {
	if h.Subjects.Of == nil {
		return e.Row
	}
	return h.Subjects.Of[e.Row]
}

// warnIfAssumed says what was assumed, if the time of any switch was.
func (h *history) warnIfAssumed(out result.Writer) {
	if h.assumed {
		out.Warnf(fault.Data, "switch_time_assumed", "%v gives only the share of time on treatment, so each switcher is "+
			"assumed to have started on the treatment of their arm, and to have switched once", h.Treatments())
	}
}

// regression returns the sample of some episodes. Its terms are the treatment, which is 0 or 1 in each, and the covariates.
// The episodes are given by their positions.
func (h *history) regression(t *work.Task, kept []int32) (*sample.Sample, error) {
	if len(kept) == 0 {
		return nil, fault.Errorf(fault.Data, "everyone_switched", "there is no estimate, since every subject switched")
	}
	s, order := h.Episodes(t, work.Gather(t, h.episodes, kept))
	treatment := h.Treatments()[0]
	treatment.Values, treatment.Levels = work.Alloc[float64](t, len(order)), []float64{0, 1}
	var hasEvents [2]bool // among the untreated and the treated
	for i, k := range work.Gather(t, kept, order) {
		treated := h.arm[h.episodes[k].Row]
		if h.switched[k] {
			treated = 1 - treated
		}
		treatment.Values[i] = treatment.Standard(treated)
		hasEvents[int(treated)] = hasEvents[int(treated)] || h.episodes[k].Status == riskset.Event
	}
	for j, group := range []string{"untreated", "treated"} {
		if !hasEvents[j] {
			return nil, fault.Errorf(fault.Data, "no_events_to_compare",
				"there is no estimate, since this analysis has no events among the %s", group)
		}
	}
	return s.With(append(sample.Variables{treatment}, s.Covariates()...), nil), nil
}

// timeVaryingTreatment returns the sample in which the treatment is a time-varying covariate. A share of time treated
// cannot serve as a covariate itself, because it depends on how long the subject lived.
func timeVaryingTreatment(t *work.Task, s *sample.Sample, out result.Writer) (*sample.Sample, error) {
	if !slices.ContainsFunc(s.Treatments(), func(v sample.Variable) bool { return !v.Binary() }) {
		return s, nil
	}
	h, err := newHistory(t, s)
	if err != nil {
		return nil, err
	}
	h.warnIfAssumed(out)
	return h.regression(t, work.Range(t, 0, len(h.episodes)))
}

// withoutSwitching is an analysis that compares the arms after removing some of the switchers' follow-up.
type withoutSwitching struct {
	bothArms         bool // whether it applies to the experimental arm's switchers, as well as to the controls'
	keepsEarlierTime bool // whether a switcher is censored at its first switch, rather than left out
}

// sample returns the analysis's sample, in which the treatment is that of the subject's arm.
func (w withoutSwitching) sample(t *work.Task, s *sample.Sample, out result.Writer) (*sample.Sample, error) {
	h, err := newHistory(t, s)
	if err != nil {
		return nil, err
	}
	if w.keepsEarlierTime {
		h.warnIfAssumed(out)
	}
	removedFrom := work.Filled(t, h.SubjectCount(), math.Inf(1))
	for k, e := range h.episodes {
		if h.switched[k] && (w.bothArms || h.arm[e.Row] == 0) {
			from := math.Inf(-1)
			if w.keepsEarlierTime {
				from = e.Entry
			}
			removedFrom[h.subject(e)] = min(removedFrom[h.subject(e)], from)
		}
	}
	clear(h.switched)
	return h.regression(t, riskset.Select(t, len(h.episodes), func(k int) bool {
		return h.episodes[k].Entry < removedFrom[h.subject(h.episodes[k])]
	}))
}
