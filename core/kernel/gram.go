package kernel

// A matrix of dot products is computed one tile at a time. A tile is the square of the dot products of a few columns
// with a few others, and is small enough for its running sums to stay in registers.
const (
	Tile       = 4 // the side of a tile with AVX-512, which is the largest
	narrowTile = 3 // the side of a tile otherwise
)

// Gram adds the lower triangle of the weighted Gram matrix XᵀWX to sums, a p × p matrix stored by rows, where x holds
// the p columns of X. That is, it adds Σ_i w[i] * x[j][i] * x[k][i] to sums[j*p+k] for every k ≤ j. It also changes some
// entries above the diagonal, which the caller should ignore.
//
// If w is nil, all the weights are 1. scratch is overwritten, and must have at least Tile*len(w) elements.
func Gram(sums []float64, x [][]float64, w, scratch []float64) {
	products(sums, x, x, w, scratch, true)
}

// Cross adds the weighted cross-product XᵀWY to sums, a matrix stored by rows, where x and y hold the columns of X
// and Y. That is, it adds Σ_i w[i] * x[j][i] * y[k][i] to sums[j*len(y)+k]. w and scratch are as in Gram.
func Cross(sums []float64, x, y [][]float64, w, scratch []float64) {
	products(sums, x, y, w, scratch, false)
}

// products implements Cross and Gram. If lower is true, it skips the tiles that lie wholly above the diagonal.
func products(sums []float64, x, y [][]float64, w, scratch []float64, lower bool) {
	side := narrowTile + OneIf(wide) // Tile with AVX-512
	var weighted [Tile][]float64
	for j := 0; j < len(x) && len(x[0]) > 0; j += side {
		left := x[j:min(j+side, len(x))]
		if w != nil {
			for a, column := range left {
				weighted[a] = scratch[a*len(w):][:len(w)]
				Mul(weighted[a], column, w)
			}
			left = weighted[:len(left)]
		}
		for k := 0; k < len(y) && (!lower || k <= j); k += side {
			addTile(sums[j*len(y)+k:], len(y), left, y[k:min(k+side, len(y))])
		}
	}
}

// addTile adds the dot product of left[a] and right[b] to sums[a*stride+b], for every a and b. Neither left nor right
// may have more columns than the side of a tile.
func addTile(sums []float64, stride int, left, right [][]float64) {
	height, width := len(left), len(right)
	rows := len(left[0])
	switch {
	case width == 1 || height == 1 && !wide:
		for a, x := range left {
			for b, y := range right {
				sums[a*stride+b] += Dot(x, y)
			}
		}
	case vectorised:
		var x, y [Tile]*float64
		for a := range Tile {
			x[a], y[a] = &orLast(left, a)[:rows][0], &orLast(right, a)[:rows][0]
		}
		corner := &sums[:(height-1)*stride+width][0]
		if wide {
			wideTileVector(corner, stride, &x, &y, height, width, rows)
		} else {
			tileVector(corner, stride, &x, &y, height, width, rows)
		}
	default:
		tile := dotTile(left, right)
		for a := range height {
			for b := range width {
				sums[a*stride+b] += tile[a*narrowTile+b]
			}
		}
	}
}

// orLast returns column j, or the last column if there is no column j. It pads a tile that has too few columns, and
// the products of the padding are discarded.
func orLast(columns [][]float64, j int) []float64 { return columns[min(j, len(columns)-1)] }

// dotTile returns the dot product of left[a] and right[b] in tile[a*narrowTile+b], for up to narrowTile columns on each
// side, in portable Go. The entries for columns that do not exist have no meaning.
func dotTile(left, right [][]float64) [narrowTile * narrowTile]float64 {
	rows := len(left[0])
	x0, x1, x2 := left[0], orLast(left, 1)[:rows], orLast(left, 2)[:rows]
	y0, y1, y2 := right[0][:rows], orLast(right, 1)[:rows], orLast(right, 2)[:rows]
	var s00, s01, s02, s10, s11, s12, s20, s21, s22 float64
	for i := range rows {
		a, b, c := y0[i], y1[i], y2[i]
		s00, s01, s02 = s00+x0[i]*a, s01+x0[i]*b, s02+x0[i]*c
		s10, s11, s12 = s10+x1[i]*a, s11+x1[i]*b, s12+x1[i]*c
		s20, s21, s22 = s20+x2[i]*a, s21+x2[i]*b, s22+x2[i]*c
	}
	return [...]float64{s00, s01, s02, s10, s11, s12, s20, s21, s22}
}

// timesRows is the number of rows that timesVector takes in each step.
const timesRows = 4 * lanes

// Times adds a linear combination of the columns x to each of the columns dst: it adds Σ_k coef[j][k] * x[k][i] to
// dst[j][i]. It does the work of calling Combine for each dst[j], but reads x only once for every three of them. No
// column may be in both dst and x.
func Times(dst, x, coef [][]float64) {
	if len(dst) == 0 || len(x) == 0 {
		return
	}
	rows := len(dst[0])
	n := head(rows) &^ (timesRows - 1)
	for _, column := range x {
		_ = column[:rows] // the assembly checks no bounds
	}
	for ; n > 0 && len(dst) >= narrowTile; dst, coef = dst[narrowTile:], coef[narrowTile:] {
		// first returns the address of the first of some values, after checking that there is room for size of them.
		first := func(values []float64, size int) *float64 { return &values[:size][0] }
		a, b, c := first(coef[0], len(x)), first(coef[1], len(x)), first(coef[2], len(x))
		timesVector(first(dst[0], n), first(dst[1], n), first(dst[2], n), &x[0], a, b, c, len(x), 0, n)
		if n == rows {
			continue
		}
		// Fewer than timesRows rows are left. Compute the last timesRows rows apart, and add only those that are left.
		var last [narrowTile][timesRows]float64
		timesVector(&last[0][0], &last[1][0], &last[2][0], &x[0], a, b, c, len(x), rows-timesRows, timesRows)
		for j := range last {
			AddScaled(dst[j][n:rows], last[j][timesRows-(rows-n):], 1)
		}
	}
	for j, column := range dst {
		Combine(column, x, coef[j][:len(x)])
	}
}
