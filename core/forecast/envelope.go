package forecast

// envelope gives the slot (one of the baseline's times) at which an additive model's cumulative hazard A(t) + η t
// is greatest, for every linear predictor η in a range. Each slot is a straight line in η, and the maximum is their
// upper envelope. The best slot changes at only a few values of η, so a subject needs a look-up and not a search.
type envelope struct {
	last   int32     // the maximum is over the slots of one stratum, up to this one
	lo, hi float64   // the range of η
	breaks []float64 // the values of η at which the best slot changes, in increasing order
	slots  []int32   // slots[k] is the best from breaks[k-1] to breaks[k]; nil until the envelope is first built
}

// cover makes f.envelope that of a stratum's slots up to last, for η from lo to hi. It keeps the present envelope if
// that will do. Otherwise it builds one over a wider range, which may then serve the next subjects too.
func (f *Forecaster) cover(stratum int, last int32, lo, hi float64) {
	const spare = 0.25 // the share of the range that is added at each end
	e := f.envelope
	if e.slots != nil && e.last == last && e.lo <= lo && hi <= e.hi {
		return
	}
	best := func(predictor float64) int32 {
		f.find(stratum, last, []float64{1, predictor})
		return f.slot
	}
	level, time := f.Coordinates[0], f.Coordinates[1]
	// split appends the breaks between η = lo and η = hi, given the slots left and right that are best at those two.
	// Where their lines cross, either a third slot is better, or there is a break.
	var split func(left, right int32, lo, hi float64)
	split = func(left, right int32, lo, hi float64) {
		if time[left] >= time[right] {
			return
		}
		// Lines that differ only by rounding can cross anywhere, so the crossing is kept within the range.
		crossing := min(max((level[left]-level[right])/(time[right]-time[left]), lo), hi)
		if middle := best(crossing); left < middle && middle < right {
			split(left, middle, lo, crossing)
			split(middle, right, crossing, hi)
			return
		}
		e.breaks = append(e.breaks, crossing)
		e.slots = append(e.slots, right)
	}
	e.last = last
	e.lo, e.hi = lo-spare*(hi-lo), hi+spare*(hi-lo)
	e.breaks = e.breaks[:0]
	e.slots = append(e.slots[:0], best(e.lo))
	split(e.slots[0], best(e.hi), e.lo, e.hi)
}
