package riskset

import "ivsurv/core/work"

// Groups assigns rows to strata, clusters or subjects. The zero value means that
// no grouping was given.
type Groups struct {
	Of    []int32 // Of[i] is the group of row i, from 0 to Count-1.
	Count int
}

// GroupBy puts rows with equal labels in one group, and numbers the groups in
// increasing order of their labels. If labels is nil it returns the zero Groups.
func GroupBy(t *work.Task, labels []float64) Groups {
	if labels == nil {
		return Groups{}
	}
	g := Groups{Of: work.Alloc[int32](t, len(labels))}
	defer t.Release(t.Mark())
	if g.numberSmallIntegers(t, labels) {
		return g
	}
	items := sortItems(t, itemsOf(t, labels))
	for k, it := range items {
		if k == 0 || it.key != items[k-1].key {
			g.Count++
		}
		g.Of[it.index] = int32(g.Count - 1)
	}
	return g
}

// numberSmallIntegers does the work of GroupBy without a sort if every label is an
// integer from 0 to len(labels), as a factor's codes are. It reports whether they
// were. If not, it leaves g.Count alone but may have overwritten part of g.Of.
func (g *Groups) numberSmallIntegers(t *work.Task, labels []float64) bool {
	// number[label] first says whether the label occurs, and then holds its group.
	number := work.Zeros[int32](t, len(labels)+1)
	for i, label := range labels {
		if label < 0 || label > float64(len(labels)) || label != float64(int32(label)) {
			return false
		}
		g.Of[i] = int32(label)
		number[g.Of[i]] = 1
	}
	for label, seen := range number {
		number[label] = int32(g.Count)
		g.Count += int(seen)
	}
	for i, label := range g.Of {
		g.Of[i] = number[label]
	}
	return true
}

// Subset returns the grouping of the listed rows. The groups are numbered again in
// the order of their first appearance, so none is empty. A zero Groups stays zero.
func (g Groups) Subset(t *work.Task, rows []int32) Groups {
	if g.Of == nil {
		return g
	}
	part := Groups{Of: work.Gather(t, g.Of, rows)}
	defer t.Release(t.Mark())
	number := work.Filled(t, g.Count, int32(-1))
	for i, group := range part.Of {
		if number[group] < 0 {
			number[group] = int32(part.Count)
			part.Count++
		}
		part.Of[i] = number[group]
	}
	return part
}

// Totals sums columns within groups: element [j][k] of the result is the sum of
// columns[j] over the rows of group k. With no grouping each row is a group of its
// own, and the columns themselves are returned, not a copy.
func (g Groups) Totals(t *work.Task, columns [][]float64) [][]float64 {
	if g.Of == nil {
		return columns
	}
	totals := t.Columns(len(columns), g.Count)
	t.EachColumn(len(columns), len(g.Of), func(_ *work.Task, j int) {
		total, column := totals[j], columns[j]
		clear(total)
		for i, group := range g.Of {
			total[group] += column[i]
		}
	})
	return totals
}

// Members lists the rows by group. The rows of group k, in increasing order, are
// order[bounds[k]:bounds[k+1]].
func (g Groups) Members(t *work.Task) (bounds, order []int32) {
	// This is a counting sort. The counts are stored two places on, so that bounds[k+1]
	// begins as the start of group k and has become its end once the rows are placed.
	bounds = work.Zeros[int32](t, g.Count+2)
	order = work.Alloc[int32](t, len(g.Of))
	for _, group := range g.Of {
		bounds[group+2]++
	}
	for k := range g.Count {
		bounds[k+2] += bounds[k+1]
	}
	for i, group := range g.Of {
		order[bounds[group+1]] = int32(i)
		bounds[group+1]++
	}
	return bounds[:g.Count+1], order
}
