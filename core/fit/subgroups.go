package fit

// This file repeats the comparisons in subgroups, and tests whether their effects differ.

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"ivsurv/core/analysis"
	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// mostSubgroups is the most subgroups that one call may have, since each takes a pass over all the rows.
const mostSubgroups = 200

// subgroup is the rows that share a label in the column with the role "subgroup".
type subgroup struct {
	sample *sample.Sample
	tested bool          // false for the rows whose label is missing
	out    result.Writer // under the subgroup's own prefix
}

// compareSubgroups fits each analysis in o.Compare to each subgroup. It writes "subgroups", with their labels in increasing
// order and NaN last, and the results of subgroup k under "subgroup_k". Under each analysis's name it also writes the
// tests of analysis.Interaction.
func (m *Model) compareSubgroups(t *work.Task, o Options, out result.Writer) error {
	defer t.Release(t.Mark())
	groups, err := m.subgroups(t, out)
	if err != nil {
		return err
	}
	var tested []*sample.Sample
	for _, g := range groups {
		if g.tested {
			tested = append(tested, g.sample)
		}
	}
	shared := analysis.SharedClusters(t, tested)
	for _, name := range o.Compare {
		mark := t.Mark()
		_, compared := m.comparison(name, m.given, o)
		interaction := analysis.NewInteraction(t, compared.Names(), len(tested), shared)
		for _, g := range groups {
			beforeFit := t.Mark()
			other := m.compareOne(t, name, g.sample, o, shared != nil, g.out.Under(name))
			if other != nil && g.tested {
				interaction.Add(t, other.sample, other.estimate, other.inference, other.variance, other.covariance)
			}
			t.Release(beforeFit)
		}
		interaction.Write(t, out.Under(name))
		t.Release(mark)
	}
	return nil
}

// subgroups makes a sample of each subgroup, and writes its shares of compliers if it is a binary trial. A subgroup that
// cannot be a sample, because it has no events for example, writes that error and is not returned.
func (m *Model) subgroups(t *work.Task, out result.Writer) (groups []subgroup, err error) {
	in := m.given.Input
	column := in.One("subgroup")
	rows := slices.Sorted(slices.Values(m.given.Order(t)))
	labels := work.Gather(t, column.Values, rows)
	sameLabel := func(a, b float64) bool { return cmp.Compare(a, b) == 0 } // which holds for two NaNs
	distinct := slices.CompactFunc(slices.Sorted(slices.Values(labels)), sameLabel)
	if len(distinct) > mostSubgroups {
		return nil, fault.Errorf(fault.Limit, "too_many_subgroups", "%v has %d values; the limit on subgroups is %d",
			fault.Named(column.Name), len(distinct), mostSubgroups)
	}
	if math.IsNaN(distinct[0]) {
		distinct = append(distinct[1:], distinct[0])
	}
	out.Vector("subgroups", distinct...)
	for k, label := range distinct {
		own := out.Under(fmt.Sprint("subgroup_", k))
		members := riskset.Select(t, len(rows), func(i int) bool { return sameLabel(labels[i], label) })
		s, err := sample.New(t, in.Only(work.Gather(t, rows, members)), m.fitter.Rules, m.options.FollowUp)
		if err != nil {
			own.Error(err)
			continue
		}
		if s.BinaryTrial() {
			mark := t.Mark()
			analysis.Shares(t, s, firststage.AssessCompliance(t, s), own)
			t.Release(mark)
		}
		groups = append(groups, subgroup{sample: s, tested: !math.IsNaN(label), out: own})
	}
	return groups, nil
}
