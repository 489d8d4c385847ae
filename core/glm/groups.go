package glm

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Groups gives some terms, the local ones, a coefficient in each group. Their part
// of the information is block diagonal, so it is eliminated a group at a time and
// the cost is linear in the number of groups.
type Groups struct {
	Of    []int32 // never decreasing; nil for no groups
	Count int
	Local []int // terms of the design
}

// eachRun calls visit for each run of rows in one group.
func eachRun(groups []int32, visit func(group, lo, hi int)) {
	for lo := 0; lo < len(groups); {
		size, _ := slices.BinarySearch(groups[lo:], groups[lo]+1)
		visit(int(groups[lo]), lo, lo+size)
		lo += size
	}
}

// addLocal adds the local terms times their coefficients, which are by group.
func (g Groups) addLocal(t *work.Task, dst []float64, x [][]float64, groups []int32, coef []float64) {
	local := linalg.Pick(x, g.Local)
	eachRun(groups, func(group, lo, hi int) {
		mark := t.Mark()
		kernel.Combine(dst[lo:hi], t.Slice(local, lo, hi), coef[group*len(local):][:len(local)])
		t.Release(mark)
	})
}

// groupSums lets blocks of rows add to their groups' sums in parallel. A run's
// place is its block plus its group, which no other run shares.
type groupSums struct {
	width, count int
	runs         []float64
	owner        []int32 // of each place: its group plus 1
}

func (g Groups) newSums(t *work.Task, rows, width int) groupSums {
	places := 0
	if g.Of != nil {
		places = rows/work.BlockRows + g.Count + 1
	}
	return groupSums{width, g.Count, work.Zeros[float64](t, places*width), work.Zeros[int32](t, places)}
}

// addCross adds Σ w x yᵀ over each run of the block that starts at a row, from an offset on.
func (s groupSums) addCross(t *work.Task, start, offset int, groups []int32, x, y [][]float64, w []float64) {
	eachRun(groups, func(group, lo, hi int) {
		mark, place := t.Mark(), start/work.BlockRows+group
		s.owner[place] = int32(group + 1)
		linalg.AddCross(t, s.runs[place*s.width+offset:], t.Slice(x, lo, hi), t.Slice(y, lo, hi), linalg.Part(w, lo, hi))
		t.Release(mark)
	})
}

// totals gathers the runs, in place, into width sums for each group.
func (s groupSums) totals() []float64 {
	for place, owner := range s.owner {
		if group := int(owner) - 1; group >= 0 && group != place {
			run := s.runs[place*s.width:][:s.width]
			kernel.AddScaled(s.runs[group*s.width:][:s.width], run, 1)
			clear(run)
		}
	}
	return s.runs[:s.count*s.width]
}

// normal is the information, factorised. With A, B and D its blocks for the local,
// mixed and common terms, it holds A⁻¹ and A⁻¹ B for each group, and D - Σ Bᵀ A⁻¹ B.
type normal struct {
	common       linalg.Factor
	local        int
	inverse, fit []float64
}

func (g Groups) newNormal(t *work.Task, size int) normal {
	local := len(g.Local)
	if g.Of == nil {
		return normal{}
	}
	return normal{local: local, inverse: work.Alloc[float64](t, g.Count*local*local), fit: work.Alloc[float64](t, g.Count*local*size)}
}

// factorise takes each group's B from the start of its width of sums.
func (n *normal) factorise(t *work.Task, g Groups, information linalg.Matrix, reference, sums []float64, width int) {
	size := information.Rows
	if n.local > 0 {
		explained := t.Sum(g.Count, size*size, func(_ *work.Task, lo, hi int, explained []float64) {
			for group := lo; group < hi; group++ {
				mixed := linalg.Matrix{Rows: n.local, Cols: size, Data: sums[group*width:][:n.local*size]}
				inverse, fit := n.of(group, size)
				invertLocal(inverse, mixed, g.Local)
				clear(fit.Data)
				for a := range n.local {
					for b := range n.local {
						kernel.AddScaled(fit.Row(a), mixed.Row(b), inverse.At(a, b))
					}
					for j, value := range mixed.Row(a) {
						kernel.AddScaled(explained[j*size:][:j+1], fit.Row(a), value)
					}
				}
			}
		})
		information.Add(linalg.Symmetric(size, explained), -1)
		for _, j := range g.Local { // the groups' own coefficients stand in for these
			reference[j] = math.Inf(1)
		}
	}
	n.common = linalg.Factorise(t, information, reference, aliasTolerance)
}

func (n *normal) of(group, size int) (inverse, fit linalg.Matrix) {
	return linalg.Matrix{Rows: n.local, Cols: n.local, Data: n.inverse[group*n.local*n.local:][:n.local*n.local]},
		linalg.Matrix{Rows: n.local, Cols: size, Data: n.fit[group*n.local*size:][:n.local*size]}
}

// invertLocal sweeps A, with zeros for an aliased term. It runs for every group in
// every iteration, where gonum's and linalg's allocations would be most of the cost.
func invertLocal(m, mixed linalg.Matrix, local []int) {
	for a := range local {
		for b, term := range local {
			m.Row(a)[b] = mixed.At(a, term)
		}
	}
	for k, term := range local {
		pivot := 0.0
		if m.At(k, k) > aliasTolerance*mixed.At(k, term) {
			pivot = 1 / m.At(k, k)
		}
		m.Row(k)[k] = 1
		kernel.Affine(m.Row(k), m.Row(k), 0, pivot)
		for a := range local {
			if factor := m.At(a, k); a != k {
				m.Row(a)[k] = 0
				kernel.AddScaled(m.Row(a), m.Row(k), -factor)
			}
		}
	}
}

// reduce takes out of a gradient in the common coefficients what the local ones
// would absorb. Each group's gradient starts a stride after the last.
func (n *normal) reduce(common, local []float64, stride int) {
	for group := 0; n.local > 0 && group*n.local*n.local < len(n.inverse); group++ {
		_, fit := n.of(group, len(common))
		for a := range n.local {
			kernel.AddScaled(common, fit.Row(a), -local[group*stride+a])
		}
	}
}

// solve returns the information's inverse times a reduced gradient. A nil local is zeros.
func (n *normal) solve(t *work.Task, reduced, local []float64, stride int) (common, byGroup []float64) {
	if common = n.common.Solve(reduced); n.local == 0 {
		return common, nil
	}
	byGroup = work.Alloc[float64](t, len(n.inverse)/n.local)
	for group := range len(byGroup) / n.local {
		inverse, fit := n.of(group, len(common))
		for a := range n.local {
			if byGroup[group*n.local+a] = -kernel.Dot(fit.Row(a), common); local != nil {
				byGroup[group*n.local+a] += kernel.Dot(inverse.Row(a), local[group*stride:])
			}
		}
	}
	return common, byGroup
}

// localRank is how many of the groups' own coefficients are estimated.
func (n *normal) localRank() (rank int) {
	for at := 0; at < len(n.inverse); at += n.local * n.local {
		for a := range n.local {
			rank += kernel.OneIf(n.inverse[at+a*n.local+a] != 0)
		}
	}
	return rank
}
