package sample

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Sample is sorted, standardised data with case weights. The observed data and a replicate are both samples. Once made,
// a Sample does not change. Its slices are by row, in the order of Rows, unless their comments say otherwise.
type Sample struct {
	Input   *Input // the caller's columns, for their names and their values as given
	Rows    *riskset.Rows
	Weights []float64 // the case weights, which are ones if the caller gave none
	Horizon float64   // the end of follow-up: the last time, or FollowUp.Tau if that is earlier
	Times   []float64 // the increasing times at which an additive model's predictions are wanted, or nil

	// Terms are the columns of the hazard model, of which those with constant effects come first.
	Terms, Instruments Variables
	// Offset is the caller's offset less its mean, OffsetCentre. Propensity is the chance that the instrument is 1, if
	// the caller knows it. Each is nil if it was not given.
	Offset, Propensity []float64
	OffsetCentre       float64
	// Dose is empty, or holds the one treatment of which every endogenous term is a function. It need not be a term.
	Dose Variables
	// These enter the models for the propensity and for censoring, and not the hazard model.
	PropensityCovariates, CensoringCovariates Variables
	CensoringStrata                           riskset.Groups

	// Clusters are the independent units, which by default are the subjects. It is the zero value if the rows are
	// independent, and in a replicate.
	Clusters riskset.Groups
	// Subjects numbers the subjects in the order of their first rows, and FirstRows lists those rows, which are the
	// ones that first stages use. Both are zero values if every row is a subject of its own.
	Subjects  riskset.Groups
	FirstRows []int32

	order []int32 // the index in the input of each row of the observed sample, even in a replicate
	kept  []int32 // the rows of the observed sample that a replicate has, or nil if this is not a replicate
}

// Len returns the number of rows.
func (s *Sample) Len() int { return s.Rows.Len() }

// Name returns the name of the caller's column with a role, or "" if there is none.
func (s *Sample) Name(role string) string { return s.Input.One(role).Name }

// Order returns the index of each row in the caller's columns.
func (s *Sample) Order(t *work.Task) []int32 {
	if s.kept == nil {
		return s.order
	}
	return work.Gather(t, s.order, s.kept)
}

// Given returns a term's or an instrument's values on the caller's scale, by row of the sample. The variable must not be
// a contrast of a factor.
func (s *Sample) Given(t *work.Task, v Variable) []float64 {
	return work.Gather(t, slices.Concat(s.Input.Terms, s.Input.Instruments)[v.Position].Values, s.Order(t))
}

// Scatter puts columns that are by row of the sample back in the caller's order, and writes them to dst one after another.
// Column j is multiplied by factors[j], unless factors is nil. A nil column stands for zeros. Rows that the sample left
// out get the value absent.
func (s *Sample) Scatter(t *work.Task, dst []float64, absent float64, columns [][]float64, factors []float64) {
	defer t.Release(t.Mark())
	rows := s.Input.Rows
	order := s.Order(t)
	t.EachColumn(len(columns), rows, func(t *work.Task, j int) {
		to, from := dst[j*rows:][:rows], columns[j]
		if from == nil {
			from = work.Zeros[float64](t, len(order))
		}
		if len(order) < rows {
			copy(to, work.Filled(t, rows, absent))
		}
		factor := 1.0
		if factors != nil {
			factor = factors[j]
		}
		for i, value := range from[:len(order)] {
			to[order[i]] = value * factor
		}
	})
}

// HasEvents reports whether there is an event up to the Horizon whose weight is not zero.
func (s *Sample) HasEvents() bool {
	for i, status := range s.Rows.Status {
		if status == riskset.Event && s.Weights[i] != 0 && s.Rows.Time[i] <= s.Horizon {
			return true
		}
	}
	return false
}

// ClusterCount returns the number of independent units.
func (s *Sample) ClusterCount() int {
	if s.Clusters.Of == nil {
		return s.Len()
	}
	return s.Clusters.Count
}

// Treatments returns the treatments, without their interactions.
func (s *Sample) Treatments() Variables { return s.Terms.With(Treatment) }

// Regressed returns the variables that have first stages in a two-stage estimator: the Dose if there is one, and
// otherwise every endogenous term.
func (s *Sample) Regressed() Variables {
	if len(s.Dose) > 0 {
		return s.Dose
	}
	return s.Terms.Endogenous()
}

// WithoutDose returns a shallow copy of the sample with no Dose.
func (s *Sample) WithoutDose() *Sample {
	changed := *s
	changed.Dose = nil
	return &changed
}

// Covariates returns the exogenous terms, which are those that involve no treatment.
func (s *Sample) Covariates() Variables { return s.Terms.With(Covariate) }

// Confounders returns the variables from which a propensity is estimated: its own covariates, and then the model's.
func (s *Sample) Confounders() Variables {
	return slices.Concat(s.PropensityCovariates, s.Covariates())
}

// BinaryTrial reports whether there is one binary treatment, which no subject switches, and one binary instrument.
func (s *Sample) BinaryTrial() bool {
	treatments, instruments := s.Treatments(), s.Instruments.With(Instrument)
	return len(treatments) == 1 && len(instruments) == 1 && treatments[0].Binary() && instruments[0].Binary() &&
		ChangesWithinSubject(s, treatments[0].Values) < 0
}

// With returns a shallow copy of the sample with other terms and instruments.
func (s *Sample) With(terms, instruments Variables) *Sample {
	changed := *s
	changed.Terms, changed.Instruments = terms, instruments
	return &changed
}

// WithoutPropensity returns a shallow copy of the sample with neither a known propensity nor PropensityCovariates.
func (s *Sample) WithoutPropensity() *Sample {
	changed := *s
	changed.Propensity, changed.PropensityCovariates = nil, nil
	return &changed
}

// Delayed reports whether any row enters at a time other than 0. If bySubject is true, it looks only at first rows.
func (s *Sample) Delayed(t *work.Task, bySubject bool) bool {
	defer t.Release(t.Mark())
	entry := s.Rows.Entry(t)
	if bySubject {
		entry = s.BySubject(t, entry)
	}
	return !kernel.Within(entry, 0)
}

// FromTimeZero reports whether every subject has one row, and is followed from time 0.
func (s *Sample) FromTimeZero(t *work.Task) bool { return s.FirstRows == nil && !s.Delayed(t, false) }

// StratumLabel returns the caller's label for a stratum of the observed sample, which is 1 if there are no strata. The
// second result is false if the stratum has no row whose weight is not zero.
func (s *Sample) StratumLabel(stratum int) (float64, bool) {
	lo, hi := s.Rows.Bounds[stratum], s.Rows.Bounds[stratum+1]
	if kernel.Within(s.Weights[lo:hi], 0) {
		return 0, false
	}
	if labels := s.Input.One("strata").Values; labels != nil {
		return labels[s.order[lo]], true
	}
	return 1, true
}

// LacksInstrument reports whether the sample has instruments but all are constant, as can happen in a replicate.
func (s *Sample) LacksInstrument() bool {
	return len(s.Instruments) > 0 && !slices.ContainsFunc(s.Instruments, func(z Variable) bool {
		return !kernel.Within(z.Values, z.Values[0])
	})
}

// Resample returns the replicate in which cluster k counts multiplicity[k] times; with no Clusters, k is a row. The weights
// are multiplied by those counts, and rows whose count is 0 are dropped. The rest keep their order, and the variables keep
// their scales. The sample s must not itself be a replicate.
func (s *Sample) Resample(t *work.Task, multiplicity []int32) *Sample {
	if s.Clusters.Of != nil {
		multiplicity = work.Gather(t, multiplicity, s.Clusters.Of)
	}
	// To avoid a branch, every row is written, and the next overwrites it unless it was drawn.
	keep, weights := work.Alloc[int32](t, s.Len()), work.Alloc[float64](t, s.Len())
	count := 0
	for i, weight := range s.Weights {
		keep[count], weights[count] = int32(i), weight*float64(multiplicity[i])
		count += kernel.OneIf(multiplicity[i] > 0)
	}
	keep = keep[:count]
	part := *s
	part.kept = keep
	part.Rows = s.Rows.Subset(t, keep)
	part.Weights = weights[:count]
	part.Terms = s.Terms.Pick(t, keep)
	part.Instruments = s.Instruments.Pick(t, keep)
	part.Dose = s.Dose.Pick(t, keep)
	part.PropensityCovariates = s.PropensityCovariates.Pick(t, keep)
	part.CensoringCovariates = s.CensoringCovariates.Pick(t, keep)
	part.Offset = work.Pick(t, s.Offset, keep)
	part.Propensity = work.Pick(t, s.Propensity, keep)
	part.CensoringStrata = s.CensoringStrata.Subset(t, keep)
	part.Clusters = riskset.Groups{}
	if s.FirstRows != nil {
		// Each subject keeps the first row that it has in the observed sample.
		part.setSubjects(t, s.Subjects.Subset(t, keep), func(k, _ int32) bool {
			return s.FirstRows[s.Subjects.Of[keep[k]]] == keep[k]
		})
	}
	return &part
}
