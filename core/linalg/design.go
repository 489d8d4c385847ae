package linalg

import (
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// fewestByLevel is how many columns a factor must have before sums by level beat vector products.
const fewestByLevel = 4

// Design multiplies by a model matrix, at a cost that grows with its factors and not their levels.
type Design struct {
	Columns
	plain   []int // the columns that are taken as numbers
	factors []factor
}

// factor is the columns from first on, which share codes.
type factor struct {
	first, levels int
	codes         []int32
	tables        [][]float64
}

// NewDesign finds the factors.
func NewDesign(columns Columns) Design {
	d := Design{Columns: columns, plain: make([]int, 0, len(columns))}
	for first := 0; first < len(columns); {
		end := first + 1
		for end < len(columns) && columns[end].sharesCodes(columns[first]) {
			end++
		}
		if c := columns[first]; end-first >= fewestByLevel && len(c.Table) <= 2*(end-first+1) {
			f := factor{first: first, levels: len(c.Table), codes: c.Codes}
			for _, c := range columns[first:end] {
				f.tables = append(f.tables, c.Table)
			}
			d.factors = append(d.factors, f)
		} else {
			for j := first; j < end; j++ {
				d.plain = append(d.plain, j)
			}
		}
		first = end
	}
	return d
}

func (d Design) plainIn(t *work.Task, lo, hi int) [][]float64 {
	block := t.Views(len(d.plain))
	for k, j := range d.plain {
		block[k] = d.Columns[j].In(t, lo, hi)
	}
	return block
}

// Combination is coefᵀx, ready to be formed for blocks of rows.
type Combination struct {
	design Design
	coef   []float64
	byCode Columns
}

// Combine takes a coefficient for each of the leading columns.
func (d Design) Combine(coef []float64) Combination {
	coef = append(coef[:len(coef):len(coef)], make([]float64, len(d.Columns)-len(coef))...)
	c := Combination{design: d, coef: Pick(coef, d.plain)}
	for _, f := range d.factors {
		table := make([]float64, f.levels)
		kernel.Combine(table, f.tables, coef[f.first:][:len(f.tables)])
		c.byCode = append(c.byCode, Column{Table: table, Codes: f.codes})
	}
	return c
}

// AddIn adds it to dst, for the rows from lo on.
func (c Combination) AddIn(t *work.Task, dst []float64, lo int) {
	defer t.Release(t.Mark())
	kernel.Combine(dst, c.design.plainIn(t, lo, lo+len(dst)), c.coef)
	for _, column := range c.byCode {
		kernel.AddScaled(dst, column.In(t, lo, lo+len(dst)), 1)
	}
}

// Whole returns it for so many rows.
func (c Combination) Whole(t *work.Task, rows int) []float64 {
	dst := work.Alloc[float64](t, rows)
	t.Blocks(rows, func(t *work.Task, lo, hi int) {
		clear(dst[lo:hi])
		c.AddIn(t, dst[lo:hi], lo)
	})
	return dst
}

// AddDots adds Σ w x to sums, for the rows from lo on.
func (d Design) AddDots(t *work.Task, sums []float64, lo int, w []float64) {
	defer t.Release(t.Mark())
	for k, column := range d.plainIn(t, lo, lo+len(w)) {
		sums[d.plain[k]] += kernel.Dot(column, w)
	}
	for _, f := range d.factors {
		byLevel := work.Zeros[float64](t, f.levels)
		kernel.AddByCode(byLevel, w, f.codes[lo:])
		for k, table := range f.tables {
			sums[f.first+k] += kernel.Dot(table, byLevel)
		}
	}
}

// Dots returns Σ w x.
func (d Design) Dots(t *work.Task, w []float64) []float64 {
	return t.Sum(len(w), len(d.Columns), func(t *work.Task, lo, hi int, sums []float64) { d.AddDots(t, sums, lo, w[lo:hi]) })
}

// GramSums is how many sums AddGram needs: those of the plain columns and, for each
// factor by level, of the weights, of each plain column, and at each earlier factor's levels.
func (d Design) GramSums() int {
	size, width := len(d.plain)*len(d.plain), 1+len(d.plain)
	for _, f := range d.factors {
		size, width = size+f.levels*width, width+f.levels
	}
	return size
}

// AddGram adds the share of Σ w x xᵀ that the rows from lo on have.
func (d Design) AddGram(t *work.Task, sums []float64, lo int, w []float64) {
	defer t.Release(t.Mark())
	x := d.plainIn(t, lo, lo+len(w))
	if AddGram(t, sums, x, w); len(d.factors) == 0 {
		return
	}
	weighted := append(t.Views(1 + len(x))[:0], w)
	for _, column := range x {
		weighted = append(weighted, Product(t, column, w))
	}
	sums = sums[len(x)*len(x):]
	for k, f := range d.factors {
		codes := f.codes[lo:][:len(w)]
		for _, column := range weighted {
			kernel.AddByCode(sums[:f.levels], column, codes)
			sums = sums[f.levels:]
		}
		for _, earlier := range d.factors[:k] {
			for i, code := range earlier.codes[lo:][:len(w)] {
				sums[int(code)*f.levels+int(codes[i])] += w[i]
			}
			sums = sums[earlier.levels*f.levels:]
		}
	}
}

// GramOf finishes those sums.
func (d Design) GramOf(t *work.Task, sums []float64) Matrix {
	gram := Symmetric(len(d.plain), sums)
	if len(d.factors) == 0 {
		return gram
	}
	gram, sums = gram.Embed(len(d.Columns), d.plain), sums[len(gram.Data):]
	set := func(j, k int, value float64) { gram.Row(j)[k], gram.Row(k)[j] = value, value }
	for k, f := range d.factors {
		// against sets a column's products with the factor's, from its sums by level.
		against := func(j int, byLevel []float64) {
			t.Check()
			for a, table := range f.tables {
				set(j, f.first+a, kernel.Dot(table, byLevel))
			}
		}
		byLevel := make([]float64, f.levels)
		for a, table := range f.tables {
			kernel.Mul(byLevel, table, sums)
			against(f.first+a, byLevel)
		}
		for a, j := range d.plain {
			against(j, sums[(1+a)*f.levels:])
		}
		sums = sums[(1+len(d.plain))*f.levels:]
		for _, earlier := range d.factors[:k] {
			for a, table := range earlier.tables {
				clear(byLevel)
				for level, value := range table {
					kernel.AddScaled(byLevel, sums[level*f.levels:], value)
				}
				against(earlier.first+a, byLevel)
			}
			sums = sums[earlier.levels*f.levels:]
		}
	}
	return gram
}

// Gram returns Σ w x xᵀ.
func (d Design) Gram(t *work.Task, w []float64) Matrix {
	return d.GramOf(t, t.Sum(len(w), d.GramSums(), func(t *work.Task, lo, hi int,
		sums []float64) {
		d.AddGram(t, sums, lo, w[lo:hi])
	}))
}
