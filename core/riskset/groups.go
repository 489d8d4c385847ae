package riskset

import "ivsurv/core/work"

// Groups assigns rows to strata, clusters or subjects, numbered from 0.
// The zero value means that no grouping was given.
type Groups struct {
	Of    []int32
	Count int
}

// GroupBy numbers the distinct labels in increasing order.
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

// numberSmallIntegers spares the sort when the labels are codes already.
func (g *Groups) numberSmallIntegers(t *work.Task, labels []float64) bool {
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

// Subset returns the grouping of some rows, renumbered as they first appear.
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

// Totals returns the columns' sums by group; with no grouping, the columns.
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

// Members lists the rows by group: group k's are order[bounds[k]:bounds[k+1]].
func (g Groups) Members(t *work.Task) (bounds, order []int32) {
	bounds, order = work.Zeros[int32](t, g.Count+2), work.Alloc[int32](t, len(g.Of))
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

// Sorted returns a copy of some values in increasing order. On long columns it is
// several times as fast as the standard sort.
func Sorted(t *work.Task, values []float64) []float64 {
	sorted := work.Alloc[float64](t, len(values))
	defer t.Release(t.Mark())
	for k, it := range sortItems(t, itemsOf(t, values)) {
		sorted[k] = it.value()
	}
	return sorted
}

func itemsOf(t *work.Task, values []float64) []item {
	items := work.Alloc[item](t, len(values))
	for i, value := range values {
		items[i] = newItem(value, i)
	}
	return items
}
