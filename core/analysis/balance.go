package analysis

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Balance compares the describedVariables between the subjects with low and high values of each instrument, and then of
// each treatment. Subjects have their case weights, and the values of their first rows. It writes:
//
//   - "balance_cuts", with the value of each instrument and treatment above which a subject is in the high group.
//   - "balance", with a block of rows for each instrument and treatment, and in each block a row for each covariate that
//     the text "balance_terms" names. The columns are those that compareMeans returns.
//   - "complier_means", with each covariate's mean under the weights w κ, if the sample is a binary trial and c is not nil.
func Balance(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) error {
	x := describedVariables(t, s)
	groupings := slices.Concat(s.Instruments.With(sample.Instrument), sortByPosition(s.Treatments()))
	if len(x) == 0 || len(groupings) == 0 {
		return fault.Errorf(fault.Unsupported, "nothing_to_balance",
			"a table of balance needs covariates to compare, a treatment and an instrument")
	}
	if err := checkDescribed(s.Input); err != nil {
		return err
	}
	weights := s.BySubject(t, s.Weights)
	clusters := s.GroupsBySubject(t, s.Clusters)
	rows := len(groupings) * len(x)
	table, cuts := out.Array("balance", rows, 4), out.Array("balance_cuts", len(groupings), 1)
	for k, grouping := range groupings {
		t.Progress(k, len(groupings))
		mark := t.Mark()
		values := s.BySubject(t, s.Given(t, grouping))
		cuts[k] = cutPoint(t, grouping, values)
		// groups[0] holds each subject's weight in the low group, and groups[1] in the high group.
		groups := t.Columns(2, len(values))
		t.Blocks(len(values), func(_ *work.Task, lo, hi int) {
			for i := lo; i < hi; i++ {
				groups[1][i] = weights[i] * kernel.Indicator(values[i] > cuts[k])
				groups[0][i] = weights[i] - groups[1][i]
			}
		})
		newTally(groups, clusters).eachVariable(t, x, func(t *work.Task, j int, values []float64, units tally) {
			for column, value := range compareMeans(t, x[j], values, units) {
				table[column*rows+k*len(x)+j] = value
			}
		})
		t.Release(mark)
	}
	for _, v := range x {
		out.Text("balance_terms", v.Name)
	}
	if c != nil && s.BinaryTrial() {
		compliers := newTally([][]float64{linalg.Product(t, weights, c.Kappas(t))}, riskset.Groups{})
		means := make([]float64, len(x))
		compliers.eachVariable(t, x, func(t *work.Task, j int, values []float64, units tally) {
			means[j] = x[j].Original(meanOf(t, values, units.weights[0]).value)
		})
		out.Vector("complier_means", means...)
	}
	return nil
}

// sortByPosition sorts variables, in place, into the order in which the caller gave them, and returns them.
func sortByPosition(variables sample.Variables) sample.Variables {
	slices.SortFunc(variables, func(a, b sample.Variable) int { return a.Position - b.Position })
	return variables
}

// cutPoint returns the value of v at which to split the subjects in two. For a variable with two values it is the lower
// one. Otherwise it is the median or, if no value is above the median, the next value down. It is -∞ for a constant.
func cutPoint(t *work.Task, v sample.Variable, values []float64) float64 {
	if v.Levels != nil {
		return v.Levels[0]
	}
	defer t.Release(t.Mark())
	sorted := riskset.Sorted(t, values)
	if top, _ := slices.BinarySearch(sorted, sorted[len(sorted)-1]); top > 0 {
		return min(inference.Quantile(sorted, 0.5), sorted[top-1])
	}
	return math.Inf(-1)
}

// compareMeans returns four numbers: the means m₀ and m₁ of x in the low and high groups, on the caller's scale; the
// standardised difference (m₁ - m₀) / √{(v₀ + v₁) / 2}, where v is the variance within a group; and m₁ - m₀ over its
// robust standard error. The values are those of x in each of the units, and are NaN where it is missing.
func compareMeans(t *work.Task, x sample.Variable, values []float64, units tally) []float64 {
	var means [2]float64
	var variance float64
	influence := t.ZeroColumns(1, len(values))
	for k, weights := range units.weights {
		mean := meanOf(t, values, weights)
		kernel.AddScaled(influence[0], linalg.Product(t, units.sizes[k], mean.slopes), float64(2*k-1))
		means[k] = mean.value
		variance += mean.total * kernel.Dot(linalg.Product(t, weights, mean.slopes), mean.slopes) / 2
	}
	gap := means[1] - means[0]
	return []float64{
		x.Original(means[0]), x.Original(means[1]), gap / math.Sqrt(variance),
		gap / math.Sqrt(inference.Variances(t, influence, units.clusters)[0]),
	}
}
