package analysis

import (
	"math"
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Interaction tests whether some coefficients are the same in several subgroups, which were fitted separately. Make one
// with NewInteraction, Add each subgroup's estimate, and then call Write.
//
// Estimates are independent unless a cluster spans their subgroups. Their correlation is then that of their influence,
// summed by cluster. Their standard errors are always the ones that are reported, which may come from resampling.
type Interaction struct {
	terms    []string
	clusters []float64          // as SharedClusters returns them
	effects  [][]subgroupEffect // for each term, its estimates in the subgroups that have one
	spare    [][]float64        // columns of zeros, one for each term and subgroup, to hold influence
}

// subgroupEffect is one coefficient's estimate in one subgroup.
type subgroupEffect struct {
	value, se float64
	df        float64   // the jackknife's degrees of freedom, or +∞
	influence []float64 // by cluster; nil if no cluster is shared, or if the estimate has no influence
}

// clusterLabels returns the caller's label for each row's cluster, or nil if the rows are independent.
func clusterLabels(t *work.Task, s *sample.Sample) []float64 {
	role := "id"
	if s.Input.Has("cluster") {
		role = "cluster"
	}
	return work.Gather(t, s.Input.One(role).Values, s.Order(t))
}

// SharedClusters returns the labels of all the clusters of some subgroups, in increasing order, if any cluster has rows in
// more than one of them. Otherwise it returns nil.
func SharedClusters(t *work.Task, subgroups []*sample.Sample) []float64 {
	var labels []float64
	for _, s := range subgroups {
		mark := t.Mark()
		labels = append(labels, slices.Compact(riskset.Sorted(t, clusterLabels(t, s)))...)
		t.Release(mark)
	}
	if distinct := slices.Compact(riskset.Sorted(t, labels)); len(distinct) < len(labels) {
		return distinct
	}
	return nil
}

// NewInteraction returns the tests of the named coefficients, for up to so many subgroups, given their SharedClusters.
func NewInteraction(t *work.Task, terms []string, subgroups int, clusters []float64) *Interaction {
	return &Interaction{
		terms: terms, clusters: clusters, effects: make([][]subgroupEffect, len(terms)),
		spare: t.ZeroColumns(len(terms)*subgroups, len(clusters)),
	}
}

// Add records a subgroup's estimate e, whose covariance was found as v says. It passes over a coefficient that is missing
// or infinite, or that has no standard error. The argument prepared is needed only if clusters are shared.
func (in *Interaction) Add(
	t *work.Task, s *sample.Sample, e *method.Estimate, prepared *method.Inference, v Variance, covariance linalg.Matrix,
) {
	if !e.Converged || !e.Usable {
		return
	}
	defer t.Release(t.Mark())
	var influence [][]float64
	if in.clusters != nil && e.Can(method.Differentiate) {
		influence = prepared.Influence(t)
	}
	names := e.Terms.Names()
	for term, name := range in.terms {
		j := slices.Index(names, name)
		f := slices.Index(e.Free, j)
		if f < 0 {
			continue
		}
		effect := subgroupEffect{value: e.Coefficients()[j], se: math.Sqrt(covariance.At(j, j)), df: math.Inf(1)}
		if slices.Contains(e.Infinite, j) || !linalg.Finite(effect.value, effect.se) || effect.se == 0 {
			continue
		}
		if v.Method == "jackknife" {
			effect.df = float64(s.ClusterCount() - 1)
		}
		if influence != nil {
			effect.influence, in.spare = in.spare[0], in.spare[1:]
			for i, label := range clusterLabels(t, s) {
				cluster, _ := slices.BinarySearch(in.clusters, label)
				effect.influence[cluster] += influence[f][i]
			}
		}
		in.effects[term] = append(in.effects[term], effect)
	}
}

// Write writes "interaction", with a row for each name in the text "interaction_terms". For a coefficient that K subgroups
// estimate, the columns are the Wald statistic Q of their equality, its K - 1 degrees of freedom, a second number of
// degrees of freedom ν, and the p-value of Q / (K - 1) in the F distribution. With the jackknife, ν is the least of the
// subgroups' own. Otherwise it is +∞, which refers Q to χ².
//
// The row is NaN if K < 2, or if clusters are shared and the correlations cannot be found or are singular.
func (in *Interaction) Write(t *work.Task, out result.Writer) {
	const columns = 4
	table := out.Array("interaction", len(in.terms), columns)
	for term, effects := range in.effects {
		out.Text("interaction_terms", in.terms[term])
		values, leastDF := make([]float64, len(effects)), math.Inf(1)
		for k, effect := range effects {
			values[k], leastDF = effect.value, min(leastDF, effect.df)
		}
		q, df := inference.Equality(t, values, in.covariance(t, effects)), float64(len(effects)-1)
		if math.IsNaN(q) {
			df, leastDF = nan, nan
		}
		for j, value := range [columns]float64{q, df, leastDF, inference.FPValue(q/df, df, leastDF)} {
			table[j*len(in.terms)+term] = value
		}
	}
}

// covariance returns the joint covariance of one coefficient's estimates. It is NaN if it needs an influence that is lacking.
func (in *Interaction) covariance(t *work.Task, effects []subgroupEffect) linalg.Matrix {
	covariance := linalg.New(len(effects), len(effects))
	var influence [][]float64
	for k, effect := range effects {
		covariance.Row(k)[k] = effect.se * effect.se
		if effect.influence != nil {
			influence = append(influence, effect.influence)
		}
	}
	switch {
	case in.clusters == nil || len(effects) < 2:
		return covariance
	case len(influence) < len(effects):
		return linalg.Unknown(len(effects))
	}
	products := linalg.Gram(t, influence, nil)
	for j, a := range effects {
		for k, b := range effects {
			correlation := products.At(j, k) / math.Sqrt(products.At(j, j)*products.At(k, k))
			covariance.Row(j)[k] = correlation * a.se * b.se
		}
	}
	return covariance
}
