package work

const (
	// A part of a counting sort has at least so many items, and a few for each bucket.
	partItems = 1 << 15
	perBucket = 4
	maxParts  = 8
)

// CountingSort runs a stable counting sort of n items in parallel parts, and returns the buckets' bounds. count adds items lo
// to hi-1 to their buckets' counts. place then puts each at its bucket's next place, and advances that.
func (t *Task) CountingSort(n, buckets int, count, place func(byBucket []int32, lo, hi int)) (bounds []int32) {
	bounds = Zeros[int32](t, buckets+1)
	defer t.Release(t.Mark())
	parts := max(1, min(n/max(partItems, perBucket*buckets), maxParts))
	next := Zeros[int32](t, parts*buckets)
	inParts := func(pass func(byBucket []int32, lo, hi int)) {
		t.Each(parts, func(t *Task, k int) {
			for lo, end := n*k/parts, n*(k+1)/parts; lo < end; lo += partItems {
				t.Check()
				pass(next[k*buckets:][:buckets], lo, min(lo+partItems, end))
			}
		})
	}
	inParts(count)
	for bucket := range buckets {
		end := bounds[bucket]
		for k := bucket; k < len(next); k += buckets {
			next[k], end = end, end+next[k]
		}
		bounds[bucket+1] = end
	}
	inParts(place)
	return bounds
}
