package kernel

// The side of the square of dot products that is held in registers, with AVX-512 and without.
const (
	Tile       = 4
	narrowTile = 3
)

// Gram adds Σ_i w_i x_ij x_ik to sums[j*p+k] for k ≤ j, with p = len(x), and
// to some entries above the diagonal. Nil weights are ones. The scratch space
// holds Tile columns.
func Gram(sums []float64, x [][]float64, w, scratch []float64) {
	products(sums, x, x, w, scratch, true)
}

// Cross adds Σ_i w_i x_ij y_ik to sums[j*len(y)+k].
func Cross(sums []float64, x, y [][]float64, w, scratch []float64) {
	products(sums, x, y, w, scratch, false)
}

func products(sums []float64, x, y [][]float64, w, scratch []float64, lower bool) {
	side := narrowTile + OneIf(wide)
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

// addTile adds the products of a few columns with a few others to sums, whose rows are a stride apart.
func addTile(sums []float64, stride int, left, right [][]float64) {
	height, width, rows := len(left), len(right), len(left[0])
	switch {
	case width == 1 || height == 1 && !wide:
		for a, x := range left {
			for b, y := range right {
				sums[a*stride+b] += Dot(x, y)
			}
		}
	case wide:
		var x, y [Tile]*float64
		for a := range Tile {
			x[a], y[a] = &orLast(left, a)[:rows][0], &orLast(right, a)[:rows][0]
		}
		wideTileVector(&sums[:(height-1)*stride+width][0], stride, &x, &y, height, width, rows)
	default:
		tile := dotTile(left, right)
		for a := range height {
			for b := range width {
				sums[a*stride+b] += tile[a*narrowTile+b]
			}
		}
	}
}

// orLast fills out a tile that has too few columns.
func orLast(columns [][]float64, j int) []float64 { return columns[min(j, len(columns)-1)] }

func dotTile(left, right [][]float64) (tile [narrowTile * narrowTile]float64) {
	rows := len(left[0])
	x0, x1, x2 := left[0], orLast(left, 1)[:rows], orLast(left, 2)[:rows]
	y0, y1, y2 := right[0][:rows], orLast(right, 1)[:rows], orLast(right, 2)[:rows]
	n := head(rows)
	if n > 0 {
		tileVector(&tile, &x0[0], &x1[0], &x2[0], &y0[0], &y1[0], &y2[0], n)
	}
	if n == rows {
		return tile
	}
	s00, s01, s02 := tile[0], tile[1], tile[2]
	s10, s11, s12 := tile[3], tile[4], tile[5]
	s20, s21, s22 := tile[6], tile[7], tile[8]
	for i := n; i < rows; i++ {
		a, b, c := y0[i], y1[i], y2[i]
		s00, s01, s02 = s00+x0[i]*a, s01+x0[i]*b, s02+x0[i]*c
		s10, s11, s12 = s10+x1[i]*a, s11+x1[i]*b, s12+x1[i]*c
		s20, s21, s22 = s20+x2[i]*a, s21+x2[i]*b, s22+x2[i]*c
	}
	return [...]float64{s00, s01, s02, s10, s11, s12, s20, s21, s22}
}

const timesRows = 4 * lanes

// Times adds Σ_k coef[j][k] x[k] to each dst[j]. It reads the columns once for every three of them.
func Times(dst, x, coef [][]float64) {
	if len(dst) == 0 || len(x) == 0 {
		return
	}
	rows := len(dst[0])
	n := head(rows) &^ (timesRows - 1)
	for _, column := range x {
		_ = column[:rows]
	}
	for ; n > 0 && len(dst) >= narrowTile; dst, coef = dst[narrowTile:], coef[narrowTile:] {
		first := func(values []float64, size int) *float64 { return &values[:size][0] }
		a, b, c := first(coef[0], len(x)), first(coef[1], len(x)), first(coef[2], len(x))
		if timesVector(first(dst[0], n), first(dst[1], n), first(dst[2], n), &x[0], a, b, c, len(x), 0, n); n == rows {
			continue
		}
		// The rows left over are among the last timesRows.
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
