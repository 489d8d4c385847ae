package analysis

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// WarnOfOverlappingRows warns if two rows of one subject overlap in time, so that the subject is at risk twice at once.
func WarnOfOverlappingRows(t *work.Task, s *sample.Sample, out result.Writer) {
	row := s.Overlap(t)
	if row < 0 {
		return
	}
	id := fault.Named(s.Name("id"))
	out.Warnf(fault.Data, "intervals_overlap", "a subject of %v has intervals that overlap, in row %v, and so is at risk "+
		"twice at once. Start each of its rows where the last ended, %v, and remove any that repeat; if the rows are separate "+
		"units, give %v as the cluster and not the id",
		id, fault.Row(row), fault.Advice("entry_column", `in a column with the role "entry"`), id)
}

// WarnOfWrongPropensity warns if the arms' sizes contradict a propensity ψ = P(Z = 1) that the caller gave. It compares
// Σ w Z with Σ w ψ among all subjects, and then among those whose ψ is below and above its mean. The last two catch a
// caller who gave 1 - ψ, which can have the same mean as ψ.
func WarnOfWrongPropensity(t *work.Task, s *sample.Sample, out result.Writer) {
	// A gap must be significant at the 0.1% level, and be over 1% of the subjects' weight.
	const leastZ, leastGap = 3.29, 0.01
	if s.Propensity == nil {
		return
	}
	defer t.Release(t.Mark())
	z := s.Indicator(t, s.Instruments[0])
	known, weights := s.BySubject(t, s.Propensity), s.BySubject(t, s.Weights)
	mean := kernel.Dot(known, weights) / kernel.Sum(weights)
	clusters := s.GroupsBySubject(t, s.Clusters)
	delayed := s.Delayed(t, true)
	groups := []struct {
		words  string  // how the message names the group
		lo, hi float64 // the group has lo < ψ ≤ hi
	}{{"", 0, 1}, {" for whom it is below its mean", 0, mean}, {" for whom it is above its mean", mean, 1}}
	if slices.Min(known) == slices.Max(known) {
		groups = groups[:1]
	}
	residuals := work.Alloc[float64](t, len(z))
	for _, group := range groups {
		var total, observed, expected, binomial float64
		for i, p := range known {
			w := weights[i] * kernel.Indicator(group.lo < p && p <= group.hi)
			total += w
			observed += w * z[i]
			expected += w * p
			binomial += w * w * p * (1 - p)
			residuals[i] = w * (z[i] - p)
		}
		variance := binomial
		if clusters.Of != nil {
			variance = max(binomial, inference.Covariance(t, [][]float64{residuals}, clusters).At(0, 0))
		}
		gap := math.Abs(observed - expected)
		// Delayed entry may itself unbalance the arms. So then the warning is given only if 1 - ψ fits much better than ψ.
		looksReversed := math.Abs(observed+expected-total) < gap/2
		if gap > leastZ*math.Sqrt(variance) && gap > leastGap*total && (!delayed || looksReversed) {
			out.Warnf(fault.Propensity, "propensity_contradicted",
				"the arms' sizes contradict %v: %v is 1 for %.1f%% of the subjects%s, where it says %.1f%%. %v",
				fault.Named(s.Name("propensity")), s.Instruments, 100*observed/total, group.words, 100*expected/total,
				fault.Advice("propensity_coding", "It must be the chance that the instrument is 1"))
			return
		}
	}
}

// WarnOfLevelsWithoutEvents warns of the two-valued covariates that have events at only one value. Such a covariate has an
// infinite coefficient, which can leave an estimating equation with no root.
func WarnOfLevelsWithoutEvents(t *work.Task, s *sample.Sample, out result.Writer) {
	defer t.Release(t.Mark())
	events := s.Rows.With(t, riskset.Event)
	empty := s.Covariates().Filter(func(v sample.Variable) bool {
		if v.Levels == nil || v.Constant() || len(events) == 0 {
			return false
		}
		defer t.Release(t.Mark())
		values := work.Gather(t, v.Whole(t), events)
		return kernel.Within(values, values[0])
	})
	if len(empty) > 0 {
		out.Warnf(fault.InfiniteCoefficient, "level_without_events", "there are no events at one value of %v. Its coefficient "+
			"is infinite, which may be why there is no estimate; merge that level with another, or leave out its rows", empty)
	}
}
