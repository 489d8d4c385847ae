package iv

import (
	"math"
	"slices"
	"strconv"

	"ivsurv/core/glm"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// project estimates P(Z = 1 | T, δ, D, X) by a logistic regression in each cell
// of δ and D. A cell in which Z is constant needs none.
func (e *estimate) project(t *work.Task, c *compliance) (projected []float64, cells []*glm.Model) {
	outcomes, hadEvent := e.summariseFollowUp(t)
	covariates := c.confounders
	if entry := e.rows.Entry(t); entry != nil {
		covariates = append(slices.Clone(covariates), variable{values: e.bySubject(t, entry)})
	}
	problem := e.logistic(t, c.encouraged, nil)
	problem.Design, problem.Penalty = projectionDesign(e.Options, outcomes, covariates), e.Penalty

	projected = work.Alloc[float64](t, len(c.encouraged))
	copy(projected, c.encouraged)
	for cell, rows := range splitCells(t, hadEvent, c.treated) {
		if slices.ContainsFunc(rows, func(i int32) bool { return c.encouraged[i] != c.encouraged[rows[0]] }) {
			problem.Rows = rows
			cells = append(cells, e.regress(t, "cell "+strconv.Itoa(cell), problem, projected))
		}
	}
	return projected, cells
}

// summariseFollowUp returns each subject's last time and, if subjects have
// several rows, their number of events; and whether they had any.
func (e *estimate) summariseFollowUp(t *work.Task) (outcomes []variable, status []riskset.Status) {
	if e.firstRows == nil {
		return []variable{{values: e.rows.Time}}, e.rows.Status
	}
	n := len(e.firstRows)
	last, events, status := work.Filled(t, n, math.Inf(-1)), work.Zeros[float64](t, n), work.Filled(t, n, riskset.Censored)
	for i, subject := range e.subjects.Of {
		last[subject] = max(last[subject], e.rows.Time[i])
		if e.rows.Status[i] == riskset.Event {
			events[subject]++
			status[subject] = riskset.Event
		}
	}
	return []variable{{values: last}, {values: events}}, status
}

// splitCells lists the subjects of each cell. It splits twice in two, which
// needs no branch and no counts in memory.
func splitCells(t *work.Task, status []riskset.Status, treated []float64) (cells [4][]int32) {
	rows := work.Alloc[int32](t, len(treated))
	defer t.Release(t.Mark())
	events, others := work.Alloc[int32](t, len(rows)+1), work.Alloc[int32](t, len(rows)+1)
	taken := 0
	for i, s := range status {
		events[taken], others[i-taken] = int32(i), int32(i)
		taken += count(s == riskset.Event)
	}
	for k, half := range [][]int32{others[:len(rows)-taken], events[:taken]} {
		untreated := 0
		for j, i := range half {
			rows[untreated], half[j-untreated] = i, i
			untreated += 1 - int(treated[i])
		}
		copy(rows[untreated:], half[:len(half)-untreated])
		cells[2*k], cells[2*k+1], rows = rows[:untreated], rows[untreated:len(half)], rows[len(half):]
	}
	return cells
}

// projectionDesign is linear in the outcomes and covariates; or has also their
// squares and each outcome's products with the rest; or is a full power series.
func projectionDesign(o *Options, outcomes, covariates []variable) glm.Design {
	all := slices.Concat(outcomes, covariates)
	design := glm.Additive(valuesOf(all))
	degree := map[string]int{"linear": 1, "quadratic": 2, "series": o.Degree}[o.Projection]
	from := 0
	for range degree - 1 {
		parents := design.Terms[from:]
		for k, parent := range parents {
			for j := parent.Column; j < len(all); j++ {
				square := j == parent.Column
				if square && all[j].levels == nil || !square && (o.Projection == "series" || parent.Column < len(outcomes)) {
					design.Add(from+k+1, j)
				}
			}
		}
		from += len(parents)
	}
	return design
}

// projectionSize bounds the terms of a projection on so many columns.
func projectionSize(o *Options, columns int) float64 {
	switch o.Projection {
	case "linear":
		return float64(columns)
	case "quadratic":
		return 4 * float64(columns)
	}
	size := 1.0
	for k := 1; k <= o.Degree; k++ {
		size *= float64(columns+k) / float64(k)
	}
	return size
}
