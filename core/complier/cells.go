// Package complier says what a trial with a binary instrument Z and a binary treatment D shows with no hazard model:
// the compliers' curves, the inequalities that a valid instrument obeys, and bounds on the effect for everyone.
//
// The subjects fall into four cells (z, d), where z is 1 in the arm that encourages treatment. Everything derives from
//
//	G_zd(t) = p_zd F_zd(t),
//
// where p_zd is the share of arm z that has treatment d, and F_zd is that cell's Aalen-Johansen cumulative incidence.
// The compliers' share is π = p₁₁ - p₀₁. A subject with the case weight w is weighted by a = w / P(Z | X), which makes
// each arm stand for the whole sample.
package complier

import (
	"math"
	"sort"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Trial holds the life tables of the four cells. Make one with New; no exported method changes it.
type Trial struct {
	// Clusters gives each subject's cluster, for variances.
	Clusters riskset.Groups
	// Horizon is the time past which some cell's curve is not known, or the sample's horizon if that is earlier.
	Horizon float64

	compliance *method.Compliance
	cells      [4]cell    // cell (z, d) is number 2z + d
	arms       [2]float64 // Σ a in each arm
	weights    []float64  // each subject's a
	places     []place    // where each subject stands in the life tables
	// entryLines has, for each subject, the last line of its cell before it is at risk. It is nil unless entry is delayed.
	entryLines []int32
}

// cell is the life table of one cell.
type cell struct {
	// lines starts with a line at time -∞, at which nobody fails, and then has one for each time at which some fail.
	lines  []line
	weight float64   // Σ a over the cell's subjects
	times  []float64 // the times at which they all fail or are censored, in increasing order
}

// line is one line of a life table.
type line struct {
	time     float64
	atRisk   float64 // Σ a over those at risk
	failing  float64 // Σ a over those who fail at this time, from any cause
	events   float64 // Σ a over those who have the event of interest at this time
	survival float64 // the Kaplan-Meier estimate for all causes, just before this time
}

// place says where a subject stands in the life tables.
type place struct {
	line   int32 // the last line of its cell at which it is at risk
	cell   uint8
	status riskset.Status // how its follow-up ends
}

// Check returns an error that says why a sample cannot be made into a Trial, or nil if it can. The instrument and the
// treatment must be binary, and each subject must be followed from time 0 without a gap or a change of treatment.
func Check(t *work.Task, s *sample.Sample) error {
	if !s.BinaryTrial() {
		return fault.Errorf(fault.Unsupported, "not_binary_trial",
			"an analysis with no model needs one binary instrument, and one binary treatment that does not change within a subject")
	}
	if s.Delayed(t, true) {
		return fault.Errorf(fault.Unsupported, "history_starts_late", "entry is delayed (%v). An analysis of compliers with no "+
			"model needs the share treated in each arm at time 0, which is unknown because those who failed before they could "+
			"enter are missing. Use the curves of a hazard model or, if the data have each subject's whole history, give it %v",
			fault.Named(s.Name("entry")), sample.ConsecutiveRows)
	}
	return s.CheckUnbroken(t, fault.Phrasef("an analysis with no model"))
}

// New returns the Trial of a sample that passes Check. The argument c holds each subject's treatment, instrument and
// propensity P(Z = 1 | X).
//
// If entry is delayed, which Check refuses, the cells' life tables are still right, but their shares p are not.
func New(t *work.Task, s *sample.Sample, c *method.Compliance) *Trial {
	// A cell's curve counts as known past its last time if its survivors then are at most this share of its arm.
	const negligible = 0.01
	n := s.SubjectCount()
	last := s.LastRows(t)
	tr := &Trial{
		Clusters: s.GroupsBySubject(t, s.Clusters), Horizon: s.Horizon, compliance: c,
		weights: work.Alloc[float64](t, n), places: work.Alloc[place](t, n),
	}
	for i, w := range s.BySubject(t, s.Weights) {
		tr.weights[i] = w / c.Chance(i)
	}
	rows, order := riskset.Sort(t, riskset.Unsorted{
		Time: work.Gather(t, s.Rows.Time, last), Status: work.Gather(t, s.Rows.Status, last),
		Strata: firststage.Cells(t, c.Arms(t), c.Treated),
	})
	for k := range tr.cells {
		tr.tabulate(t, k, rows, order)
		tr.arms[k/2] += tr.cells[k].weight
	}
	if s.Delayed(t, true) {
		tr.delayEntry(t, s.BySubject(t, s.Rows.Entry(t)))
	}
	for k, c := range tr.cells {
		for j, l := range c.lines[:len(c.lines)-1] {
			c.lines[j+1].survival = l.survival * (1 - l.failing/l.atRisk)
		}
		end := c.lines[len(c.lines)-1]
		if surviving := c.weight * end.survival * (1 - end.failing/end.atRisk); surviving > negligible*tr.arms[k/2] {
			tr.Horizon = min(tr.Horizon, c.times[len(c.times)-1])
		}
	}
	return tr
}

// tabulate sets the life table of cell k, but for its survival, and the places of its subjects. It takes everyone to be at
// risk from the start. The rows have the cells as their strata, and row j is subject order[j].
func (tr *Trial) tabulate(t *work.Task, k int, rows *riskset.Rows, order []int32) {
	c := &tr.cells[k]
	span := riskset.Span{Lo: rows.Bounds[k], Hi: rows.Bounds[k+1]}
	c.times = span.Of(rows.Time)
	c.lines = work.Alloc[line](t, span.Len()+1)[:1]
	c.lines[0] = line{time: math.Inf(-1), atRisk: 1, survival: 1}
	defer t.Release(t.Mark())
	atRisk := work.Gather(t, tr.weights, order[span.Lo:span.Hi])
	kernel.SumFrom(atRisk, atRisk, nil, 0)
	if span.Len() > 0 {
		c.weight = atRisk[0]
	}
	for j, i := range order[span.Lo:span.Hi] {
		status := rows.Status[int(span.Lo)+j]
		l := &c.lines[len(c.lines)-1]
		if status != riskset.Censored {
			if l.time != c.times[j] {
				c.lines = append(c.lines, line{time: c.times[j], atRisk: atRisk[j]})
				l = &c.lines[len(c.lines)-1]
			}
			l.failing += tr.weights[i]
			l.events += tr.weights[i] * kernel.Indicator(status == riskset.Event)
		}
		tr.places[i] = place{line: int32(len(c.lines) - 1), cell: uint8(k), status: status}
	}
}

// delayEntry takes each subject out of the risk sets up to its entry time, and sets entryLines.
func (tr *Trial) delayEntry(t *work.Task, entries []float64) {
	tr.entryLines = work.Alloc[int32](t, len(entries))
	defer t.Release(t.Mark())
	var waiting [4][]float64 // by cell and line: Σ a over those who enter after this line, and before the next
	for k, c := range tr.cells {
		waiting[k] = work.Zeros[float64](t, len(c.lines))
	}
	for i, p := range tr.places {
		lines := tr.cells[p.cell].lines
		tr.entryLines[i] = int32(sort.Search(len(lines), func(j int) bool { return lines[j].time > entries[i] }) - 1)
		waiting[p.cell][tr.entryLines[i]] += tr.weights[i]
	}
	for k, c := range tr.cells {
		kernel.SumFrom(waiting[k], waiting[k], nil, 0)
		for j := 1; j < len(c.lines); j++ {
			l := &c.lines[j]
			l.atRisk -= waiting[k][j]
			if l.atRisk-l.failing < 1e-12*c.weight { // all who are at risk fail, and the rest is rounding
				l.atRisk = l.failing
			}
		}
	}
}
