package sample

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Sample is sorted, standardised data with case weights. The observed data and
// a replicate are both samples. Once made, it does not change.
type Sample struct {
	Input   *Input // for names, and values as they were given
	Rows    *riskset.Rows
	Weights []float64
	Horizon float64   // the end of follow-up
	Times   []float64 // increasing times at which predictions are wanted

	Terms, Instruments Variables // the terms with constant effects come first
	Offset, Propensity []float64
	OffsetCentre       float64
	// PropensityCovariates are for the stages that make weights, and not the hazard model.
	PropensityCovariates, CensoringCovariates Variables
	CensoringStrata                           riskset.Groups

	Clusters riskset.Groups // none if every row is its own
	Subjects riskset.Groups // likewise; numbered in the order of their first rows
	// FirstRows, by subject, are the rows that first stages use.
	FirstRows []int32

	order []int32 // where each sorted row stood in the input
	kept  []int32 // in a replicate: which of those rows it has
}

// Len is the number of rows.
func (s *Sample) Len() int { return s.Rows.Len() }

// Name is that of the column with a role.
func (s *Sample) Name(role string) string { return s.Input.One(role).Name }

// Order returns where each row stood in the input.
func (s *Sample) Order(t *work.Task) []int32 {
	if s.kept == nil {
		return s.order
	}
	return work.Gather(t, s.order, s.kept)
}

// Given returns a term's or an instrument's values as the caller has them.
func (s *Sample) Given(t *work.Task, v Variable) []float64 {
	return work.Gather(t, slices.Concat(s.Input.Terms, s.Input.Instruments)[v.Position].Values, s.Order(t))
}

// Scatter writes columns, times any factors, to dst in the input's order, one after another.
// Rows that the sample left out get the value absent, and a nil column is zeros.
func (s *Sample) Scatter(t *work.Task, dst []float64, absent float64, columns [][]float64, factors []float64) {
	defer t.Release(t.Mark())
	rows, order := s.Input.Rows, s.Order(t)
	t.EachColumn(len(columns), rows, func(t *work.Task, j int) {
		to, from, factor := dst[j*rows:][:rows], columns[j], 1.0
		if from == nil {
			from = work.Zeros[float64](t, len(order))
		}
		if len(order) < rows {
			copy(to, work.Filled(t, rows, absent))
		}
		if factors != nil {
			factor = factors[j]
		}
		for i, value := range from[:len(order)] {
			to[order[i]] = value * factor
		}
	})
}

// HasEvents reports whether any event counts.
func (s *Sample) HasEvents() bool {
	for i, status := range s.Rows.Status {
		if status == riskset.Event && s.Weights[i] != 0 && s.Rows.Time[i] <= s.Horizon {
			return true
		}
	}
	return false
}

// ClusterCount is the number of independent units.
func (s *Sample) ClusterCount() int {
	if s.Clusters.Of == nil {
		return s.Len()
	}
	return s.Clusters.Count
}

// Treatments are the endogenous terms that are not interactions.
func (s *Sample) Treatments() Variables { return s.Terms.With(Treatment) }

// Covariates are the exogenous terms.
func (s *Sample) Covariates() Variables { return s.Terms.With(Covariate) }

// Confounders are what a propensity is estimated from.
func (s *Sample) Confounders() Variables {
	return slices.Concat(s.PropensityCovariates, s.Covariates())
}

// BinaryTrial reports whether there is one binary treatment, which no subject switches, and one binary instrument.
func (s *Sample) BinaryTrial() bool {
	treatments, instruments := s.Treatments(), s.Instruments.With(Instrument)
	return len(treatments) == 1 && len(instruments) == 1 && treatments[0].Binary() && instruments[0].Binary() &&
		ChangesWithinSubject(s, treatments[0].Values) < 0
}

// With returns the sample with other terms and instruments.
func (s *Sample) With(terms, instruments Variables) *Sample {
	changed := *s
	changed.Terms, changed.Instruments = terms, instruments
	return &changed
}

// WithoutPropensity returns the sample in which it is not known.
func (s *Sample) WithoutPropensity() *Sample {
	changed := *s
	changed.Propensity, changed.PropensityCovariates = nil, nil
	return &changed
}

// Delayed reports whether any row, or any subject, enters at a time other than 0.
func (s *Sample) Delayed(t *work.Task, bySubject bool) bool {
	defer t.Release(t.Mark())
	entry := s.Rows.Entry(t)
	if bySubject {
		entry = s.BySubject(t, entry)
	}
	return !kernel.Within(entry, 0)
}

// StratumLabel is the caller's label for a stratum, and false if it has no row of any weight.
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

// LacksInstrument reports whether a part of a sample has instruments, but none that still varies.
func (s *Sample) LacksInstrument() bool {
	return len(s.Instruments) > 0 && !slices.ContainsFunc(s.Instruments, func(z Variable) bool {
		return !kernel.Within(z.Values, z.Values[0])
	})
}

// Resample returns the sample in which each cluster counts so many times.
func (s *Sample) Resample(t *work.Task, multiplicity []int32) *Sample {
	if s.Clusters.Of != nil {
		multiplicity = work.Gather(t, multiplicity, s.Clusters.Of)
	}
	keep := riskset.Select(t, s.Len(), func(i int) bool { return multiplicity[i] > 0 })
	part := *s
	part.kept, part.Rows, part.Weights = keep, s.Rows.Subset(t, keep), work.Alloc[float64](t, len(keep))
	for k, i := range keep {
		part.Weights[k] = s.Weights[i] * float64(multiplicity[i])
	}
	part.Terms, part.Instruments = s.Terms.Pick(t, keep), s.Instruments.Pick(t, keep)
	part.PropensityCovariates, part.CensoringCovariates = s.PropensityCovariates.Pick(t, keep), s.CensoringCovariates.Pick(t, keep)
	part.Offset, part.Propensity = work.Pick(t, s.Offset, keep), work.Pick(t, s.Propensity, keep)
	part.CensoringStrata, part.Clusters = s.CensoringStrata.Subset(t, keep), riskset.Groups{}
	if s.FirstRows != nil {
		part.setSubjects(t, s.Subjects.Subset(t, keep), func(k, _ int32) bool {
			return s.FirstRows[s.Subjects.Of[keep[k]]] == keep[k]
		})
	}
	return &part
}
