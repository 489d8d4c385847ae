package forecast

import (
	"math"
	"slices"
)

// peak finds a running maximum by branch and bound. It searches the slots (the baseline's times) from first to last
// for the greatest height, Σ_a direction[a] × Coordinates[a][slot]. Of equal heights it keeps the latest.
type peak struct {
	*Path
	// These are the question that was last asked. The direction is nil before the first.
	direction   []float64
	first, last int32
	// These are the best answer so far.
	slot   int32
	height float64
}

// find sets k.slot and k.height to the maximum from the start of a stratum up to the slot last. It copies the
// direction, and keeps its previous answer if it is asked the same question again.
func (k *peak) find(stratum int, last int32, direction []float64) {
	if k.direction != nil && last == k.last && slices.Equal(direction, k.direction) {
		return
	}
	k.direction = append(k.direction[:0], direction...)
	k.first, k.last = k.Bounds[k.gridStratum(stratum)], last
	k.height = math.Inf(-1)
	k.try(last) // A cumulative hazard mostly rises, so this height rules out most of the tree.
	k.search(1, 0, int32(k.Len()), k.ceiling(1))
}

// try makes a slot the answer if it is higher than the best so far, or is as high and later.
func (k *peak) try(slot int32) {
	height := 0.0
	for a, weight := range k.direction {
		height += weight * k.Coordinates[a][slot]
	}
	if height > k.height || height == k.height && slot > k.slot {
		k.slot, k.height = slot, height
	}
}

// ceiling returns a height that no slot under a node of the Path's tree exceeds.
func (k *peak) ceiling(node int32) (height float64) {
	for a, weight := range k.direction {
		height += max(weight*k.least[a][node], weight*k.greatest[a][node])
	}
	return height
}

// search tries the slots lo to hi-1, which lie under a node of the Path's tree that has the given ceiling. It skips those
// outside first to last, and any node that cannot beat the best so far. It takes the half with the higher ceiling first, so
// that the search is short whether the cumulative hazard rises or falls.
func (k *peak) search(node, lo, hi int32, ceiling float64) {
	if hi <= k.first || lo > k.last || ceiling < k.height || ceiling == k.height && hi <= k.slot+1 {
		return
	}
	if hi-lo <= leafSlots {
		for slot := max(lo, k.first); slot <= min(hi-1, k.last); slot++ {
			k.try(slot)
		}
		return
	}
	middle := (lo + hi) / 2
	early, late := k.ceiling(2*node), k.ceiling(2*node+1)
	if early > late {
		k.search(2*node, lo, middle, early)
		k.search(2*node+1, middle, hi, late)
	} else {
		k.search(2*node+1, middle, hi, late)
		k.search(2*node, lo, middle, early)
	}
}
