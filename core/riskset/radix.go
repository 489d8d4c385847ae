package riskset

import (
	"math"
	"math/bits"
	"slices"

	"ivsurv/core/work"
)

// This file is a stable radix sort of float64 values, most significant digit first.

// Sorted returns a copy of the values in increasing order. On long columns it is
// several times as fast as the standard library's sort.
func Sorted(t *work.Task, values []float64) []float64 {
	sorted := work.Alloc[float64](t, len(values))
	defer t.Release(t.Mark())
	for k, it := range sortItems(t, itemsOf(t, values)) {
		sorted[k] = it.value()
	}
	return sorted
}

// item is one value to be sorted.
type item struct {
	key    uint64 // the value, encoded so that the integers have the order of the floats
	index  int32  // where the value came from
	status Status // the status of a row that ends at this time; it travels in what would otherwise be padding
}

// signBit is the sign bit of a float64.
const signBit = 1 << 63

// newItem encodes a value as a key. It flips every bit of a negative value, and
// only the sign bit of any other.
func newItem(value float64, index int, status Status) item {
	pattern := math.Float64bits(value + 0) // Adding 0 turns -0 into 0.
	return item{pattern ^ (uint64(int64(pattern)>>63) | signBit), int32(index), status}
}

// value decodes the item's key.
func (it item) value() float64 {
	return math.Float64frombits(it.key ^ (uint64(int64(^it.key)>>63) | signBit))
}

// itemsOf returns an item for each value, whose index is the value's position.
func itemsOf(t *work.Task, values []float64) []item {
	items := work.Alloc[item](t, len(values))
	for i, value := range values {
		items[i] = newItem(value, i, Censored)
	}
	return items
}

const (
	// insertionItems is the most items that are left to an insertion sort.
	insertionItems = 32
	// radixBits is the widest digit of a pass that works within the cache.
	radixBits = 13
	// firstRadixBits is the width of the digit in the first pass over a long column. That
	// pass writes to main memory, which suits fewer buckets than the cache does.
	firstRadixBits = 11
	// A zero or a change of sign stretches the keys over many powers of two that are nearly
	// all empty. So the first digit gains a bit for each bit by which the range of the keys
	// exceeds usualRangeBits (which is 64 powers of two), up to maxExtraBits.
	usualRangeBits = 58
	maxExtraBits   = 5
	// parallelItems is the fewest items that are sorted on several threads.
	parallelItems = 1 << 16
	// rangeParts is the number of parts in which those threads find the range of the keys.
	rangeParts = 8
)

// digit maps the keys in some range to buckets, keeping their order. A key's bucket
// is (key − lowest) >> shift.
type digit struct {
	lowest  uint64
	shift   uint
	buckets int // how many there are
}

// newDigit returns the digit that spreads the keys from lowest to highest over at most 2^width buckets.
func newDigit(lowest, highest uint64, width int) digit {
	shift := uint(max(0, bits.Len64(highest-lowest)-width))
	return digit{lowest, shift, int((highest-lowest)>>shift) + 1}
}

// of returns an item's bucket. The mask saves the compiler a check that the shift is below 64.
func (d digit) of(it item) uint64 { return (it.key - d.lowest) >> (d.shift & 63) }

// count adds to counts[b] the number of items in bucket b.
func (d digit) count(counts []int32, items []item) {
	for _, it := range items {
		counts[d.of(it)]++
	}
}

// scatter copies each item to dst[next[b]], where b is its bucket, and advances next[b].
func (d digit) scatter(dst []item, next []int32, items []item) {
	for _, it := range items {
		place := &next[d.of(it)]
		dst[*place] = it
		*place++
	}
}

// keyRange returns the smallest and the largest of the items' keys.
func keyRange(items []item) (lowest, highest uint64) {
	lowest = math.MaxUint64
	for _, it := range items {
		lowest, highest = min(lowest, it.key), max(highest, it.key)
	}
	return lowest, highest
}

// sortItems returns the items in increasing order, with equal items in their original order.
// It may sort its argument in place and return that. For a long column, one parallel pass
// over the leading digit leaves buckets that can each be sorted within the cache.
func sortItems(t *work.Task, items []item) []item {
	if len(items) < parallelItems {
		sortInPlace(t, items)
		return items
	}
	var lows, highs [rangeParts]uint64
	t.Each(rangeParts, func(_ *work.Task, k int) {
		lows[k], highs[k] = keyRange(items[len(items)*k/rangeParts : len(items)*(k+1)/rangeParts])
	})
	lowest, highest := slices.Min(lows[:]), slices.Max(highs[:])
	extraBits := min(max(0, bits.Len64(highest-lowest)-usualRangeBits), maxExtraBits)
	d := newDigit(lowest, highest, firstRadixBits+extraBits)
	sorted := work.Alloc[item](t, len(items))
	bounds := t.CountingSort(len(items), d.buckets,
		func(counts []int32, lo, hi int) { d.count(counts, items[lo:hi]) },
		func(next []int32, lo, hi int) { d.scatter(sorted, next, items[lo:hi]) })
	bounds = slices.Compact(bounds) // Drop the empty buckets.
	t.Each(len(bounds)-1, func(t *work.Task, k int) { sortInPlace(t, sorted[bounds[k]:bounds[k+1]]) })
	return sorted
}

// sortInPlace sorts the items stably on one thread. It scatters them to buckets, sorts
// the large buckets recursively, and finishes the small ones in one insertion sort. Each
// call fits its digit to the keys at hand, so skewed times and heavy ties cost no more
// passes than they need.
func sortInPlace(t *work.Task, items []item) {
	if len(items) <= insertionItems {
		insertionSort(items, items)
		return
	}
	lowest, highest := keyRange(items)
	if lowest == highest {
		return
	}
	defer t.Release(t.Mark())
	d := newDigit(lowest, highest, min(bits.Len(uint(len(items)))+1, radixBits))
	// next holds each bucket's size, then its start and, after the scatter, its end.
	next := work.Zeros[int32](t, d.buckets)
	d.count(next, items)
	place := int32(0)
	for bucket, count := range next {
		next[bucket] = place
		place += count
	}
	scattered := work.Alloc[item](t, len(items))
	d.scatter(scattered, next, items)
	start := int32(0)
	for _, end := range next {
		if end-start > insertionItems {
			t.Check()
			sortInPlace(t, scattered[start:end])
		}
		start = end
	}
	insertionSort(items, scattered)
}

// insertionSort writes the items of src to dst in stable order. The two may be the same slice.
func insertionSort(dst, src []item) {
	for i, it := range src {
		for ; i > 0 && dst[i-1].key > it.key; i-- {
			dst[i] = dst[i-1]
		}
		dst[i] = it
	}
}
