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

// WarnOfOverlappingRows warns of a subject who is at risk twice at once.
func WarnOfOverlappingRows(t *work.Task, s *sample.Sample, out result.Writer) {
	if row, id := s.Overlap(t), s.Name("id"); row >= 0 {
		out.Warn(fault.Data, "a subject of `%s` has intervals that overlap, in row %v, and so is at risk twice at once. "+
			"Start each of its rows where the last ended, as in Surv(start, stop, status), and remove any that repeat; "+
			"if the rows are separate units, give `%s` as the cluster and not the id", id, fault.Row(row), id)
	}
}

// WarnOfWrongPropensity compares a known propensity with the arms' sizes: in all, and
// where it is low and high, since 1 - ψ can have the same mean as ψ.
func WarnOfWrongPropensity(t *work.Task, s *sample.Sample, out result.Writer) {
	// A gap must be beyond chance, at 0.1%, and large enough to matter.
	const leastZ, leastGap = 3.29, 0.01
	if s.Propensity == nil {
		return
	}
	defer t.Release(t.Mark())
	z, known, weights := s.Indicator(t, s.Instruments[0]), s.BySubject(t, s.Propensity), s.BySubject(t, s.Weights)
	mean, clusters, delayed := kernel.Dot(known, weights)/kernel.Sum(weights), s.GroupsBySubject(t, s.Clusters), s.Delayed(t, true)
	groups := []struct {
		words  string
		lo, hi float64
	}{{"", 0, 1}, {" for whom it is below its mean", 0, mean}, {" for whom it is above its mean", mean, 1}}
	if slices.Min(known) == slices.Max(known) {
		groups = groups[:1]
	}
	residuals := work.Alloc[float64](t, len(z))
	for _, group := range groups {
		var total, observed, expected, binomial float64
		for i, p := range known {
			w := weights[i] * kernel.Indicator(group.lo < p && p <= group.hi)
			total, observed, expected, binomial = total+w, observed+w*z[i], expected+w*p, binomial+w*w*p*(1-p)
			residuals[i] = w * (z[i] - p)
		}
		variance := binomial
		if clusters.Of != nil {
			variance = max(binomial, inference.Covariance(t, [][]float64{residuals}, clusters).At(0, 0))
		}
		gap := math.Abs(observed - expected)
		// Delayed entry may itself unbalance the arms, so there only a reversal is doubted.
		if gap > leastZ*math.Sqrt(variance) && gap > leastGap*total && (!delayed || math.Abs(observed+expected-total) < gap/2) {
			out.Warn(fault.Propensity, "the arms' sizes contradict `%s`: %s is 1 for %.1f%% of the subjects%s, where it says %.1f%%. %v",
				s.Name("propensity"), s.Instruments, 100*observed/total, group.words, 100*expected/total,
				fault.Advice("propensity_coding", "It must be the chance that the instrument is 1"))
			return
		}
	}
}

// WarnOfLevelsWithoutEvents names the binary covariates that have events at only one value, and so can cost an equation its root.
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
		out.Warn(fault.InfiniteCoefficient, "there are no events at one value of %s. Its coefficient is infinite, which may be why there is "+
			"no estimate; merge that level with another, or leave out its rows", empty)
	}
}
