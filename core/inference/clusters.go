package inference

// This file finds the covariance of the score processes from each cluster's influence, which in the notation of
// process.go is the sum of W_i a_i(t) + d(t)ᵀu_i over the cluster's rows. The rows are summed before anything is done
// for each time, so the work is in proportion to the rows plus the clusters times the times.

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// addByCluster adds the observed values and the cluster-robust covariance to each equation's process in found. If
// clusters.Of is nil, each row is a cluster. The integrals must be against riskset.Residual.
func (p *processes) addByCluster(t *work.Task, in *integrals, clusters riskset.Groups, found []Process) {
	const (
		jobs        = 16      // each has sums of its own, which are added in order
		least, most = 16, 128 // the clusters in a batch, whose scores should stay in the cache
	)
	defer t.Release(t.Mark())
	n := len(p.weights)
	if clusters.Of == nil {
		clusters = riskset.Groups{Of: work.Range(t, 0, n), Count: n}
	}
	clusters = p.alikeTogether(t, clusters)
	onEquations := clusters.Totals(t, p.Influence(t, p.Equations(p.Columns)))
	size := min(max(clusters.Count/jobs/least*least, least), most)
	batches := riskset.Groups{Of: work.Alloc[int32](t, n), Count: (clusters.Count + size - 1) / size}
	for i, cluster := range clusters.Of {
		batches.Of[i] = cluster / int32(size)
	}
	bounds, members := batches.Members(t)
	byEquation := p.byEquation.RowViews(t)

	// For each equation, a job's sums hold the observed values and then the lower triangle of their covariance.
	times := p.times - 1
	stride := times + times*times
	sums := t.ZeroColumns(min(jobs, batches.Count), len(found)*stride)
	t.Each(len(sums), func(t *work.Task, job int) {
		for number := job; number < batches.Count; number += len(sums) {
			mark := t.Mark()
			lo, hi := number*size, min((number+1)*size, clusters.Count)
			b := p.newBatch(t, in, members[bounds[number]:bounds[number+1]], clusters.Of, lo, hi)
			influence := t.Columns(times, hi-lo)
			for j := range found {
				t.Check()
				own := sums[job][j*stride:][:stride]
				b.setPaths(t, influence, j)
				for k, column := range influence {
					own[k] += kernel.Sum(column)
				}
				b.addFirstStages(t, influence, j*p.times)
				kernel.Times(influence, t.Slice(onEquations, lo, hi), byEquation[j*p.times:])
				linalg.AddGram(t, own[times:], influence, nil)
			}
			t.Release(mark)
		}
	})
	for _, part := range sums {
		for j, process := range found {
			kernel.AddScaled(process.Observed, part[j*stride:], 1)
			process.Covariance.Add(linalg.Symmetric(times, part[j*stride+times:][:times*times]), 1)
		}
	}
}

// alikeTogether numbers the clusters again, so that those with rows in the same first stages come together. Some
// regressions have only a part of the rows, and a batch of small clusters can then leave most of them out.
func (p *processes) alikeTogether(t *work.Task, clusters riskset.Groups) riskset.Groups {
	const bits = 8 // any further links share these
	kinds := riskset.Groups{Of: work.Zeros[int32](t, clusters.Count), Count: 1 << bits}
	for l, link := range p.Links {
		for _, i := range link.Regression.Rows {
			kinds.Of[clusters.Of[i]] |= 1 << (l % bits)
		}
	}
	_, order := kinds.Members(t)
	numbers := work.Alloc[int32](t, clusters.Count)
	for number, cluster := range order {
		numbers[cluster] = int32(number)
	}
	return riskset.Groups{Of: work.Gather(t, numbers, clusters.Of), Count: clusters.Count}
}

// batch holds the rows of some consecutive clusters, which it numbers from 0.
type batch struct {
	*processes
	in    *integrals
	rows  []int32 // in increasing order; the slices below that are by row follow this list
	cells []cell
	// members lists the rows by cell. For each of the integrals' ends, cell c has the rows at members[e][bounds[c]:bounds[c+1]],
	// in the order in which they reach that end.
	bounds  []int32
	members [][]int32
	reached [][]int32   // by end and row, the number of the first time at which the row has reached the end
	weights []float64   // by row, W
	risks   [][]float64 // by row, W times each of the intensity's Rows
	// For each link, scores holds the sums of its scores by cluster, and localScores those in its local terms by cell.
	// Both are nil for a regression that has none of the rows.
	scores, localScores [][][]float64
}

// cell stands for the rows that share a cluster of a batch and a stratum.
type cell struct{ cluster, stratum int }

// newBatch returns the batch of the clusters lo to hi-1, given their rows in increasing order and every row's cluster.
func (p *processes) newBatch(t *work.Task, in *integrals, rows, clusterOf []int32, lo, hi int) *batch {
	b := &batch{processes: p, in: in, rows: rows}
	b.cells = work.Alloc[cell](t, len(rows))[:0]
	clusters, cells := work.Alloc[int32](t, len(rows)), work.Alloc[int32](t, len(rows))
	latest := work.Filled(t, hi-lo, int32(-1)) // each cluster's latest cell
	all := in.grid.Rows
	for k, i := range rows {
		own := cell{int(clusterOf[i]) - lo, kernel.CountUpTo(all.Bounds, i) - 1}
		if last := latest[own.cluster]; last < 0 || b.cells[last] != own {
			latest[own.cluster] = int32(len(b.cells))
			b.cells = append(b.cells, own)
		}
		clusters[k], cells[k] = int32(own.cluster), latest[own.cluster]
	}
	for _, e := range in.ends {
		reached := work.Gather(t, e.reached, rows)
		_, byTime := riskset.Groups{Of: reached, Count: p.times}.Members(t)
		bounds, byCell := riskset.Groups{Of: work.Gather(t, cells, byTime), Count: len(b.cells)}.Members(t)
		b.bounds = bounds
		b.members = append(b.members, work.Gather(t, byTime, byCell))
		b.reached = append(b.reached, reached)
	}
	b.weights = work.Pick(t, p.weights, rows)
	for _, part := range in.Rows {
		b.risks = append(b.risks, linalg.Product(t, b.weights, work.Pick(t, part, rows)))
	}
	for l, link := range p.Links {
		m := link.Regression
		b.scores = append(b.scores, m.ScoreTotals(t, rows, clusters, hi-lo, linalg.Range(0, m.Size())))
		b.localScores = append(b.localScores, m.ScoreTotals(t, rows, cells, len(b.cells), p.directions[l].LocalTerms()))
	}
	return b
}

// setPaths sets dst[k][c] to Σ W a(t) over the rows of cluster c, for equation j at each finite time k.
func (b *batch) setPaths(t *work.Task, dst [][]float64, j int) {
	defer t.Release(t.Mark())
	for _, column := range dst {
		clear(column)
	}
	// Rows that have exited add their final integrals. First dst holds those steps, and then their running sums.
	for e, end := range b.in.ends {
		finals := work.Pick(t, end.finals[j], b.rows)
		for c, own := range b.cells {
			for _, i := range b.members[e][b.bounds[c]:b.bounds[c+1]] {
				if k := int(b.reached[e][i]); k < len(dst) {
					dst[k][own.cluster] += end.sign * b.weights[i] * finals[i]
				}
			}
		}
	}
	for k := 1; k < len(dst); k++ {
		kernel.AddScaled(dst[k], dst[k-1], 1)
	}
	b.addStaying(t, dst, j)
}

// addStaying adds to dst[k][c] the sum of W Σ_h Rows[h] {b_h(t) - x a_h(t)}, for equation j at time k, over the rows of
// cluster c that have yet to exit, less that over the rows that have yet to enter.
func (b *batch) addStaying(t *work.Task, dst [][]float64, j int) {
	x := b.in.Columns[b.Columns[j]].At(t, b.rows)
	path := work.Zeros[float64](t, len(dst)) // of one cell
	// Elements 2h and 2h+1 of these are for b_h and a_h: their values over some times, and their coefficients in the sum.
	sums, coef := t.Views(2*len(b.risks)), work.Alloc[float64](t, 2*len(b.risks))
	for c, own := range b.cells {
		for e, end := range b.in.ends {
			members, reached := b.members[e][b.bounds[c]:b.bounds[c+1]], b.reached[e]
			clear(coef)
			for m, i := range slices.Backward(members) { // going back in time, the rows join one by one
				for h, risks := range b.risks {
					coef[2*h] += end.sign * risks[i]
					coef[2*h+1] -= end.sign * risks[i] * x[i]
				}
				from := 0
				if m > 0 {
					from = int(reached[members[m-1]])
				}
				if to := int(reached[i]); from < to {
					first := own.stratum*b.times + from
					for h, part := range b.in.sums {
						sums[2*h], sums[2*h+1] = part[j][first:], part[len(part)-1][first:]
					}
					kernel.Combine(path[from:to], sums, coef)
				}
			}
		}
		for k, value := range path {
			dst[k][own.cluster] += value
		}
		clear(path)
	}
}

// addFirstStages adds to dst[k][c] the influence that cluster c has on statistic first+k through the first stages, with
// the hazard model's coefficients held fixed.
func (b *batch) addFirstStages(t *work.Task, dst [][]float64, first int) {
	defer t.Release(t.Mark())
	common := t.Views(len(dst))
	for l, d := range b.directions {
		locals := len(b.localScores[l])
		for k, column := range dst {
			common[k] = d.Common(first + k)
			byStratum := d.Local(first + k)
			for term, scores := range b.localScores[l] {
				for c, own := range b.cells {
					column[own.cluster] += scores[c] * byStratum[own.stratum*locals+term]
				}
			}
		}
		kernel.Times(dst, b.scores[l], common)
	}
}
