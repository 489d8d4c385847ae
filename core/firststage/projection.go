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

// Projection fits the model of method.Projection: v = P(Z = 1 | T, δ, D, X), which takes the place of Z in a projected κ.
type Projection method.Projection

func (p Projection) degree() int {
	return map[string]int{"linear": 1, "quadratic": 2, "series": p.Degree}[p.Kind]
}

func (p Projection) CheckSize(s *sample.Sample) error {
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
		return fault.New(fault.Limit, "the %s projection could have more than %d terms, counting the strata if it has a `penalty`; "+
			"use projection = \"linear\", a lower `degree` or method = \"kappa\"", p.Kind, sample.MaxColumns)
	}
	return nil
}

// Fit needs no regression for a cell in which Z is constant.
func (p Projection) Fit(t *work.Task, s *Stages, c *method.Compliance) (projected []float64, cells []*glm.Model) {
	outcomes, hadEvent := summariseFollowUp(t, s.Sample)
	problem, covariates := LogisticOn(t, s.Sample, c.Encouraged, nil), s.Baseline(t, s.Confounders())
	if problem.Penalty = p.Penalty; p.Penalty > 0 { // it applies to the strata's terms too
		covariates, problem.Groups = append(covariates, indicators(t, problem.Groups)...), glm.Groups{}
	}
	if entry := s.Rows.Entry(t); entry != nil {
		covariates = append(covariates, numeric(s.BySubject(t, entry)))
	}
	problem.Design, problem.Groups.Local = p.design(outcomes, covariates)

	projected = work.Alloc[float64](t, len(c.Encouraged))
	copy(projected, c.Encouraged)
	for cell, rows := range splitCells(t, hadEvent, c.Treated) {
		if slices.ContainsFunc(rows, func(i int32) bool { return c.Encouraged[i] != c.Encouraged[rows[0]] }) {
			problem.Rows = rows
			cells = append(cells, s.Regress(t, "cell "+strconv.Itoa(cell), problem, projected))
		}
	}
	return projected, cells
}

// indicators has a column for each group but the first.
func indicators(t *work.Task, groups glm.Groups) (variables sample.Variables) {
	for group := 1; group < groups.Count; group++ {
		column := linalg.Column{Table: work.Zeros[float64](t, groups.Count), Codes: groups.Of}
		column.Table[group] = 1
		variables = append(variables, sample.Variable{Column: column, Levels: []float64{0, 1}})
	}
	return variables
}

func numeric(values []float64) sample.Variable {
	return sample.Variable{Column: linalg.Column{Values: values}}
}

// summariseFollowUp returns each subject's last time and, if subjects have
// several rows, their number of events; and whether they had any.
func summariseFollowUp(t *work.Task, s *sample.Sample) (outcomes sample.Variables, status []riskset.Status) {
	if s.FirstRows == nil {
		return sample.Variables{numeric(s.Rows.Time)}, s.Rows.Status
	}
	n := len(s.FirstRows)
	last, events, status := work.Filled(t, n, math.Inf(-1)), work.Zeros[float64](t, n), work.Filled(t, n, riskset.Censored)
	for i, subject := range s.Subjects.Of {
		last[subject] = max(last[subject], s.Rows.Time[i])
		if s.Rows.Status[i] == riskset.Event {
			events[subject]++
			status[subject] = riskset.Event
		}
	}
	return sample.Variables{numeric(last), numeric(events)}, status
}

// splitCells lists the subjects of each cell.
func splitCells(t *work.Task, status []riskset.Status, treated []float64) (cells [4][]int32) {
	rows := work.Range(t, 0, len(treated))
	defer t.Release(t.Mark())
	scratch := work.Alloc[int32](t, len(rows))
	others := kernel.Partition(rows, scratch, func(i int32) bool { return status[i] != riskset.Event })
	for k, half := range [][]int32{rows[:others], rows[others:]} {
		untreated := kernel.Partition(half, scratch, func(i int32) bool { return treated[i] == 0 })
		cells[2*k], cells[2*k+1] = half[:untreated], half[untreated:]
	}
	return cells
}

// design is linear in the outcomes and covariates; or has also their squares and each
// outcome's products with the rest; or is a full power series. The local terms are
// those that it would multiply by a stratum's indicator.
func (p Projection) design(outcomes, covariates sample.Variables) (design glm.Design, local []int) {
	all := slices.Concat(outcomes, covariates)
	design, local = glm.Additive(all.Columns()), []int{0}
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
