package glm

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// fewestByLevel is the number of a factor's terms from which it is quicker to sum within its levels than to expand them.
const fewestByLevel = 8

// basis writes a row x of a model matrix as T z, where z is mostly zeros if the design has a factor with many levels.
// The vector z begins with the plain terms, which are formed as they stand. It goes on with an element for each level of
// each large factor, and only that of the row's own level is not zero. So a product with z costs the same for any number
// of levels, and the matrix T is applied once, to the sums over all the rows.
type basis struct {
	plain   Design        // the plain terms; any column that they do not use is left empty
	factors []factorTerms // the other terms
	width   int           // the length of z
	change  linalg.Matrix // T; the zero value if there are no factors, since z is then x
}

// factorTerms describes the consecutive terms that are the products of one plain term with the columns of a factor.
// In z, the element for a row's level holds that plain term.
type factorTerms struct {
	parent int     // the plain term's position in z
	start  int     // the position in z of the first level
	levels int     // the number of levels
	codes  []int32 // each row's level
}

// sameFactor reports whether two runs of terms come from one factor, so that a row has the same level in both.
func (f factorTerms) sameFactor(other factorTerms) bool { return &f.codes[0] == &other.codes[0] }

// newBasis returns the basis of the regression's terms, formed from the given columns. With groups all the terms are
// plain, because each group has its own sums of products with them.
func (m *Model) newBasis(t *work.Task, columns linalg.Columns) basis {
	d := Design{columns, m.Terms}
	runs := d.factorRuns()
	if runs == nil || m.Groups.Of != nil {
		return basis{plain: d, width: d.Size()}
	}
	z := basis{plain: Design{Columns: make(linalg.Columns, len(columns))}}
	isByLevel := make([]bool, d.Size())
	for _, term := range slices.Concat(runs...) {
		isByLevel[term] = true
	}
	position := make([]int, d.Size()) // in z, of each plain term
	for k, term := range d.Terms {
		if !isByLevel[k+1] {
			z.plain.Columns[term.Column] = columns[term.Column]
			position[k+1] = z.plain.Add(position[term.Parent], term.Column)
		}
	}
	z.width = z.plain.Size()
	for _, run := range runs {
		first := d.Terms[run[0]-1]
		column := columns[first.Column]
		z.factors = append(z.factors, factorTerms{position[first.Parent], z.width, len(column.Table), column.Codes})
		z.width += len(column.Table)
	}
	z.change = linalg.Zeros(t, d.Size(), z.width)
	for term, at := range position {
		z.change.Row(term)[at] = kernel.Indicator(!isByLevel[term])
	}
	for f, run := range runs {
		for _, term := range run {
			copy(z.change.Row(term)[z.factors[f].start:], columns[d.Terms[term-1].Column].Table)
		}
	}
	return z
}

// factorRuns returns the numbers of the terms in each run that is worth summing by level. A run's terms have one parent,
// take their columns from one factor, and are not the parents of other terms.
func (d Design) factorRuns() (runs [][]int) {
	if len(d.Terms) < fewestByLevel {
		return nil
	}
	isParent := make([]bool, d.Size())
	for _, term := range d.Terms {
		isParent[term.Parent] = true
	}
	for first := 0; first < len(d.Terms); {
		parent, column := d.Terms[first].Parent, d.Columns[d.Terms[first].Column]
		end := first
		for end < len(d.Terms) && !isParent[end+1] && d.Terms[end].Parent == parent &&
			d.Columns[d.Terms[end].Column].SharesCodes(column) {
			end++
		}
		if count := end - first; count >= fewestByLevel && len(column.Table) <= 2*count {
			runs = append(runs, linalg.Range(first+1, end+1))
		}
		first = max(end, first+1)
	}
	return runs
}

// toTerms returns Σ y xᵀ, given the sums Σ z yᵀ, stored by rows, for a vector y of count elements.
func (z *basis) toTerms(t *work.Task, sums []float64, count int) linalg.Matrix {
	products := linalg.Matrix{Rows: z.width, Cols: count, Data: sums[:z.width*count]}.Transposed()
	if z.factors == nil {
		return products
	}
	return products.TimesTransposed(t, z.change)
}

// coefficients returns the c for which cᵀz = γᵀx, given γ. The result may share the memory of γ.
func (z *basis) coefficients(t *work.Task, gamma []float64) []float64 {
	if z.factors == nil {
		return gamma
	}
	c := work.Zeros[float64](t, z.width)
	kernel.Combine(c, z.change.RowViews(t), gamma)
	return c
}

// basisRows holds z for a block of rows. Its slices must not be changed.
type basisRows struct {
	*basis
	x     [][]float64 // the plain terms
	codes [][]int32   // the rows' levels in each factor
}

// rows returns z for a block, given that block of the plain terms.
func (z *basis) rows(t *work.Task, b block, x [][]float64) basisRows {
	r := basisRows{basis: z, x: x}
	for _, f := range z.factors {
		if first := slices.IndexFunc(z.factors, f.sameFactor); first < len(r.codes) {
			r.codes = append(r.codes, r.codes[first])
		} else {
			r.codes = append(r.codes, b.codes(t, f.codes))
		}
	}
	return r
}

// in returns z for the rows lo to hi-1 of the basis's columns.
func (z *basis) in(t *work.Task, lo, hi int) basisRows {
	return z.rows(t, block{lo: lo, size: hi - lo}, z.plain.expand(t, z.plain.Columns.In(t, lo, hi), hi-lo))
}

// addTimes adds coef[j]ᵀz to each row of dst[j].
func (r basisRows) addTimes(t *work.Task, dst, coef [][]float64) {
	kernel.Times(dst, r.x, coef)
	for k, f := range r.factors {
		scratch := work.Alloc[float64](t, kernel.Tile*f.levels)
		kernel.TimesByCode(dst, t.Slice(coef, f.start, r.width), f.levels, r.x[f.parent], r.codes[k], scratch)
	}
}

// addCross adds Σ w z yᵀ to sums, which is stored by rows. A nil w stands for ones.
func (r basisRows) addCross(t *work.Task, sums []float64, y [][]float64, w []float64) {
	linalg.AddCross(t, sums, r.x, y, w)
	r.addCrossByLevel(t, sums, y, w)
}

// addCrossByLevel does the part of addCross that is for the factors' levels.
func (r basisRows) addCrossByLevel(t *work.Task, sums []float64, y [][]float64, w []float64) {
	for k, f := range r.factors {
		kernel.CrossByCode(sums[f.start*len(y):], y, linalg.Product(t, r.x[f.parent], w), r.codes[k])
	}
}

// addTotals adds each row's w z to its set's element of the totals, which have a column for each element of z.
func (r basisRows) addTotals(t *work.Task, totals [][]float64, w []float64, sets []int32) {
	weighted := work.Alloc[float64](t, len(w))
	for j, term := range r.x {
		kernel.Mul(weighted, term, w)
		kernel.AddByCode(totals[j], weighted, sets)
	}
	for k, f := range r.factors {
		kernel.Mul(weighted, r.x[f.parent], w)
		for i, code := range r.codes[k] {
			totals[f.start+int(code)][sets[i]] += weighted[i]
		}
	}
}

// gramSums returns the number of sums that addGram adds to. They are the products of z with the plain terms, and then
// those of the levels with each other, both stored by rows.
func (z *basis) gramSums() int {
	levels := z.width - z.plain.Size()
	return z.width*z.plain.Size() + levels*levels
}

// addGram adds the block's part of the lower triangle of Σ w z zᵀ to sums. It leaves out the products between the levels of
// one factor, which gram can tell from the rest.
func (r basisRows) addGram(t *work.Task, sums, w []float64) {
	plain, levels := len(r.x), r.width-len(r.x)
	linalg.AddGram(t, sums, r.x, w)
	r.addCrossByLevel(t, sums, r.x, w)
	for k, f := range r.factors {
		for l, earlier := range r.factors[:k] {
			if f.sameFactor(earlier) {
				continue
			}
			pairs := sums[r.width*plain+(f.start-plain)*levels+earlier.start-plain:]
			for i, product := range linalg.Product(t, linalg.Product(t, r.x[f.parent], w), r.x[earlier.parent]) {
				pairs[int(r.codes[k][i])*levels+int(r.codes[l][i])] += product
			}
		}
	}
}

// gram returns Σ w x xᵀ, given the sums to which addGram has added every block. The result may share their memory.
func (z *basis) gram(t *work.Task, sums []float64) linalg.Matrix {
	if z.factors == nil {
		return linalg.Symmetric(z.width, sums)
	}
	plain, levels := z.plain.Size(), z.width-z.plain.Size()
	lower := linalg.Zeros(t, z.width, z.width)
	for j := range z.width {
		copy(lower.Row(j), sums[j*plain:][:plain])
		if j >= plain {
			copy(lower.Row(j)[plain:], sums[z.width*plain+(j-plain)*levels:])
		}
	}
	// Two levels of one factor never meet in a row. At the same level, the earlier run's element of z is its parent.
	for k, f := range z.factors {
		for _, earlier := range z.factors[:k+1] {
			for level := 0; level < f.levels && f.sameFactor(earlier); level++ {
				lower.Row(f.start + level)[earlier.start+level] = lower.At(f.start+level, earlier.parent)
			}
		}
	}
	return z.change.Sandwich(t, linalg.Symmetric(z.width, lower.Data))
}
