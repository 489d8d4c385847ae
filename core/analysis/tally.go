package analysis

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// tally holds the weights that some units have in each of a few groups, of which no subject is in more than one. A unit is
// a subject, or several subjects that have the same level of a factor and can be taken together.
type tally struct {
	weights [][]float64 // by group and unit, Σ w over the unit's subjects
	// sizes holds what multiplies a statistic's derivative in a unit's weight to give the unit's influence. That is Σ w for
	// subjects who share a cluster, and √(Σ w²) for those who are independent.
	sizes    [][]float64
	clusters riskset.Groups // of the units
}

// newTally returns the tally whose units are the subjects.
func newTally(weights [][]float64, clusters riskset.Groups) tally {
	return tally{weights, weights, clusters}
}

// eachVariable calls visit, in parallel, with the number of each variable, its value in each of some units, and the tally
// of those units. The tally u must be by subject. A factor's columns get merged units, so each costs next to nothing.
func (u tally) eachVariable(t *work.Task, x sample.Variables, visit func(t *work.Task, j int, values []float64, units tally)) {
	defer t.Release(t.Mark())
	subjects, units := len(u.weights[0]), make([]tally, len(x))
	for j, v := range x {
		if units[j] = u; j > 0 && v.SharesCodes(x[j-1].Column) {
			units[j] = units[j-1]
		} else if v.Codes != nil && len(v.Table)*u.parts() < subjects {
			units[j] = u.byLevel(t, v.Codes, len(v.Table))
		}
	}
	t.EachColumn(len(x), subjects, func(t *work.Task, j int) {
		if len(units[j].weights[0]) < subjects {
			visit(t, j, slices.Repeat(x[j].Table, u.parts()), units[j])
		} else {
			visit(t, j, x[j].Whole(t), u)
		}
	})
}

// parts returns the number of sets of subjects that byLevel keeps apart: the clusters or, with none, the groups.
func (u tally) parts() int {
	if u.clusters.Of != nil {
		return u.clusters.Count
	}
	return len(u.weights)
}

// byLevel merges the subjects who have the same level of a factor, within each of the parts. The merged units are in order
// of part and then of level.
func (u tally) byLevel(t *work.Task, codes []int32, levels int) tally {
	count := u.parts() * levels
	merged := newTally(t.ZeroColumns(len(u.weights), count), riskset.Groups{})
	if u.clusters.Of == nil {
		merged.sizes = t.ZeroColumns(len(u.weights), count)
		t.EachColumn(len(u.weights), len(codes), func(t *work.Task, group int) {
			weights, sizes := u.weights[group], merged.sizes[group]
			kernel.AddByCode(merged.weights[group][group*levels:], weights, codes)
			kernel.AddByCode(sizes[group*levels:], linalg.Product(t, weights, weights), codes)
			kernel.Sqrt(sizes, sizes)
		})
		return merged
	}
	merged.clusters = riskset.Groups{Of: work.Alloc[int32](t, count), Count: u.clusters.Count}
	for unit := range count {
		merged.clusters.Of[unit] = int32(unit / levels)
	}
	t.EachColumn(len(u.weights), len(codes), func(_ *work.Task, group int) {
		for i, cluster := range u.clusters.Of {
			merged.weights[group][int(cluster)*levels+int(codes[i])] += u.weights[group][i]
		}
	})
	return merged
}
