package kernel

// For a nil y, the vector routine reads this over and over.
var ones = [wideLanes]float64{1, 1, 1, 1, 1, 1, 1, 1}

// longHead is head, except that a small stratum is quicker in one plain loop.
func longHead(n int) int {
	if n < 6*lanes {
		return 0
	}
	return head(n)
}

// SumFrom sets dst[i] = carry + Σ_{k ≥ i} x_k y_k. Nil y is ones.
func SumFrom(dst, x, y []float64, carry float64) {
	x = x[:len(dst)]
	n := longHead(len(dst))
	for i := len(dst) - 1; i >= n; i-- {
		if y == nil {
			carry += x[i]
		} else {
			carry += x[i] * y[i]
		}
		dst[i] = carry
	}
	if n > 0 && y == nil {
		sumFromVector(&dst[0], &x[0], &ones[0], 0, carry, n)
	} else if n > 0 {
		sumFromVector(&dst[0], &x[0], &y[:n][0], 8, carry, n)
	}
}

// SumFromWithin is SumFrom over many short runs at once: a sum stops at the first element that ends one.
func SumFromWithin(dst, x []float64, ends []bool, carry float64) {
	x, ends = x[:len(dst)], ends[:len(dst)]
	n := head(len(dst))
	for i := len(dst) - 1; i >= n; i-- {
		if ends[i] {
			carry = 0
		}
		carry += x[i]
		dst[i] = carry
	}
	if n > 0 {
		sumWithinVector(&dst[0], &x[0], &ends[0], carry, n)
	}
}

// SumTo sets dst[i] = carry + Σ_{k ≤ i} x_k.
func SumTo(dst, x []float64, carry float64) {
	x = x[:len(dst)]
	n := longHead(len(dst))
	if n > 0 {
		sumToVector(&dst[0], &x[0], carry, n)
		carry = dst[n-1]
	}
	for i := n; i < len(dst); i++ {
		carry += x[i]
		dst[i] = carry
	}
}

// Pick sets dst[i] = x[at[i] - base], for indices that never decrease. That lets
// it check the bounds at the two ends alone.
func Pick(dst, x []float64, at []int32, base int32) {
	at = at[:len(dst)]
	n := longHead(len(dst))
	if n > 0 {
		_, _ = x[at[0]-base], x[at[n-1]-base]
		pickVector(&dst[0], &x[0], &at[0], int(base), n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = x[at[i]-base]
	}
}

// Prefetch says that x will soon be read.
func Prefetch(x *float64) { prefetch(x) }

// lookahead is how many elements ahead Gather asks for memory.
const lookahead = 256

// Gather sets dst[i] = x[at[i]]. It is for indices in no order: it fetches ahead,
// and may look at those past len(dst) to do so.
func Gather(dst, x []float64, at []int32) { GatherEvery(dst, x, at, 1) }

// GatherEvery is Gather among the elements of x that are a stride apart.
func GatherEvery(dst, x []float64, at []int32, stride int) {
	n := head(max(0, min(len(dst), len(at)-lookahead)))
	if n > 0 {
		n = gatherVector(&dst[0], &x[0], &at[0], stride, len(x), n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = x[int(at[i])*stride]
	}
}

// CountUpTo is how many of some increasing values are at most x. Unlike the
// standard binary search it has no branch to mispredict.
func CountUpTo[T float64 | int32](increasing []T, x T) (count int) {
	for size := len(increasing); size > 0; size /= 2 {
		count += -OneIf(increasing[count+size/2] <= x) & (size - size/2)
	}
	return count
}

// Partition moves the rows that pass a test to the front, keeping both parts in order,
// and returns how many they are. It writes each row to both parts, and so need not branch.
func Partition(rows, scratch []int32, passes func(row int32) bool) (count int) {
	for k, row := range rows {
		rows[count], scratch[k-count] = row, row
		count += OneIf(passes(row))
	}
	copy(rows[count:], scratch)
	return count
}

// Lookup sets dst[i] = table[codes[i]].
func Lookup(dst, table []float64, codes []int32) {
	dst = dst[:len(codes)]
	if n := head(len(codes)); n > len(table) {
		if level, other := oddOneOut(table); level >= 0 {
			indicateVector(&dst[0], &codes[0], level, table[level], other, n)
			dst, codes = dst[n:], codes[n:]
		}
	}
	for ; len(codes) >= 4 && len(dst) >= 4; dst, codes = dst[4:], codes[4:] {
		dst[0], dst[1], dst[2], dst[3] = table[codes[0]], table[codes[1]], table[codes[2]], table[codes[3]]
	}
	for i, code := range codes {
		dst[i] = table[code]
	}
}

// oddOneOut finds the level of which a table is the indicator, as most are, and its value at the others; or -1.
func oddOneOut(table []float64) (level int, other float64) {
	if other = table[0]; len(table) > 2 && table[1] == table[2] {
		other = table[1]
	}
	count := 0
	for k, value := range table {
		if value != other {
			level, count = k, count+1
		}
	}
	if count > 1 {
		return -1, 0
	}
	return level, other
}

// AddByCode adds x[i] to sums[codes[i]].
func AddByCode(sums, x []float64, codes []int32) {
	for i, code := range codes[:len(x)] {
		sums[code] += x[i]
	}
}
