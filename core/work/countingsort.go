package work

// A counting sort divides its items into consecutive parts, which run in parallel. Unless there is only one part,
// each has at least partItems items, and at least itemsPerBucket for every bucket.
const (
	partItems      = 1 << 15
	itemsPerBucket = 4
	maxParts       = 8
)

// CountingSort runs a stable counting sort of n items into buckets. Afterwards bucket b occupies positions bounds[b]
// to bounds[b+1]-1 of the sorted order. bounds is allocated from the Task's stack of memory.
//
// The caller keeps the items and the sorted output, and supplies the sort's two passes. Each pass is called, from
// several threads at once, on ranges of items lo to hi-1, and must visit them in order. For an item in bucket b,
//   - count must add 1 to byBucket[b];
//   - place must write the item at position byBucket[b] of the output, and then add 1 to byBucket[b].
func (t *Task) CountingSort(n, buckets int, count, place func(byBucket []int32, lo, hi int)) (bounds []int32) {
	bounds = Zeros[int32](t, buckets+1)
	defer t.Release(t.Mark())
	parts := max(1, min(n/max(partItems, itemsPerBucket*buckets), maxParts))
	stride := buckets + cacheLine/4       // the gap keeps two threads from writing to one cache line
	next := Zeros[int32](t, parts*stride) // the byBucket of each part, one after another
	inParts := func(pass func(byBucket []int32, lo, hi int)) {
		t.Each(parts, func(t *Task, k int) {
			for lo, end := n*k/parts, n*(k+1)/parts; lo < end; lo += partItems {
				t.Check()
				pass(next[k*stride:][:buckets], lo, min(lo+partItems, end))
			}
		})
	}
	inParts(count)
	// Replace each count by the position at which that part's items in that bucket start.
	for bucket := range buckets {
		end := bounds[bucket]
		for k := bucket; k < len(next); k += stride {
			next[k], end = end, end+next[k]
		}
		bounds[bucket+1] = end
	}
	inParts(place)
	return bounds
}
