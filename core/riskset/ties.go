package riskset

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// tie is two or more events at one time in one stratum of an event grid. The events are
// consecutive rows, and each has a slot (a place in the [Grid]) of its own.
type tie struct {
	row, slot int32 // the first of its rows, and the first of its slots
	offset    int32 // the number of slots in all earlier ties
	size      int32 // the number of its events
}

// rows returns the rows of the tied events.
func (e tie) rows() Span { return Span{e.row, e.row + e.size} }

// slots returns the slots of the tied events.
func (e tie) slots() Span { return Span{e.slot, e.slot + e.size} }

// amongTied returns the tie's place in Grid.departed and Grid.share, which have
// elements only for the slots that are in ties.
func (e tie) amongTied() Span { return Span{e.offset, e.offset + e.size} }

// extendTie records that the event in the given row and slot is tied with the event
// before it. It lengthens that event's tie, or else starts a tie of the two.
func (g *Grid) extendTie(row, slot int32) {
	if last := len(g.ties) - 1; last >= 0 && g.ties[last].rows().Hi == row {
		g.ties[last].size++
		return
	}
	g.ties = append(g.ties, tie{row: row - 1, slot: slot - 1, offset: g.tiedSlots(), size: 2})
}

// tiedSlots returns the number of slots in all the ties recorded so far.
func (g *Grid) tiedSlots() int32 {
	if len(g.ties) == 0 {
		return 0
	}
	return g.ties[len(g.ties)-1].amongTied().Hi
}

// ShareTies returns the event weight of each slot of an event grid, which is the mean
// weight of the events at the slot's time. The weights are by row, and are multiplied by
// any discount (see [Grid.Discount]). An event of weight zero takes no part in its tie,
// and its slot gets zero. So does an origin, and the slot of a time whose events were dropped.
//
// If efron is true, ShareTies also changes the grid, so that all later sums and integrals
// follow Efron's rule: in the slot of the kth of d tied events, counting from 0, each of
// those rows is at risk with the fraction 1 − k/d. Otherwise they follow Breslow's rule,
// and the rows are wholly at risk in all d slots.
func (g *Grid) ShareTies(t *work.Task, weights []float64, efron bool) (mass []float64) {
	mass = work.Alloc[float64](t, g.Len())
	weights = linalg.Product(t, weights, g.discountAtExit())
	if efron && len(g.ties) > 0 {
		g.departed = work.Alloc[float64](t, int(g.tiedSlots()))
		g.share = work.Alloc[float64](t, int(g.tiedSlots()))
	}
	g.Each(t, func(_ *work.Task, s *Segment) {
		clear(s.Slots.Of(mass))
		for _, i := range g.Events[s.events.Lo:s.events.Hi] {
			mass[g.Last[i]] += weights[i]
		}
		for _, e := range g.ties[s.ties.Lo:s.ties.Hi] {
			g.shareTie(e, e.slots().Of(mass), e.rows().Of(weights))
		}
	})
	return mass
}

// shareTie spreads a tie's total weight, which arrives in the last element of mass, evenly
// over the slots of the events whose weights are not zero. The slices mass and weights hold
// only the tie's own slots and rows. Under Efron's rule it also sets the tie's part of
// g.share and g.departed. If every weight is zero, the first slot has the whole share.
func (g *Grid) shareTie(e tie, mass, weights []float64) {
	total := mass[e.size-1]
	count := 0
	for _, weight := range weights {
		count += kernel.OneIf(weight != 0)
	}
	seen := 0
	for k, weight := range weights {
		takesPart := kernel.OneIf(weight != 0 || (count == 0 && k == 0))
		share := float64(takesPart) / float64(max(count, 1))
		mass[k] = total * share
		if g.share != nil {
			e.amongTied().Of(g.share)[k] = share
			e.amongTied().Of(g.departed)[k] = float64(seen) * share
		}
		seen += takesPart
	}
}

// AverageTies changes an event grid so that, in every slot of a tie of d events, each of those rows is at risk with the
// fraction (d + 1) / 2d. That is the mean of its fractions under Efron's rule, and gives the tied events one risk set.
func (g *Grid) AverageTies(t *work.Task) {
	if len(g.ties) == 0 {
		return
	}
	g.departed, g.share = work.Alloc[float64](t, int(g.tiedSlots())), work.Alloc[float64](t, int(g.tiedSlots()))
	for _, e := range g.ties {
		size := float64(e.size)
		for k := e.offset; k < e.offset+e.size; k++ {
			g.departed[k], g.share[k] = (size-1)/(2*size), 1/size
		}
	}
}

// efronTies returns a segment's ties if Efron's rule applies to them, and otherwise nil.
func (g *Grid) efronTies(s *Segment) []tie {
	if g.departed == nil {
		return nil
	}
	return g.ties[s.ties.Lo:s.ties.Hi]
}

// longTie is the size from which a tie is worth a call to a vector kernel. Most ties are shorter.
const longTie = 12

// dot returns Σ w x. A nil x stands for ones.
func dot(w, x []float64) float64 {
	if x == nil {
		return kernel.Sum(w)
	}
	return kernel.Dot(w, x)
}

// dotShort returns Σ w x for slices that are usually short, as a tie's are. A nil x stands for ones.
func dotShort(w, x []float64) (sum float64) {
	if len(w) >= longTie {
		return dot(w, x)
	}
	for k, weight := range w {
		if x != nil {
			weight *= x[k]
		}
		sum += weight
	}
	return sum
}

// addShort adds factor × x to dst, for slices that are usually short. A nil x stands for ones.
func addShort(dst, x []float64, factor float64) {
	switch {
	case len(dst) >= longTie && x == nil:
		kernel.Affine(dst, dst, -factor, 1)
	case len(dst) >= longTie:
		kernel.AddScaled(dst, x, factor)
	case x == nil:
		for k := range dst {
			dst[k] += factor
		}
	default:
		for k := range dst {
			dst[k] += factor * x[k]
		}
	}
}
