package linalg

import (
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// fewestByLevel is the number of columns from which it is quicker to sum within a factor's levels than to treat its
// columns as numeric.
const fewestByLevel = 4

// Design computes products with a model matrix X: Xβ, Xᵀw and XᵀWX. It does not expand a factor with many levels into
// its columns, but sums within each level and then applies the factor's tables (see Column). So the cost for each row
// grows with the number of factors, and not with their numbers of levels.
//
// Below, x_i is row i of X. The methods whose names start with Add work on one block of rows that starts at row lo,
// and are meant to be called from work.Task.Blocks or work.Task.Sum.
type Design struct {
	Columns
	plain   []int    // the indices of the plain columns, which are treated as numeric
	factors []factor // the factors that are summed by level, which have all the other columns
}

// factor describes the consecutive columns of a model matrix that belong to one factor.
type factor struct {
	first  int         // the index of its first column
	levels int         // the number of its levels
	codes  []int32     // the level of each row
	tables [][]float64 // tables[a][level] is the value of column first+a at that level
}

// NewDesign returns the Design of a model matrix, without copying its data. A factor is summed by level if it has at
// least fewestByLevel columns, and at most twice as many levels as a full set of contrasts with those columns would.
func NewDesign(columns Columns) Design {
	d := Design{Columns: columns, plain: make([]int, 0, len(columns))}
	for first := 0; first < len(columns); {
		end := first + 1
		for end < len(columns) && columns[end].SharesCodes(columns[first]) {
			end++
		}
		c := columns[first]
		if end-first >= fewestByLevel && len(c.Table) <= 2*(end-first+1) {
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

// plainIn returns rows lo to hi-1 of the plain columns. They must not be changed.
func (d Design) plainIn(t *work.Task, lo, hi int) [][]float64 {
	block := t.Views(len(d.plain))
	for k, j := range d.plain {
		block[k] = d.Columns[j].In(t, lo, hi)
	}
	return block
}

// Combination is a linear combination Xβ of the columns of a Design, ready to be computed for any block of rows.
type Combination struct {
	design Design
	coef   []float64 // the coefficients of the plain columns
	byCode Columns   // for each factor, one column that is its whole contribution to Xβ
}

// Combine prepares the linear combination X coef. If there are fewer coefficients than columns, the remaining columns
// get coefficients of zero.
func (d Design) Combine(coef []float64) Combination {
	coef = append(coef[:len(coef):len(coef)], make([]float64, len(d.Columns)-len(coef))...)
	c := Combination{design: d, coef: Pick(coef, d.plain)}
	for len(c.coef) > 0 && c.coef[len(c.coef)-1] == 0 { // such as those of instruments, which then need not be read
		c.coef = c.coef[:len(c.coef)-1]
	}
	c.design.plain = d.plain[:len(c.coef)]
	for _, f := range d.factors {
		table := make([]float64, f.levels)
		kernel.Combine(table, f.tables, coef[f.first:][:len(f.tables)])
		c.byCode = append(c.byCode, Column{Table: table, Codes: f.codes})
	}
	return c
}

// AddIn adds the value of the combination in row lo+k to dst[k], for every element of dst.
func (c Combination) AddIn(t *work.Task, dst []float64, lo int) {
	defer t.Release(t.Mark())
	kernel.Combine(dst, c.design.plainIn(t, lo, lo+len(dst)), c.coef)
	for _, column := range c.byCode {
		kernel.AddScaled(dst, column.In(t, lo, lo+len(dst)), 1)
	}
}

// Whole returns the value of the combination in rows 0 to rows-1, in the Task's memory.
func (c Combination) Whole(t *work.Task, rows int) []float64 {
	dst := work.Alloc[float64](t, rows)
	t.Blocks(rows, func(t *work.Task, lo, hi int) {
		clear(dst[lo:hi])
		c.AddIn(t, dst[lo:hi], lo)
	})
	return dst
}

// AddDots adds Σ_k w[k] x_{lo+k} to sums, which has an element for each column. w holds the weights of the block alone.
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

// Dots returns Xᵀw = Σ_i w[i] x_i. w must not be nil.
func (d Design) Dots(t *work.Task, w []float64) []float64 {
	return t.Sum(len(w), len(d.Columns), func(t *work.Task, lo, hi int, sums []float64) { d.AddDots(t, sums, lo, w[lo:hi]) })
}

// CrossSums returns the length of the vector of sums that AddCross adds to, for count columns y. That vector holds the
// products with y of each plain column, and then those of the indicator of each level of each factor.
func (d Design) CrossSums(count int) int {
	size := len(d.plain)
	for _, f := range d.factors {
		size += f.levels
	}
	return size * count
}

// AddCross adds one block of rows to the sums from which CrossOf forms YᵀWX. The columns y and the weights w hold the
// block alone, and nil weights stand for ones.
func (d Design) AddCross(t *work.Task, sums []float64, lo int, y [][]float64, w []float64) {
	if len(y) == 0 {
		return
	}
	defer t.Release(t.Mark())
	rows := len(y[0])
	AddCross(t, sums, d.plainIn(t, lo, lo+rows), y, w)
	if w == nil && d.factors != nil {
		w = work.Filled(t, rows, 1.0)
	}
	sums = sums[len(d.plain)*len(y):]
	for _, f := range d.factors {
		kernel.CrossByCode(sums[:f.levels*len(y)], y, w, f.codes[lo:][:rows])
		sums = sums[f.levels*len(y):]
	}
}

// CrossOf returns YᵀWX, with a row for each of count columns y, given the sums to which AddCross has added every block.
func (d Design) CrossOf(sums []float64, count int) Matrix {
	cross := New(len(d.Columns), count)
	for _, j := range d.plain {
		sums = sums[copy(cross.Row(j), sums):]
	}
	for _, f := range d.factors {
		for level := range f.levels {
			for a, table := range f.tables {
				kernel.AddScaled(cross.Row(f.first+a), sums, table[level])
			}
			sums = sums[count:]
		}
	}
	return cross.Transposed()
}

// GramSums returns the length of the vector of sums that AddGram adds to. That vector holds the Gram matrix of the
// plain columns, and then, for each factor:
//
//   - the sum of the weights at each level;
//   - for each level, the weighted sum of each plain column;
//   - for each level of each earlier factor, the sum at each level of the weights of the rows that have both.
func (d Design) GramSums() int {
	size := len(d.plain) * len(d.plain)
	lists := 1 + len(d.plain)
	for _, f := range d.factors {
		size += f.levels * lists
		lists += f.levels
	}
	return size
}

// AddGram adds one block of rows to the sums from which GramOf forms XᵀWX. GramSums gives their number and layout.
// w[k] is the weight of row lo+k.
func (d Design) AddGram(t *work.Task, sums []float64, lo int, w []float64) {
	defer t.Release(t.Mark())
	x := d.plainIn(t, lo, lo+len(w))
	AddGram(t, sums, x, w)
	sums = sums[len(x)*len(x):]
	for k, f := range d.factors {
		codes := f.codes[lo:][:len(w)]
		kernel.AddByCode(sums[:f.levels], w, codes)
		kernel.CrossByCode(sums[f.levels:][:f.levels*len(x)], x, w, codes)
		sums = sums[f.levels*(1+len(x)):]
		for _, earlier := range d.factors[:k] {
			for i, code := range earlier.codes[lo:][:len(w)] {
				sums[int(code)*f.levels+int(codes[i])] += w[i]
			}
			sums = sums[earlier.levels*f.levels:]
		}
	}
}

// GramOf returns the Gram matrix XᵀWX, given the sums to which AddGram has added every block. It overwrites some of
// the sums, and the result may share their memory.
func (d Design) GramOf(t *work.Task, sums []float64) Matrix {
	gram := Symmetric(len(d.plain), sums)
	if len(d.factors) == 0 {
		return gram
	}
	sums = sums[len(gram.Data):]
	gram = gram.Embed(len(d.Columns), d.plain)
	set := func(j, k int, value float64) { gram.Row(j)[k], gram.Row(k)[j] = value, value }
	for k, f := range d.factors {
		// against sets the entries for column j and each of f's columns, from column j's weighted sum at each level of f.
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
			for level := range byLevel {
				byLevel[level] = sums[f.levels+level*len(d.plain)+a]
			}
			against(j, byLevel)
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

// Gram returns the weighted Gram matrix XᵀWX = Σ_i w[i] x_i x_iᵀ. w must not be nil.
func (d Design) Gram(t *work.Task, w []float64) Matrix {
	sums := t.Sum(len(w), d.GramSums(), func(t *work.Task, lo, hi int, sums []float64) {
		d.AddGram(t, sums, lo, w[lo:hi])
	})
	return d.GramOf(t, sums)
}
