package firststage

import (
	"math"
	"slices"
	"strconv"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Projection fits the model that a method.Projection describes: v = P(Z = 1 | T, δ, D, X), the probability of the
// instrument given a subject's follow-up time, event indicator, treatment and covariates. With v in the place of Z,
// Abadie's weight κ estimates the probability that the subject is a complier, and so is seldom negative.
type Projection method.Projection

// degree returns the highest degree of any of the projection's terms.
func (p Projection) degree() int {
	return map[string]int{"linear": 1, "quadratic": 2, "series": p.Degree}[p.Kind]
}

// CheckSize returns an error if the projection could have more than sample.MaxColumns terms. It bounds their number
// without building them. With c columns, a quadratic projection has at most 4c terms, and a series of degree k has at
// most (c + k)! / (c! k!).
func (p Projection) CheckSize(s *sample.Sample) error {
	// The columns are the covariates and up to three more: the last time, the entry time and the number of events.
	// The treatment, which is among the Terms but is not a column, makes up the third.
	columns := len(s.Terms) + len(s.PropensityCovariates) + 2
	if p.Penalty > 0 {
		columns += s.Rows.Strata() - 1
	}
	size := float64(columns)
	if p.Kind == "quadratic" {
		size *= 4
	} else {
		size++
		for k := 2; k <= p.degree(); k++ {
			size *= float64(columns+k) / float64(k)
		}
	}
	if size > sample.MaxColumns {
		return fault.Errorf(fault.Limit, "projection_too_large",
			"the %s projection could have more than %d terms, counting the strata if it has a %v; use %v, a lower %v or %v",
			p.Kind, sample.MaxColumns, fault.Named("penalty"),
			fault.Option("projection", "linear"), fault.Named("degree"), fault.Option("method", "kappa"))
	}
	return nil
}

// Fit returns v for each subject, and the logistic regressions that gave it, which it also records in s. There is one
// regression for each of the four cells of δ and D, except that a cell in which Z is constant needs none and has v = Z.
// If there are entry times, they join the covariates.
//
// The projection must know all that the hazard model uses of an outcome. A model of the subdistribution hazard tells a
// competing event from a censoring, and sets byCause, which gives the competing events two cells of their own.
func (p Projection) Fit(t *work.Task, s *Stages, c *method.Compliance, byCause bool) (projected []float64, cells []*glm.Model) {
	outcomes, hadEvent := summariseFollowUp(t, s.Sample)
	problem := LogisticOn(t, s.Sample, c.Encouraged, nil)
	problem.Penalty = p.Penalty
	covariates := s.Baseline(t, s.Confounders())
	if p.Penalty > 0 {
		// The penalty must reach the strata's terms too, so they become ordinary columns.
		covariates = append(covariates, indicators(t, problem.Groups)...)
		problem.Groups = glm.Groups{}
	}
	if entry := s.Rows.Entry(t); entry != nil {
		covariates = append(covariates, numeric(s.BySubject(t, entry)))
	}
	problem.Design, problem.Groups.Local = p.design(outcomes, covariates)

	projected = work.Alloc[float64](t, len(c.Encouraged))
	copy(projected, c.Encouraged)
	for cell, rows := range splitCells(t, hadEvent, c.Treated, byCause) {
		if slices.ContainsFunc(rows, func(i int32) bool { return c.Encouraged[i] != c.Encouraged[rows[0]] }) {
			problem.Rows = rows
			cells = append(cells, s.Regress(t, "cell "+strconv.Itoa(cell), problem, projected))
		}
	}
	return projected, cells
}

// indicators returns a variable for each group but the first, which is 1 in that group and 0 elsewhere.
func indicators(t *work.Task, groups glm.Groups) (variables sample.Variables) {
	for group := 1; group < groups.Count; group++ {
		column := linalg.Column{Table: work.Zeros[float64](t, groups.Count), Codes: groups.Of}
		column.Table[group] = 1
		variables = append(variables, sample.Variable{Column: column, Levels: []float64{0, 1}})
	}
	return variables
}

// numeric returns an unnamed variable with the given values, as they are.
func numeric(values []float64) sample.Variable {
	return sample.Variable{Column: linalg.Column{Values: values}}
}

// summariseFollowUp reduces each subject's follow-up to what the projection uses. The outcomes are the subject's last
// time and, if subjects have several rows, its number of events. The status is riskset.Event for a subject that had any
// event, and otherwise riskset.Competing if it had a competing one.
func summariseFollowUp(t *work.Task, s *sample.Sample) (outcomes sample.Variables, status []riskset.Status) {
	if s.FirstRows == nil {
		return sample.Variables{numeric(s.Rows.Time)}, s.Rows.Status
	}
	n := len(s.FirstRows)
	last := work.Filled(t, n, math.Inf(-1))
	events := work.Zeros[float64](t, n)
	status = work.Filled(t, n, riskset.Censored)
	for i, subject := range s.Subjects.Of {
		last[subject] = max(last[subject], s.Rows.Time[i])
		if s.Rows.Status[i] == riskset.Event {
			events[subject]++
		}
		status[subject] = min(status[subject], s.Rows.Status[i])
	}
	return sample.Variables{numeric(last), numeric(events)}, status
}

// splitCells returns the subjects in each cell of the event indicator δ and the treatment D. The cell numbered 2δ + D
// holds those with δ and D. If byCause is set, a competing event has δ = 2.
func splitCells(t *work.Task, status []riskset.Status, treated []float64, byCause bool) (cells [6][]int32) {
	rows := work.Range(t, 0, len(treated))
	defer t.Release(t.Mark())
	scratch := work.Alloc[int32](t, len(rows))
	others := kernel.Partition(rows, scratch, func(i int32) bool { return status[i] != riskset.Event })
	censored := others
	if byCause {
		censored = kernel.Partition(rows[:others], scratch, func(i int32) bool { return status[i] == riskset.Censored })
	}
	for k, part := range [][]int32{rows[:censored], rows[others:], rows[censored:others]} {
		untreated := kernel.Partition(part, scratch, func(i int32) bool { return treated[i] == 0 })
		cells[2*k], cells[2*k+1] = part[:untreated], part[untreated:]
	}
	return cells
}

// design returns the terms of the regression in a cell, from the outcomes T and the covariates X. They are
//
//	linear     1, T and each Xⱼ;
//	quadratic  those, the square of each, and the product of each outcome with every other column;
//	series     every product of the columns, up to the Degree.
//
// A column with two values is never squared, since that would add nothing. The list local holds the numbers of the
// terms that have a coefficient for each stratum. They are those that a stratum's indicator would multiply if it were a
// covariate.
func (p Projection) design(outcomes, covariates sample.Variables) (design glm.Design, local []int) {
	all := slices.Concat(outcomes, covariates)
	design, local = glm.Additive(all.Columns()), []int{0}
	// Each pass makes the terms of the next degree, by multiplying those of the last, the parents, by a column. The
	// parents begin at Terms[from], and Terms[k] is term number k + 1.
	from := 0
	for range p.degree() - 1 {
		parents := design.Terms[from:]
		for k, parent := range parents {
			crosses := p.Kind == "series" || parent.Column < len(outcomes)
			if crosses {
				local = append(local, from+k+1)
			}
			for j := parent.Column; j < len(all); j++ {
				if square := j == parent.Column; square && all[j].Levels == nil || !square && crosses {
					design.Add(from+k+1, j)
				}
			}
		}
		from += len(parents)
	}
	return design, local
}
