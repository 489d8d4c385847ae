package riskset

import (
	"math"
	"math/bits"
	"slices"

	"ivsurv/core/work"
)

// item is a value to sort, as an integer of the same order, and where it came from.
type item struct {
	key   uint64
	index int32
}

func newItem(value float64, index int) item {
	pattern := math.Float64bits(value + 0) // -0 becomes 0
	return item{pattern ^ (uint64(int64(pattern)>>63) | 1<<63), int32(index)}
}

func (it item) value() float64 {
	return math.Float64frombits(it.key ^ (uint64(int64(^it.key)>>63) | 1<<63))
}

const (
	insertionItems = 32
	// The first pass writes to memory, which suits fewer buckets than the cache does.
	firstRadixBits = 11
	radixBits      = 13
	// Fewer items than this are sorted on one thread, and more in so many parts.
	parallelItems = 1 << 16
	parts         = 8
)

// digit maps the keys in a range to buckets, in order.
type digit struct {
	lowest  uint64
	shift   uint
	buckets int
}

func newDigit(lowest, highest uint64, width int) digit {
	shift := uint(max(0, bits.Len64(highest-lowest)-width))
	return digit{lowest, shift, int((highest-lowest)>>shift) + 1}
}

func (d digit) of(it item) uint64 { return (it.key - d.lowest) >> (d.shift & 63) }

func (d digit) count(counts []int32, items []item) {
	for _, it := range items {
		counts[d.of(it)]++
	}
}

// deal moves each item to the next free place of its bucket.
func (d digit) deal(dst []item, next []int32, items []item) {
	for _, it := range items {
		place := &next[d.of(it)]
		dst[*place] = it
		*place++
	}
}

func keyRange(items []item) (lowest, highest uint64) {
	lowest = math.MaxUint64
	for _, it := range items {
		lowest, highest = min(lowest, it.key), max(highest, it.key)
	}
	return lowest, highest
}

// sortItems returns the items in stable order. One parallel pass over the
// leading digit leaves buckets that are sorted inside the cache.
func sortItems(t *work.Task, items []item) []item {
	if len(items) < parallelItems {
		sortInPlace(t, items)
		return items
	}
	var lows, highs [parts]uint64
	t.Each(parts, func(_ *work.Task, k int) {
		lows[k], highs[k] = keyRange(items[len(items)*k/parts : len(items)*(k+1)/parts])
	})
	lowest, highest := slices.Min(lows[:]), slices.Max(highs[:])
	// A zero or a sign stretches the keys over octaves that are nearly all empty.
	d := newDigit(lowest, highest, firstRadixBits+min(max(0, bits.Len64(highest-lowest)-58), 5))
	sorted := work.Alloc[item](t, len(items))
	bounds := t.CountingSort(len(items), d.buckets,
		func(counts []int32, lo, hi int) { d.count(counts, items[lo:hi]) },
		func(next []int32, lo, hi int) { d.deal(sorted, next, items[lo:hi]) })
	bounds = slices.Compact(bounds)
	t.Each(len(bounds)-1, func(t *work.Task, k int) { sortInPlace(t, sorted[bounds[k]:bounds[k+1]]) })
	return sorted
}

// sortInPlace fits its digit to the keys at hand, so skewed times and heavy
// ties cost no more passes than they need.
func sortInPlace(t *work.Task, items []item) {
	if len(items) <= insertionItems {
		insertAll(items, items)
		return
	}
	lowest, highest := keyRange(items)
	if lowest == highest {
		return
	}
	defer t.Release(t.Mark())
	d := newDigit(lowest, highest, min(bits.Len(uint(len(items)))+1, radixBits))
	next := work.Zeros[int32](t, d.buckets)
	d.count(next, items)
	place := int32(0)
	for bucket, count := range next {
		next[bucket], place = place, place+count
	}
	dealt := work.Alloc[item](t, len(items))
	d.deal(dealt, next, items)
	start := int32(0)
	for _, end := range next {
		if end-start > insertionItems {
			t.Check()
			sortInPlace(t, dealt[start:end])
		}
		start = end
	}
	insertAll(items, dealt)
}

// insertAll is an insertion sort from src, which may be dst.
func insertAll(dst, src []item) {
	for i, it := range src {
		for ; i > 0 && dst[i-1].key > it.key; i-- {
			dst[i] = dst[i-1]
		}
		dst[i] = it
	}
}
