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

// structuralAdditive is the structural cumulative survival model (Martinussen and others, 2017),
// for a treatment that may change in time. Its coefficient is B's mean slope.
func structuralAdditive(o method.Options) method.Estimator {
	return method.Estimator{
		Population: method.Treated, Plot: "cumulative",
		Estimand: " that the treatment causes among the treated, for each unit of time, averaged over follow-up.",
		Needs:    method.Needs{Instrument: true, OneTerm: true, Switching: true, Instead: fault.Option("method", "2sps")},
		Takes:    []string{"tau", "centre"},
		Check: func(t *work.Task, s *sample.Sample, _ result.Writer) error {
			if o.Hazard == "subdistribution" && s.Rows.Count(riskset.Competing) > 0 {
				return fault.New(fault.Unsupported, `method = "g" models the cause-specific hazard, and not the subdistribution's`)
			}
			return checkStructural(t, s, fault.Option("method", "g"))
		},
		Fit: func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error) {
			return fitCumulative(t, o, s, from)
		},
	}
}

// cumulativeFit is the model, on rows in order of time whatever their strata.
type cumulativeFit struct {
	*sample.Sample
	model      *structural.Cumulative
	instrument firststage.CentredInstrument
	baseline   riskset.Baseline // a slot for each step, after the origin
	// By subject: its last slot and its time, both cut at τ.
	slots []int32
	times []float64
}

func fitCumulative(t *work.Task, o method.Options, s *sample.Sample, from method.Start) (*method.Estimate, error) {
	stages, treatment := newStages(s, from), s.Treatments()[0]
	f := &cumulativeFit{Sample: s, instrument: stages.CentreInstrument(t, firststage.SplinesInModel)}
	rule := structural.Rule{Centre: o.Centre, Zero: treatment.Standard(0), Tau: s.Horizon, Margin: o.Margin}
	if from.Similar != nil {
		rule.Tau, rule.Margin = from.Similar.Horizon, 0
	}
	f.model = structural.Fit(t, f.history(t, treatment), rule)
	steps := f.model.Steps
	if len(steps) == 0 {
		return nil, fault.New(fault.Data,
			"at the first event %s says too little about %s among those at risk, so no "+
				"time can be kept. The instrument is too weak for this method, unless `margin` in iv_control() is lowered",
			s.Instruments, treatment)
	}
	converged := from.Similar == nil || !f.model.Stopped
	e := &method.Estimate{
		Terms: s.Treatments()[:1], Free: []int{0}, Horizon: rule.Tau, Converged: converged, Usable: converged, Stages: stages.Fitted,
	}
	e.Stages.Solution = nil // the one pass over the rows costs more than the first stage, so there is little to resume
	if from.Similar == nil && (f.model.Stopped || math.IsInf(o.Tau, 1)) {
		e.Horizon = steps[len(steps)-1].Time
	}
	f.layOut(t, e.Horizon)
	weights, reached := s.BySubject(t, s.Weights), work.Gather(t, f.baseline.Cumulate(t, f.baseline.Increments[1]), f.slots)
	exposure := kernel.Dot(weights, f.times)
	e.Coef = []float64{kernel.Dot(weights, reached) / exposure}
	e.Reports = append(e.Reports, func(t *work.Task, out result.Writer) { f.report(t, e, !math.IsInf(o.Tau, 1), out) })
	routines := method.Routines{Hazard: f.hazard(treatment)}
	routines.Processes = func(t *work.Task) ([]float64, []inference.Process) { return f.processes(t, e, routines) }
	routines.Influence = subjectInfluence(s, func(t *work.Task) []float64 {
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
	place := work.Filled(t, 1+len(order), int32(-1))
	for k, i := range order {
		place[1+i] = int32(k)
	}
	h.Time, h.Status, h.First, h.Next = rows.Time, rows.Status, work.Gather(t, place[1:], h.First), work.Gather(t, h.Next, order)
	for k, next := range h.Next {
		h.Next[k] = place[1+next]
	}
	h.X, h.Z, h.Weights = work.Gather(t, h.X, order), work.Gather(t, h.Z, order), work.Gather(t, h.Weights, order)
	return h
}

func (f *cumulativeFit) layOut(t *work.Task, tau float64) {
	columns := t.ZeroColumns(4, 1+len(f.model.Steps))
	columns[0][0] = math.Inf(-1)
	for k, step := range f.model.Steps {
		columns[0][k+1], columns[1][k+1], columns[2][k+1] = step.Time, step.Event.A, step.Event.B
	}
	grid := &riskset.Grid{Time: columns[0], Bounds: []int32{0, int32(len(columns[0]))}}
	f.baseline = riskset.Baseline{Grid: grid, Increments: columns[1:3], Exposure: columns[3]}
	f.times, f.slots = work.Gather(t, f.Rows.Time, f.LastRows(t)), work.Alloc[int32](t, f.SubjectCount())
	t.Blocks(len(f.slots), func(_ *work.Task, lo, hi int) {
		for k := lo; k < hi; k++ {
			f.times[k] = min(f.times[k], tau)
			f.slots[k] = grid.Slot(0, f.times[k])
		}
	})
}

// influence is by subject, on each Σ masses × the cumulative A and B. It overwrites the masses.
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

// hazard is A + d B, alike in every stratum.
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

// events lists the times of those that count.
func (f *cumulativeFit) events(t *work.Task, tau float64) []float64 {
	m := f.model
	return work.Pick(t, m.Time, riskset.Select(t, len(m.Time),
		func(i int) bool { return m.Status[i] == riskset.Event && m.Time[i] <= tau }))
}

func (f *cumulativeFit) report(t *work.Task, e *method.Estimate, requested bool, out result.Writer) {
	const leastKept, wildestStep = 0.5, 3 // the second for each standard deviation of the treatment
	defer t.Release(t.Mark())
	kept, all := len(f.events(t, e.Horizon)), len(f.events(t, f.Horizon))
	out.Vector("events", float64(kept))
	b := f.baseline.Cumulate(t, f.baseline.Increments[1])[1:]
	kernel.Affine(b, b, 0, e.Terms[0].Factor)
	out.Text("varying", e.Terms[0].Name)
	out.Matrix("steps", f.baseline.Time[1:], b)
	// With very few of one treatment left, the rule can pass a last step of any size.
	for _, step := range f.model.Steps {
		if math.Abs(step.All.B) > wildestStep {
			out.Warn(fault.Stopped, "at time %g one event moves the cumulative effect of %s by %.3g, since few at risk differ in it, "+
				"and that spoils the estimate; give an earlier `tau`", step.Time, e.Terms, step.All.B*e.Terms[0].Factor)
			break
		}
	}
	if f.model.Stopped && (requested || float64(kept) < leastKept*float64(all)) {
		out.Warn(fault.Stopped, "follow-up was cut at time %g, with %d of %d events: after that %s says too little about %s among those "+
			"at risk. The estimate is for that period. A lower `margin` in iv_control() goes further, with more noise",
			e.Horizon, kept, all, f.Instruments, e.Terms)
	}
}

// processes are B - β t and, for the test of no effect, B; each over its standard error.
func (f *cumulativeFit) processes(t *work.Task, e *method.Estimate, routines method.Routines) ([]float64, []inference.Process) {
	defer t.Release(t.Mark())
	times, b := quantilesOf(f.events(t, e.Horizon)), f.baseline.Cumulate(t, f.baseline.Increments[1])
	observed, of := make([]float64, len(times)), method.Functionals{}
	for k, time := range times {
		masses := work.Zeros[float64](t, len(b))
		masses[f.baseline.Slot(0, time)], observed[k] = 1, b[f.baseline.Slot(0, time)]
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
