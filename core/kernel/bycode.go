package kernel

// MulAddLookup adds x[i] * table[codes[i]] to dst[i], for every element of codes.
func MulAddLookup(dst, x, table []float64, codes []int32) {
	dst, x = dst[:len(codes)], x[:len(codes)]
	for i, code := range codes {
		dst[i] += x[i] * table[code]
	}
}

// CrossByCode adds w[i] * y[j][i] to sums[codes[i]*len(y)+j], for every element of codes and every column of y. That is
// the weighted cross-product of the codes' indicators with y.
func CrossByCode(sums []float64, y [][]float64, w []float64, codes []int32) {
	n, stride := len(codes), len(y)
	w = w[:n]
	// Four columns at a time share the work of finding each row's sums.
	for ; len(y) >= 4; sums, y = sums[4:], y[4:] {
		y0, y1, y2, y3 := y[0][:n], y[1][:n], y[2][:n], y[3][:n]
		for i, code := range codes {
			at, weight := int(code)*stride, w[i]
			to := sums[at : at+4 : at+4]
			to[0] += weight * y0[i]
			to[1] += weight * y1[i]
			to[2] += weight * y2[i]
			to[3] += weight * y3[i]
		}
	}
	for j, column := range y {
		for i, value := range column[:n] {
			sums[int(codes[i])*stride+j] += w[i] * value
		}
	}
}
