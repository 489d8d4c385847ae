package kernel

// TimesByCode adds w[i] * tables[j][codes[i]] to dst[j][i], for every element of codes and every column of dst. That is
// Times for the weighted indicators of the codes. Each table must have at least so many levels. scratch is overwritten, and
// must have Tile elements for each level.
func TimesByCode(dst, tables [][]float64, levels int, w []float64, codes []int32, scratch []float64) {
	n := len(codes)
	w = w[:n]
	// Four columns at a time share the work of reading each row's code and weight.
	for ; len(dst) >= 4; dst, tables = dst[4:], tables[4:] {
		d0, d1, d2, d3 := dst[0][:n], dst[1][:n], dst[2][:n], dst[3][:n]
		t0, t1, t2, t3 := tables[0][:levels], tables[1][:levels], tables[2][:levels], tables[3][:levels]
		i := 0
		if head(n) > levels { // the rows are enough to repay putting each level's four values side by side
			for level := range levels {
				*(*[4]float64)(scratch[4*level:]) = [4]float64{t0[level], t1[level], t2[level], t3[level]}
			}
			i = timesByCodeVector(&[lanes]*float64{&d0[0], &d1[0], &d2[0], &d3[0]}, &scratch[0], levels, &w[0], &codes[0], head(n))
		}
		for ; i < n; i++ {
			code, weight := codes[i], w[i]
			d0[i] += weight * t0[code]
			d1[i] += weight * t1[code]
			d2[i] += weight * t2[code]
			d3[i] += weight * t3[code]
		}
	}
	for j, column := range dst {
		column, table := column[:n], tables[j]
		for i, code := range codes {
			column[i] += w[i] * table[code]
		}
	}
}

// noValues stands for a column of zeros in CrossByCode, for as many rows as a block usually has.
var noValues [1024]float64

// CrossByCode adds w[i] * y[j][i] to sums[codes[i]*len(y)+j], for every element of codes and every column of y. That is
// the weighted cross-product of the codes' indicators with y.
func CrossByCode(sums []float64, y [][]float64, w []float64, codes []int32) {
	// Four columns at a time share the work of finding each row's sums.
	done := 0
	for ; done+4 <= len(y); done += 4 {
		crossFourByCode(sums[done:], len(y), [4][]float64(y[done:]), w, codes)
	}
	// That is so much quicker that it pays to make the last few columns up to four, with zeros for some that are done.
	if left := len(y) - done; left > 0 && done > 0 && vectorised && len(codes) <= len(noValues) {
		last := [4][]float64{noValues[:], noValues[:], noValues[:]}
		copy(last[4-left:], y[done:])
		crossFourByCode(sums[len(y)-4:], len(y), last, w, codes)
		return
	}
	for j := done; j < len(y); j++ {
		for i, value := range y[j][:len(codes)] {
			sums[int(codes[i])*len(y)+j] += w[i] * value
		}
	}
}

// crossFourByCode adds w[i] * y[j][i] to sums[codes[i]*stride+j], for every element of codes and four columns.
func crossFourByCode(sums []float64, stride int, y [4][]float64, w []float64, codes []int32) {
	n := len(codes)
	w, y0, y1, y2, y3 := w[:n], y[0][:n], y[1][:n], y[2][:n], y[3][:n]
	i := head(n)
	if i > 0 {
		levels := (len(sums) - 4 + stride) / stride // those for which the sums have room
		i = crossByCodeVector(&sums[0], stride, levels, &[lanes]*float64{&y0[0], &y1[0], &y2[0], &y3[0]}, &w[0], &codes[0], i)
	}
	for ; i < n; i++ {
		at, weight := int(codes[i])*stride, w[i]
		to := sums[at : at+4 : at+4]
		to[0] += weight * y0[i]
		to[1] += weight * y1[i]
		to[2] += weight * y2[i]
		to[3] += weight * y3[i]
	}
}
