package estimator

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/structural"
	"ivsurv/core/work"
)

// structuralAdditive is the method "g" of ivaddhaz: the structural cumulative survival model (Martinussen and others,
// 2017). A treatment D, which may change in time, multiplies survival by exp(−∫ D dB), and survival without treatment
// is exp(−A). Package structural estimates the step functions A and B. The coefficient is the mean slope of B,
//
//	β = Σ w B(min(T, τ)) / Σ w min(T, τ),
//
// where τ is the last time that the estimate uses.
func structuralAdditive(o method.Options) method.Estimator {
	return method.Estimator{
		Population: method.Treated,
		Plot:       "cumulative",
		Estimand:   " that the treatment causes among the treated, in events per unit of time and averaged over follow-up.",
		Needs:      method.Needs{Instrument: true, OneTerm: true, Switching: true, Instead: fault.Option("method", "2sps")},
		Takes:      []string{"tau", "centre"},
		Check: func(t *work.Task, s *sample.Sample, _ result.Writer) error {
			return checkStructural(t, s, fault.Option("method", "g"))
		},
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			return fitCumulative(t, o, s, from)
		},
	}
}

// cumulativeFit is a fitted structural cumulative survival model. The strata enter only the instrument's regression,
// so the model's rows are in order of time whatever their strata.
type cumulativeFit struct {
	*sample.Sample
	model      *structural.Cumulative
	instrument firststage.CentredInstrument
	// baseline holds the steps of A in Increments[0], and those of B in Increments[1]. A slot is a position in its list
	// of times: slot 0 comes before every event, and slot k is step k of the model, counting from 1.
	baseline riskset.Baseline
	times    []float64 // by subject, min(T, τ)
	slots    []int32   // by subject, the last slot up to that time
}

// fitCumulative fits the model. It stops early if the instrument comes to say too little about the treatment among
// those at risk, and τ is then the last time kept. A replicate keeps the τ of the similar estimate, and has no
// estimate if it cannot get that far.
func fitCumulative(t *work.Task, o method.Options, s *sample.Sample, from method.Start) (*method.Estimate, error) {
	stages := newStages(s, from)
	treatment := s.Treatments()[0]
	f := &cumulativeFit{Sample: s, instrument: stages.CentreInstrument(t, firststage.SplinesInModel)}
	rule := structural.Rule{Centre: o.Centre, Zero: treatment.Standard(0), Tau: s.Horizon, Margin: o.Margin}
	if from.Similar != nil {
		rule.Tau, rule.Margin = from.Similar.Horizon, 0
	}
	f.model = structural.Fit(t, f.history(t, treatment), rule)
	steps := f.model.Steps
	if len(steps) == 0 {
		return nil, fault.Errorf(fault.Data, "stopped_at_first_event",
			"at the first event %v says too little about %v among those at risk, so no time can be kept. The instrument is "+
				"too weak for this method, unless %v is lowered", s.Instruments, treatment, fault.Option("margin"))
	}
	converged := from.Similar == nil || !f.model.Stopped
	e := &method.Estimate{
		Terms: s.Treatments()[:1], Free: []int{0}, Horizon: rule.Tau,
		Converged: converged, Usable: converged, Stages: stages.Fitted,
	}
	e.Stages.Solution = nil // the one pass over the rows costs more than the first stage, so there is little to resume
	if from.Similar == nil && (f.model.Stopped || math.IsInf(o.Tau, 1)) {
		e.Horizon = steps[len(steps)-1].Time
	}
	f.setBaseline(t, e.Horizon)
	weights := s.BySubject(t, s.Weights)
	reached := work.Gather(t, f.baseline.Cumulate(t, f.baseline.Increments[1]), f.slots) // by subject, B(min(T, τ))
	exposure := kernel.Dot(weights, f.times)
	e.Coef = []float64{kernel.Dot(weights, reached) / exposure}
	e.Reports = append(e.Reports, func(t *work.Task, out result.Writer) { f.report(t, e, !math.IsInf(o.Tau, 1), out) })
	routines := method.Routines{Hazard: f.hazard(treatment)}
	routines.Processes = func(t *work.Task) ([]float64, []inference.Process) { return f.processes(t, e, routines) }
	routines.Influence = subjectInfluence(s, func(t *work.Task) []float64 {
		// A subject moves β through the estimate of B, and also through its own terms in the two sums.
		masses := work.Zeros[float64](t, f.baseline.Len())
		for subject, slot := range f.slots {
			masses[slot] += weights[subject] / exposure
		}
		influence := f.influence(t, [][][]float64{{nil, masses}})[0]
		for subject, w := range weights {
			influence[subject] += w * (reached[subject] - e.Coef[0]*f.times[subject]) / exposure
		}
		return influence
	})
	return e.Offer(nil, routines), nil
}

// history returns the sample in the form that package structural takes. The sample is sorted within each stratum, so
// with several strata the rows are sorted again by time alone.
func (f *cumulativeFit) history(t *work.Task, treatment sample.Variable) structural.History {
	h := structural.History{
		Time: f.Rows.Time, Status: f.Rows.Status, Next: f.Next(t), First: f.FirstRows,
		X: treatment.Values, Z: f.ToRows(t, f.instrument.Values), Weights: f.Weights,
	}
	if h.First == nil {
		h.First = work.Range(t, 0, f.Len())
	}
	if f.Rows.Strata() == 1 {
		return h
	}
	rows, order := riskset.Sort(t, riskset.Unsorted{Time: h.Time, Status: h.Status})
	// place[1+i] is the new position of row i. Its first element keeps the -1 that means that there is no next row.
	place := work.Filled(t, 1+len(order), int32(-1))
	for k, i := range order {
		place[1+i] = int32(k)
	}
	h.Time, h.Status = rows.Time, rows.Status
	h.First = work.Gather(t, place[1:], h.First)
	h.Next = work.Gather(t, h.Next, order)
	for k, next := range h.Next {
		h.Next[k] = place[1+next]
	}
	h.X, h.Z, h.Weights = work.Gather(t, h.X, order), work.Gather(t, h.Z, order), work.Gather(t, h.Weights, order)
	return h
}

// setBaseline fills in baseline from the model's steps, and then each subject's time and slot, cut at tau.
func (f *cumulativeFit) setBaseline(t *work.Task, tau float64) {
	columns := t.ZeroColumns(4, 1+len(f.model.Steps))
	times, stepsOfA, stepsOfB, exposure := columns[0], columns[1], columns[2], columns[3]
	times[0] = math.Inf(-1)
	for k, step := range f.model.Steps {
		times[k+1], stepsOfA[k+1], stepsOfB[k+1] = step.Time, step.Event.A, step.Event.B
	}
	grid := &riskset.Grid{Time: times, Bounds: []int32{0, int32(len(times))}}
	f.baseline = riskset.Baseline{Grid: grid, Increments: columns[1:3], Exposure: exposure}
	f.times = work.Gather(t, f.Rows.Time, f.LastRows(t))
	f.slots = work.Alloc[int32](t, f.SubjectCount())
	t.Blocks(len(f.slots), func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			f.times[k] = min(f.times[k], tau)
			f.slots[k] = grid.Slot(0, f.times[k])
		}
	})
}

// influence returns each subject's influence on some statistics, including that through the instrument's regression.
// Statistic j is Σₛ { masses[j][0][s] A(s) + masses[j][1][s] B(s) }, over the slots s. The masses of A may be nil, for
// zeros. It overwrites the masses.
func (f *cumulativeFit) influence(t *work.Task, masses [][][]float64) [][]float64 {
	influence := t.Columns(len(masses), f.SubjectCount())
	defer t.Release(t.Mark())
	byInstrument := t.Columns(len(masses), f.SubjectCount())
	t.EachColumn(len(masses), f.Len(), func(t *work.Task, j int) {
		for _, mass := range masses[j] {
			kernel.SumFrom(mass, mass, nil, 0)
		}
		byRow := t.Columns(2, f.Len())
		f.model.Derivatives(t, linalg.Part(masses[j][0], 1, f.baseline.Len()), masses[j][1][1:], byRow[0], byRow[1])
		kernel.Gather(influence[j], byRow[0], f.model.First)
		kernel.Gather(byInstrument[j], byRow[1], f.model.First)
	})
	f.instrument.AddInfluence(t, influence, byInstrument)
	return influence
}

// hazard returns the model in the form that predictions use. At a constant dose d the cumulative hazard is A(t) + d
// B(t), the same in every stratum.
func (f *cumulativeFit) hazard(treatment sample.Variable) *method.Hazard {
	treatment.Varying = true
	return &method.Hazard{
		Columns: sample.Variables{treatment}, Baseline: func() riskset.Baseline { return f.baseline }, Weights: f.Weights,
		Influence: func(t *work.Task, of method.Functionals, _ [][]float64) [][]float64 {
			influence := f.influence(t, of.ByBaseline)
			for j, column := range influence {
				influence[j] = atFirstRows(t, f.Sample, column)
			}
			return influence
		},
	}
}

// events returns the times, in increasing order, of the events of interest up to tau.
func (f *cumulativeFit) events(t *work.Task, tau float64) []float64 {
	m := f.model
	return work.Pick(t, m.Time, riskset.Select(t, len(m.Time),
		func(i int) bool { return m.Status[i] == riskset.Event && m.Time[i] <= tau }))
}

// report writes the number of events that were used, and "steps": the times and the value of B at each, on the caller's
// scale. It warns of a step so large that it spoils the estimate. It also warns if the fit stopped early, and either
// lost over half of the events or fell short of a τ that the caller gave, as tauGiven says.
func (f *cumulativeFit) report(t *work.Task, e *method.Estimate, tauGiven bool, out result.Writer) {
	const (
		leastKept   = 0.5 // as a share of the events
		wildestStep = 3   // in B, for each standard deviation of the treatment
	)
	defer t.Release(t.Mark())
	kept, all := len(f.events(t, e.Horizon)), len(f.events(t, f.Horizon))
	out.Vector("events", float64(kept))
	b := f.baseline.Cumulate(t, f.baseline.Increments[1])[1:]
	kernel.Affine(b, b, 0, e.Terms[0].Factor)
	out.Text("varying", e.Terms[0].Name)
	out.Matrix("steps", f.baseline.Time[1:], b)
	// When nearly all of those at risk have the same treatment, the stopping rule can let through a step of any size.
	for _, step := range f.model.Steps {
		if math.Abs(step.All.B) > wildestStep {
			out.Warnf(fault.Stopped, "cumulative_effect_jumps",
				"at time %g one event moves the cumulative effect of %v by %.3g, because nearly all of those at risk have the "+
					"same treatment. That spoils the estimate; give an earlier %v",
				step.Time, e.Terms, step.All.B*e.Terms[0].Factor, fault.Named("tau"))
			break
		}
	}
	if f.model.Stopped && (tauGiven || float64(kept) < leastKept*float64(all)) {
		out.Warnf(fault.Stopped, "follow_up_cut",
			"follow-up was cut at time %g, with %d of %d events: after that %v says too little about %v among those at risk. "+
				"The estimate is for that period. To go further, with more noise, lower %v",
			e.Horizon, kept, all, f.Instruments, e.Terms, fault.Option("margin"))
	}
}

// processes returns some quantiles of the event times, and two processes at them, each divided by its standard error.
// The first is B(t) − β t, which tests that the effect is constant. The second is B(t), which tests that there is no
// effect.
func (f *cumulativeFit) processes(t *work.Task, e *method.Estimate, routines method.Routines) ([]float64, []inference.Process) {
	defer t.Release(t.Mark())
	times := quantilesOf(f.events(t, e.Horizon))
	b := f.baseline.Cumulate(t, f.baseline.Increments[1])
	observed := make([]float64, len(times))
	var of method.Functionals
	for k, time := range times {
		masses := work.Zeros[float64](t, len(b))
		slot := f.baseline.Slot(0, time)
		masses[slot] = 1
		observed[k] = b[slot]
		of.ByBaseline = append(of.ByBaseline, [][]float64{nil, masses})
	}
	influence := routines.Hazard.Influence(t, of, nil)
	none := inference.Process{Observed: slices.Clone(observed), Covariance: inference.Covariance(t, influence, f.Clusters)}
	kernel.AddScaled(observed, times, -e.Coef[0])
	slope := routines.Influence(t)[0]
	for k, time := range times {
		kernel.AddScaled(influence[k], slope, -time)
	}
	constant := inference.Process{Observed: observed, Covariance: inference.Covariance(t, influence, f.Clusters)}
	return times, []inference.Process{constant.Standardised(), none.Standardised()}
}
