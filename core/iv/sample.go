package iv

import (
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// variable is a standardised column in sorted order.
type variable struct {
	name, role string
	position   int  // among the caller's terms; generated for a residual
	varying    bool // whether its effect varies in time
	values     []float64
	glm.Scale
	levels []float64 // its two values on the caller's scale, if it has just two
}

const generated = -1

func (v variable) binary() bool { return slices.Equal(v.levels, []float64{0, 1}) }

// endogenous reports whether it is a treatment or a function of one.
func (v variable) endogenous() bool { return v.role == "treatment" || v.role == "interaction" }

func (v variable) exogenous() bool { return v.role == "covariate" }

// standard maps a value on the caller's scale to the variable's.
func (v variable) standard(value float64) float64 { return (value - v.Centre) * v.Factor }

func filter(variables []variable, keep func(variable) bool) []variable {
	return slices.DeleteFunc(slices.Clone(variables), func(v variable) bool { return !keep(v) })
}

// sortByVarying puts the variables with constant effects first.
func sortByVarying(variables []variable) {
	slices.SortStableFunc(variables, func(a, b variable) int { return count(a.varying) - count(b.varying) })
}

func valuesOf(variables []variable) [][]float64 {
	columns := make([][]float64, len(variables))
	for j, v := range variables {
		columns[j] = v.values
	}
	return columns
}

// levelsOf returns nil unless every variable has just two values.
func levelsOf(variables []variable) linalg.Levels {
	levels := make(linalg.Levels, len(variables))
	for j, v := range variables {
		if v.levels == nil {
			return nil
		}
		levels[j] = [2]float64{v.standard(v.levels[0]), v.standard(v.levels[1])}
	}
	return levels
}

// sample is sorted, standardised data with case weights. The observed data and
// a bootstrap replicate are both samples.
type sample struct {
	rows    *riskset.Rows
	weights []float64
	horizon float64   // the end of follow-up
	times   []float64 // increasing times at which predictions are wanted

	terms, instruments  []variable // the terms with constant effects come first
	offset, propensity  []float64
	offsetCentre        float64
	censoringCovariates []variable
	censoringStrata     riskset.Groups

	clusters  riskset.Groups // none if every row is its own
	subjects  riskset.Groups // likewise
	firstRows []int32        // by subject
	strata    riskset.Groups // in the input's order

	// linearStages are those fitted to judge the instruments, by the treatment's
	// position, if the estimator will want them too.
	linearStages map[int]*glm.Model
	// doses holds, for each scenario of the curves, its endogenous terms.
	doses [][]variable
}

func (s *sample) hasEvents() bool {
	for i, status := range s.rows.Status {
		if status == riskset.Event && s.weights[i] != 0 && s.rows.Time[i] <= s.horizon {
			return true
		}
	}
	return false
}

func (s *sample) clusterCount() int {
	if s.clusters.Of == nil {
		return s.rows.Len()
	}
	return s.clusters.Count
}

func (s *sample) subjectCount() int {
	if s.firstRows == nil {
		return s.rows.Len()
	}
	return len(s.firstRows)
}

// resample returns the sample in which each cluster counts so many times.
func (s *sample) resample(t *work.Task, multiplicity []int32) *sample {
	if s.clusters.Of != nil {
		multiplicity = work.Gather(t, multiplicity, s.clusters.Of)
	}
	keep := riskset.Select(t, s.rows.Len(), func(i int) bool { return multiplicity[i] > 0 })
	part := *s
	part.linearStages = nil
	part.rows, part.weights = s.rows.Subset(t, keep), work.Alloc[float64](t, len(keep))
	for k, i := range keep {
		part.weights[k] = s.weights[i] * float64(multiplicity[i])
	}
	subset := func(variables []variable) []variable {
		variables = slices.Clone(variables)
		for j, v := range variables {
			variables[j].values = work.Pick(t, v.values, keep)
		}
		return variables
	}
	part.terms, part.instruments = subset(s.terms), subset(s.instruments)
	part.censoringCovariates = subset(s.censoringCovariates)
	part.offset, part.propensity = work.Pick(t, s.offset, keep), work.Pick(t, s.propensity, keep)
	part.censoringStrata, part.clusters = s.censoringStrata.Subset(t, keep), riskset.Groups{}
	part.doses = make([][]variable, len(s.doses))
	for k, dose := range s.doses {
		part.doses[k] = subset(dose)
	}
	if s.firstRows != nil {
		part.subjects = s.subjects.Subset(t, keep)
		part.firstRows = work.Filled(t, part.subjects.Count, int32(-1))
		for k, i := range keep {
			if first := &part.firstRows[part.subjects.Of[k]]; *first < 0 || s.firstRows[s.subjects.Of[i]] == i {
				*first = int32(k)
			}
		}
	}
	return &part
}

// bySubject returns a column's values in the subjects' first rows.
func (s *sample) bySubject(t *work.Task, values []float64) []float64 {
	if s.firstRows == nil {
		return values
	}
	return work.Gather(t, values, s.firstRows)
}

// toRows gives every row its subject's value.
func (s *sample) toRows(t *work.Task, values []float64) []float64 {
	if s.firstRows == nil {
		return values
	}
	return work.Gather(t, values, s.subjects.Of)
}

func (s *sample) groupsBySubject(t *work.Task, groups riskset.Groups) riskset.Groups {
	if s.firstRows != nil && groups.Of != nil {
		groups.Of = work.Gather(t, groups.Of, s.firstRows)
	}
	return groups
}

// baseline returns the variables by subject.
func (s *sample) baseline(t *work.Task, variables []variable) []variable {
	variables = slices.Clone(variables)
	for j, v := range variables {
		variables[j].values = s.bySubject(t, v.values)
	}
	return variables
}

// indicator returns a binary variable by subject, as 0 and 1.
func (s *sample) indicator(t *work.Task, v variable) []float64 {
	values := s.bySubject(t, v.values)
	indicator := work.Alloc[float64](t, len(values))
	t.Blocks(len(values), func(_ *work.Task, lo, hi int) {
		// The mean lies between the two values, so any steep ramp gives them exactly.
		kernel.Affine(indicator[lo:hi], values[lo:hi], 0, 1e100)
		kernel.Clamp(indicator[lo:hi], 0, 1)
	})
	return indicator
}

// treatments are the endogenous terms that are not interactions.
func (s *sample) treatments() []variable {
	return filter(s.terms, func(v variable) bool { return v.role == "treatment" })
}

// confounders returns what a logistic first stage adjusts for, by subject: the
// covariates, and the strata as a factor.
func (s *sample) confounders(t *work.Task) []variable {
	variables := s.baseline(t, filter(s.terms, variable.exogenous))
	stratum := s.groupsBySubject(t, s.rows.Stratum(t))
	first := len(variables) - 1
	for range stratum.Count - 1 {
		variables = append(variables,
			variable{values: work.Zeros[float64](t, len(stratum.Of)), Scale: glm.Scale{Factor: 1}, levels: []float64{0, 1}})
	}
	for i, k := range stratum.Of {
		if k > 0 {
			variables[first+int(k)].values[i] = 1
		}
	}
	return variables
}
