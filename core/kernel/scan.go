package kernel

// ones stands for a nil y in SumFrom, whose vector routine reads these same elements in every step.
var ones = [wideLanes]float64{1, 1, 1, 1, 1, 1, 1, 1}

// longHead returns how many leading elements, out of n, a vector routine should take. It is the same as head, except
// that it returns 0 for a short slice, such as a small stratum, on which one plain loop is quicker.
func longHead(n int) int {
	const shortest = 6 * lanes
	if n < shortest {
		return 0
	}
	return head(n)
}

// SumFrom computes running sums from the end backwards, as sums over risk sets are:
//
//	dst[i] = carry + Σ_{k ≥ i} x[k] * y[k]
//
// carry is the sum of whatever follows the slice. If y is nil, every y[k] is 1.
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
	const float64Bytes = 8
	if n > 0 && y == nil {
		sumFromVector(&dst[0], &x[0], &ones[0], 0, carry, n)
	} else if n > 0 {
		sumFromVector(&dst[0], &x[0], &y[:n][0], float64Bytes, carry, n)
	}
}

// SumFromWithin computes running sums backwards within each of many short groups of consecutive elements. ends[i] says
// whether element i is the last of its group, and dst[i] is set to the sum of x from i to the end of i's group. If the
// final group does not end within the slice, carry is added to its sums.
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

// SumTo computes running sums forwards from a starting value: dst[i] = carry + Σ_{k ≤ i} x[k].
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

// Pick sets dst[i] = x[at[i]-base]. The indices in at must never decrease, because the vector routine relies on a
// check of the bounds at the first and last alone. Use Gather for indices in any order.
func Pick(dst, x []float64, at []int32, base int32) {
	at = at[:len(dst)]
	n := longHead(len(dst))
	if n > 0 {
		_, _ = x[at[0]-base], x[at[n-1]-base] // panics if either is out of range
		pickVector(&dst[0], &x[0], &at[0], int(base), n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = x[at[i]-base]
	}
}

// Prefetch asks the processor to load *x into its cache, since it will soon be read. It acts only on amd64.
func Prefetch(x *float64) { prefetch(x) }

// lookahead is how many elements ahead of its position Gather prefetches.
const lookahead = 256

// Gather sets dst[i] = x[at[i]], for indices in any order. It prefetches the elements that it will need later. For
// that it may read indices beyond len(dst), so a caller that gathers a block at a time should pass all the remaining
// indices in at. dst must not overlap x.
func Gather(dst, x []float64, at []int32) { GatherEvery(dst, x, at, 1) }

// GatherEvery sets dst[i] = x[at[i]*stride], and prefetches as Gather does.
func GatherEvery(dst, x []float64, at []int32, stride int) {
	n := head(max(0, min(len(dst), len(at)-lookahead)))
	if n > 0 {
		n = gatherVector(&dst[0], &x[0], &at[0], stride, len(x), n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = x[int(at[i])*stride]
	}
}

// CountUpTo returns how many of the values, which must be in increasing order, are at most x. It is a binary search
// that, unlike the standard library's, has no branch to mispredict.
func CountUpTo[T float64 | int32](increasing []T, x T) (count int) {
	for size := len(increasing); size > 0; size /= 2 {
		// -OneIf(...) is a mask of all ones or all zeros, so this either skips the lower half or adds nothing.
		count += -OneIf(increasing[count+size/2] <= x) & (size - size/2)
	}
	return count
}

// Partition reorders rows in place so that those that pass a test come first, and returns how many pass. Both parts
// keep their order. scratch is overwritten, and must be as long as rows. To avoid a branch, each row is written to the
// end of both parts, and only the part to which it belongs grows.
func Partition(rows, scratch []int32, passes func(row int32) bool) (count int) {
	for k, row := range rows {
		rows[count], scratch[k-count] = row, row
		count += OneIf(passes(row))
	}
	copy(rows[count:], scratch)
	return count
}

// Lookup sets dst[i] = table[codes[i]] for every element of codes. It expands a column of a factor from its value at
// each level and the level of each row. The codes must be valid indices, which the vector routine does not check.
func Lookup(dst, table []float64, codes []int32) {
	dst = dst[:len(codes)]
	if n := head(len(codes)); n > len(table) {
		if level, other := oddOneOut(table); level >= 0 {
			indicateVector(&dst[0], &codes[0], level, table[level], other, n)
			dst, codes = dst[n:], codes[n:]
		}
	}
	// Taking four elements in each step saves most of the loop's tests and bounds checks.
	for ; len(codes) >= 4 && len(dst) >= 4; dst, codes = dst[4:], codes[4:] {
		dst[0], dst[1], dst[2], dst[3] = table[codes[0]], table[codes[1]], table[codes[2]], table[codes[3]]
	}
	for i, code := range codes {
		dst[i] = table[code]
	}
}

// oddOneOut recognises a table that has the same value at every level but one, as the indicator of a level has. Most
// tables are like that. It returns the exceptional level, and the value at all the others. The level is 0 for a
// constant table, and -1 for a table with more than one exception.
func oddOneOut(table []float64) (level int, other float64) {
	other = table[0]
	if len(table) > 2 && table[1] == table[2] {
		other = table[1]
	}
	count := 0
	for k, value := range table {
		if value != other {
			level = k
			count++
		}
	}
	if count > 1 {
		return -1, 0
	}
	return level, other
}

// AddByCode adds x[i] to sums[codes[i]] for every element of x, and so sums x within each level of a factor.
func AddByCode(sums, x []float64, codes []int32) {
	for i, code := range codes[:len(x)] {
		sums[code] += x[i]
	}
}
