package glm

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Groups gives some terms of a regression, called local, a coefficient in each group of rows.
// The other terms are called common. The local terms' part of the information is block diagonal,
// so it is eliminated one group at a time, and the cost is linear in the number of groups.
type Groups struct {
	// Of[i] is the group of row i, from 0 to Count-1, and must never decrease. Nil means no groups.
	Of    []int32
	Count int
	// Local lists the local terms by their numbers in the design, where 0 is the intercept.
	Local []int
}

// eachRun calls visit for each run groups[lo:hi] of one group. The groups must never decrease.
func eachRun(groups []int32, visit func(group, lo, hi int)) {
	for lo := 0; lo < len(groups); {
		size, _ := slices.BinarySearch(groups[lo:], groups[lo]+1)
		visit(int(groups[lo]), lo, lo+size)
		lo += size
	}
}

// addLocal adds to each row of dst its local terms times its group's coefficients. Here x is a block
// of the model matrix, groups holds the groups of that block's rows, and coef is ordered by group
// and then by local term.
func (g Groups) addLocal(t *work.Task, dst []float64, x [][]float64, groups []int32, coef []float64) {
	local := linalg.Pick(x, g.Local)
	eachRun(groups, func(group, lo, hi int) {
		mark := t.Mark()
		kernel.Combine(dst[lo:hi], t.Slice(local, lo, hi), coef[group*len(local):][:len(local)])
		t.Release(mark)
	})
}

// groupSums lets blocks of rows add to their groups' sums in parallel, without locks. A run is
// the rows that one block has of one group. Each run adds to a place of its own, whose number is
// that of its block plus that of its group. Since the groups never decrease, no two runs share a place.
type groupSums struct {
	width, count int       // the number of sums for each group, and the number of groups
	runs         []float64 // width sums for each place
	owner        []int32   // each place's group plus 1, or 0 if no run has used the place
}

// newSums returns width sums for each group, all zero, for a pass over the given number of rows.
// Without groups it allocates nothing.
func (g Groups) newSums(t *work.Task, rows, width int) groupSums {
	places := 0
	if g.Of != nil {
		places = rows/work.BlockRows + g.Count + 1
	}
	return groupSums{width, g.Count, work.Zeros[float64](t, places*width), work.Zeros[int32](t, places)}
}

// addCross adds the matrix Σ w x yᵀ over each run of a block to that run's sums, row by row from
// index offset on. The block begins at row start, and groups, x, y and w hold only its rows. A nil
// w stands for ones.
func (s groupSums) addCross(t *work.Task, start, offset int, groups []int32, x, y [][]float64, w []float64) {
	eachRun(groups, func(group, lo, hi int) {
		mark := t.Mark()
		place := start/work.BlockRows + group
		s.owner[place] = int32(group + 1)
		linalg.AddCross(t, s.runs[place*s.width+offset:], t.Slice(x, lo, hi), t.Slice(y, lo, hi), linalg.Part(w, lo, hi))
		t.Release(mark)
	})
}

// totals adds up the runs of each group, and returns the width sums of each group in turn. It
// works in place, so it may be called only once.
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

// blockFactor is the information of a regression, factorised by block elimination. With the
// local coefficients of all the groups first, the information is
//
//	[ A   B ]
//	[ Bᵀ  D ]
//
// where A is block diagonal, with a block A_g for each group g, and B_g is that group's rows of B.
// B and D have a column for every term of the design, and the local terms are then left out as aliased.
type blockFactor struct {
	// common factorises the Schur complement D − Σ_g B_gᵀ A_g⁻¹ B_g. Without groups that is D.
	common linalg.Factor
	// local is the number of local terms, and 0 without groups.
	local int
	// inverses holds each A_g⁻¹ in turn. Likewise slopes holds each A_g⁻¹ B_g, the coefficients
	// of the regression of every term on the local terms within the group.
	inverses, slopes []float64
}

// newFactor allocates a blockFactor for a design with size terms.
func (g Groups) newFactor(t *work.Task, size int) blockFactor {
	local := len(g.Local)
	if g.Of == nil {
		return blockFactor{}
	}
	return blockFactor{
		local:    local,
		inverses: work.Alloc[float64](t, g.Count*local*local),
		slopes:   work.Alloc[float64](t, g.Count*local*size),
	}
}

// factorise sets f, given D as information and each B_g, row by row, from sums[g*width] on. A_g is
// the local terms' columns of B_g. The slice reference holds each term's sum of squares, against
// which aliasing is judged. Both information and reference are overwritten.
func (f *blockFactor) factorise(t *work.Task, g Groups, information linalg.Matrix, reference, sums []float64, width int) {
	size := information.Rows
	if f.local > 0 {
		// explained is the lower triangle of Σ_g B_gᵀ A_g⁻¹ B_g.
		explained := t.Sum(g.Count, size*size, func(_ *work.Task, lo, hi int, explained []float64) {
			for group := lo; group < hi; group++ {
				mixed := linalg.Matrix{Rows: f.local, Cols: size, Data: sums[group*width:][:f.local*size]} // B_g
				inverse, slopes := f.of(group, size)
				invertLocal(inverse, mixed, g.Local)
				clear(slopes.Data)
				for a := range f.local {
					for b := range f.local {
						kernel.AddScaled(slopes.Row(a), mixed.Row(b), inverse.At(a, b))
					}
					for j, value := range mixed.Row(a) {
						kernel.AddScaled(explained[j*size:][:j+1], slopes.Row(a), value)
					}
				}
			}
		})
		information.Add(linalg.Symmetric(size, explained), -1)
		// An infinite reference makes a term aliased. The groups' own coefficients stand in for these terms.
		for _, j := range g.Local {
			reference[j] = math.Inf(1)
		}
	}
	f.common = linalg.Factorise(t, information, reference, aliasTolerance)
}

// of returns a group's A_g⁻¹ and A_g⁻¹ B_g without copying them, for a design with size terms.
func (f *blockFactor) of(group, size int) (inverse, slopes linalg.Matrix) {
	return linalg.Matrix{Rows: f.local, Cols: f.local, Data: f.inverses[group*f.local*f.local:][:f.local*f.local]},
		linalg.Matrix{Rows: f.local, Cols: size, Data: f.slopes[group*f.local*size:][:f.local*size]}
}

// invertLocal sets m to A_g⁻¹, where A_g is the columns of mixed (B_g) that local lists. It uses the
// sweep operator, and a term that is aliased in the group gets a row and a column of zeros. It runs for
// every group in every iteration, where the allocations of gonum or linalg would be most of the cost.
func invertLocal(m, mixed linalg.Matrix, local []int) {
	for a := range local {
		for b, term := range local {
			m.Row(a)[b] = mixed.At(a, term)
		}
	}
	for k, term := range local {
		inversePivot := 0.0
		if m.At(k, k) > aliasTolerance*mixed.At(k, term) {
			inversePivot = 1 / m.At(k, k)
		}
		m.Row(k)[k] = 1
		kernel.Affine(m.Row(k), m.Row(k), 0, inversePivot)
		for a := range local {
			factor := m.At(a, k)
			if a != k {
				m.Row(a)[k] = 0
				kernel.AddScaled(m.Row(a), m.Row(k), -factor)
			}
		}
	}
}

// reduce takes out of a gradient what the groups' own coefficients would absorb. It overwrites
// common with common − Σ_g (A_g⁻¹ B_g)ᵀ l_g, where l_g is the gradient in the coefficients of group g,
// and begins at local[g*stride].
func (f *blockFactor) reduce(common, local []float64, stride int) {
	for group := 0; f.local > 0 && group*f.local*f.local < len(f.inverses); group++ {
		_, slopes := f.of(group, len(common))
		for a := range f.local {
			kernel.AddScaled(common, slopes.Row(a), -local[group*stride+a])
		}
	}
}

// solve returns the inverse of the information times a gradient. The gradient's common part has been
// through reduce, and its local part is laid out as there. A nil local stands for zeros. The result
// is common = (D − Σ_g B_gᵀ A_g⁻¹ B_g)⁻¹ reduced and, for each group in turn, A_g⁻¹ (l_g − B_g common).
// Without groups byGroup is nil.
func (f *blockFactor) solve(t *work.Task, reduced, local []float64, stride int) (common, byGroup []float64) {
	common = f.common.Solve(reduced)
	if f.local == 0 {
		return common, nil
	}
	byGroup = work.Alloc[float64](t, len(f.inverses)/f.local)
	for group := range len(byGroup) / f.local {
		inverse, slopes := f.of(group, len(common))
		for a := range f.local {
			byGroup[group*f.local+a] = -kernel.Dot(slopes.Row(a), common)
			if local != nil {
				byGroup[group*f.local+a] += kernel.Dot(inverse.Row(a), local[group*stride:])
			}
		}
	}
	return common, byGroup
}

// localRank returns how many of the groups' own coefficients are estimated, and not aliased.
func (f *blockFactor) localRank() (rank int) {
	for at := 0; at < len(f.inverses); at += f.local * f.local {
		for a := range f.local {
			rank += kernel.OneIf(f.inverses[at+a*f.local+a] != 0)
		}
	}
	return rank
}
