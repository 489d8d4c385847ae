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

// Balance compares the covariates between the upper and lower halves of each
// instrument, and then of each treatment. A nil Compliance gives no compliers' means.
func Balance(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) error {
	covariates, groupings := byPosition(s.Covariates()),
		slices.Concat(s.Instruments.With(sample.Instrument), byPosition(s.Treatments()))
	if len(covariates) == 0 || len(groupings) == 0 {
		return fault.New(fault.Unsupported, "balance needs covariates to compare, a treatment and an instrument")
	}
	x, weights, clusters := s.Baseline(t, covariates), s.BySubject(t, s.Weights), s.GroupsBySubject(t, s.Clusters)
	rows := len(groupings) * len(x)
	table, cuts := out.Array("balance", rows, 4), out.Array("balance_cuts", len(groupings), 1)
	for k, grouping := range groupings {
		t.Progress(k, len(groupings))
		mark := t.Mark()
		values := s.BySubject(t, s.Given(t, grouping))
		cuts[k] = halve(t, grouping, values)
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

func byPosition(variables sample.Variables) sample.Variables {
	slices.SortFunc(variables, func(a, b sample.Variable) int { return a.Position - b.Position })
	return variables
}

// halve returns the median or, if nothing is above that, the next value down.
func halve(t *work.Task, v sample.Variable, values []float64) float64 {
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

// compareMeans returns both groups' means, their standardised difference and its robust z.
func compareMeans(t *work.Task, x sample.Variable, shares [][]float64, clusters riskset.Groups) []float64 {
	var means [2]float64
	var variance float64
	values := x.Whole(t)
	centred, influence := work.Alloc[float64](t, len(values)), t.ZeroColumns(1, len(values))
	for group, share := range shares {
		means[group] = kernel.Dot(values, share)
		kernel.Affine(centred, values, means[group], float64(2*group-1))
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
