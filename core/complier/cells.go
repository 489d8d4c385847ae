// Package complier says what a binary trial shows with no hazard model: the compliers' curves,
// the inequalities that a valid instrument obeys, and bounds for everyone.
//
// All derive from G_zd = p_zd F_zd, where p is the share of arm z that has treatment d, and F is that
// cell's Aalen-Johansen incidence. Subjects are weighted by a = w / P(Z | X).
package complier

import (
	"math"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Trial is the four cells, numbered 2 Z + D, where Z is 1 in the arm that encourages.
type Trial struct {
	Clusters riskset.Groups // by subject
	// Horizon is the time past which some cell's curve is not known.
	Horizon float64

	compliance *method.Compliance
	cells      [4]cell
	arms       [2]float64 // Σ a
	weights    []float64  // a
	places     []place
}

// cell has a line for each time at which some of it fail, after one for the start.
type cell struct {
	lines  []line
	weight float64
	times  []float64 // of all its subjects, in order
}

// line has the weights at risk and failing, from any cause and from that of interest, and the survival before it.
type line struct{ time, atRisk, failing, events, survival float64 }

// place is a subject's cell, its last line there, and how it ends.
type place struct {
	line   int32
	cell   uint8
	status riskset.Status
}

// Check says why a sample is not such a trial.
func Check(t *work.Task, s *sample.Sample) error {
	if !s.BinaryTrial() {
		return fault.New(fault.Unsupported, "with no model, there must be one binary instrument and one binary treatment that does not change")
	}
	return s.CheckUnbroken(t, fault.Phrasef("an analysis with no model"))
}

// New takes a sample that passes Check.
func New(t *work.Task, s *sample.Sample, c *method.Compliance) *Trial {
	// unknown is the share of an arm that may still be at risk where a cell's follow-up ends.
	const unknown = 0.01
	n, last := s.SubjectCount(), s.LastRows(t)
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
	for k, c := range tr.cells {
		if end := c.lines[len(c.lines)-1]; c.weight*end.survival*(1-end.failing/end.atRisk) > unknown*tr.arms[k/2] {
			tr.Horizon = min(tr.Horizon, c.times[len(c.times)-1])
		}
	}
	return tr
}

func (tr *Trial) tabulate(t *work.Task, k int, rows *riskset.Rows, order []int32) {
	c, span := &tr.cells[k], riskset.Span{Lo: rows.Bounds[k], Hi: rows.Bounds[k+1]}
	c.times, c.lines = span.Of(rows.Time), work.Alloc[line](t, span.Len()+1)[:1]
	c.lines[0] = line{time: math.Inf(-1), atRisk: 1, survival: 1}
	defer t.Release(t.Mark())
	atRisk := work.Gather(t, tr.weights, order[span.Lo:span.Hi])
	if kernel.SumFrom(atRisk, atRisk, nil, 0); span.Len() > 0 {
		c.weight = atRisk[0]
	}
	for j, i := range order[span.Lo:span.Hi] {
		status, l := rows.Status[int(span.Lo)+j], &c.lines[len(c.lines)-1]
		if status != riskset.Censored {
			if l.time != c.times[j] {
				c.lines = append(c.lines, line{time: c.times[j], atRisk: atRisk[j], survival: l.survival * (1 - l.failing/l.atRisk)})
				l = &c.lines[len(c.lines)-1]
			}
			l.failing, l.events = l.failing+tr.weights[i], l.events+tr.weights[i]*kernel.Indicator(status == riskset.Event)
		}
		tr.places[i] = place{int32(len(c.lines) - 1), uint8(k), status}
	}
}

// Loss is Σ c(s) dF(s) up to a time: the incidence or, with c = time - s, the time lost.
type Loss struct {
	Time                float64
	TimeLost, AllCauses bool
}

// Sum is Σ over the cells of Curves × G + Shares × p.
type Sum struct {
	Loss
	Curves, Shares [4]float64
}

// difference gives π times the compliers' F with a treatment, and π itself.
func difference(treated int) (factors [4]float64) {
	factors[3*treated], factors[2-treated] = 1, -1
	return factors
}

// gain is what a subject who ends at a line adds to a Sum for each unit of weight: by being at risk, and by failing.
type gain struct {
	atRisk   float64
	byStatus [riskset.Censored + 1]float64
}

// Evaluate returns a Sum, and sets its influence with the weights a taken as known, unless that is nil.
func (tr *Trial) Evaluate(t *work.Task, s Sum, influence []float64) (total float64) {
	defer t.Release(t.Mark())
	var gains [4][]gain
	var values, means [4]float64
	for k, c := range tr.cells {
		share := c.weight / tr.arms[k/2]
		gains[k] = work.Zeros[gain](t, len(c.lines))
		if values[k] = s.Shares[k]; s.Curves[k] != 0 {
			values[k] += s.Curves[k] * c.integrate(s.Loss, gains[k], share*s.Curves[k])
		}
		total, means[k/2] = total+share*values[k], means[k/2]+share*values[k]
	}
	for k := range values {
		values[k] = (values[k] - means[k/2]) / tr.arms[k/2]
	}
	for i := range influence {
		p := tr.places[i]
		g := &gains[p.cell][p.line]
		influence[i] = tr.weights[i] * (values[p.cell] + g.atRisk + g.byStatus[p.status])
	}
	return total
}

// integrate returns a Loss. With B its part after s, a subject's gain is the factor times
//
//	Σ_s { c S dM_k / R - B dM / (R - N) }.
func (c cell) integrate(loss Loss, gains []gain, factor float64) (later float64) {
	for k := len(c.lines) - 1; k > 0; k-- {
		l, g := c.lines[k], &gains[k]
		if l.time > loss.Time {
			continue
		}
		own, removed := l.survival/l.atRisk, 0.0
		if loss.TimeLost {
			own *= loss.Time - l.time
		}
		if later != 0 {
			removed = later / (l.atRisk - l.failing)
		}
		g.byStatus[riskset.Event], g.byStatus[riskset.Competing] = factor*(own-removed), -factor*removed
		if loss.AllCauses {
			l.events, g.byStatus[riskset.Competing] = l.failing, g.byStatus[riskset.Event]
		}
		g.atRisk, later = -factor*(own*l.events-removed*l.failing)/l.atRisk, later+own*l.events
	}
	for k := 1; k < len(gains); k++ {
		gains[k].atRisk += gains[k-1].atRisk
	}
	return later
}

// AddPropensity completes some influence with that of the propensity in the weights.
func (tr *Trial) AddPropensity(t *work.Task, influence [][]float64) {
	if c := tr.compliance; c.Regression != nil {
		defer t.Release(t.Mark())
		onLogWeight := glm.Dependence{Regression: c.Regression,
			Slope: func(i int) float64 { return (1 - 2*c.Encouraged[i]) / c.Chance(i) }}
		glm.AddInfluence(t, influence, glm.Adjoints(t, influence, onLogWeight)...)
	}
}

// EvaluateAll returns some Sums with their whole influence, if that is wanted.
func (tr *Trial) EvaluateAll(t *work.Task, sums []Sum, differentiate bool) (values []float64, influence [][]float64) {
	values, influence = make([]float64, len(sums)), t.Columns(len(sums), kernel.OneIf(differentiate)*len(tr.places))
	t.EachColumn(len(sums), len(tr.places), func(t *work.Task, k int) { values[k] = tr.Evaluate(t, sums[k], influence[k]) })
	if !differentiate {
		return values, nil
	}
	tr.AddPropensity(t, influence)
	return values, influence
}

// Compliers returns their Losses, untreated and then treated.
func (tr *Trial) Compliers(t *work.Task, losses []Loss, differentiate bool) (values []float64, influence [][]float64) {
	sums := []Sum{{Shares: difference(1)}}
	for treated := range 2 {
		for _, loss := range losses {
			sums = append(sums, Sum{Loss: loss, Curves: difference(treated)})
		}
	}
	values, influence = tr.EvaluateAll(t, sums, differentiate)
	share := values[0]
	if kernel.Affine(values, values, 0, 1/share); !differentiate {
		return values[1:], nil
	}
	t.EachColumn(len(sums)-1, len(tr.places), func(_ *work.Task, k int) {
		kernel.AddScaled(influence[k+1], influence[0], -values[k+1])
		kernel.Affine(influence[k+1], influence[k+1], 0, 1/share)
	})
	return values[1:], influence[1:]
}
