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

// Balance compares the covariates between the subjects with low and high values of each instrument, and then of each
// treatment. Subjects have their case weights, and the covariates of their first rows. It writes:
//
//   - "balance_cuts", with the value of each instrument and treatment above which a subject is in the high group.
//   - "balance", with a block of rows for each instrument and treatment, and in each block a row for each covariate that
//     the text "balance_terms" names. The columns are those that compareMeans returns.
//   - "complier_means", with each covariate's mean under the weights w κ, if the sample is a binary trial and c is not nil.
func Balance(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) error {
	covariates := sortByPosition(s.Covariates())
	groupings := slices.Concat(s.Instruments.With(sample.Instrument), sortByPosition(s.Treatments()))
	if len(covariates) == 0 || len(groupings) == 0 {
		return fault.Errorf(fault.Unsupported, "nothing_to_balance",
			"a table of balance needs covariates to compare, a treatment and an instrument")
	}
	x := s.Baseline(t, covariates)
	weights := s.BySubject(t, s.Weights)
	clusters := s.GroupsBySubject(t, s.Clusters)
	rows := len(groupings) * len(x)
	table, cuts := out.Array("balance", rows, 4), out.Array("balance_cuts", len(groupings), 1)
	for k, grouping := range groupings {
		t.Progress(k, len(groupings))
		mark := t.Mark()
		values := s.BySubject(t, s.Given(t, grouping))
		cuts[k] = cutPoint(t, grouping, values)
		// shares[0] holds each subject's share of the low group's weight, and shares[1] of the high group's.
		shares := t.Columns(2, len(values))
		for i, value := range values {
			shares[1][i] = weights[i] * kernel.Indicator(value > cuts[k])
			shares[0][i] = weights[i] - shares[1][i]
		}
		for _, share := range shares {
			kernel.Affine(share, share, 0, 1/kernel.Sum(share))
		}
		t.EachColumn(len(x), len(values), func(t *work.Task, j int) {
			for column, value := range compareMeans(t, x[j], shares, clusters) {
				table[column*rows+k*len(x)+j] = value
			}
		})
		t.Release(mark)
	}
	for _, v := range x {
		out.Text("balance_terms", v.Name)
	}
	if c != nil && s.BinaryTrial() {
		compliers := linalg.Product(t, weights, c.Kappas(t))
		means := linalg.NewDesign(x.Columns()).Dots(t, compliers)
		for j, v := range x {
			means[j] = v.Original(means[j] / kernel.Sum(compliers))
		}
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
// robust standard error. Each group's shares are weights that add up to 1.
func compareMeans(t *work.Task, x sample.Variable, shares [][]float64, clusters riskset.Groups) []float64 {
	var means [2]float64
	var variance float64
	values := x.Whole(t)
	centred, influence := work.Alloc[float64](t, len(values)), t.ZeroColumns(1, len(values))
	for group, share := range shares {
		means[group] = kernel.Dot(values, share)
		sign := float64(2*group - 1) // that of the group's mean in the difference
		kernel.Affine(centred, values, means[group], sign)
		kernel.MulAdd(influence[0], centred, share)
		kernel.Mul(centred, centred, centred)
		variance += kernel.Dot(centred, share) / 2
	}
	gap := means[1] - means[0]
	return []float64{
		x.Original(means[0]), x.Original(means[1]), gap / math.Sqrt(variance),
		gap / math.Sqrt(inference.Variances(t, influence, clusters)[0]),
	}
}
