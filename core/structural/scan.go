package structural

import (
	"math"
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// A Scan's grid has the points ψ = k / stepsPerUnit, for whole numbers k.
const (
	stepsPerUnit = 20
	firstReach   = 2 * stepsPerUnit // A scan starts with the points from ψ = -2 to 2.
	widening     = stepsPerUnit     // It then widens by 1 at a time.
)

const (
	// bracket is the width below which bisection stops. Halving a step of the grid gives a width of about 0.76e-6.
	bracket = 1e-6
	// besideStep is a distance from the middle of a bracket that is sure to be clear of the step within it.
	besideStep = bracket / 2
)

// Scan holds a Trial's test statistic on a grid of ψ. It is a step function of ψ that need not be monotone, so its
// crossings of a level are found on the grid and then by bisection. No method changes a Scan.
type Scan struct {
	at func(t *work.Task, psi float64) float64 // the statistic
	// rough returns a cheaper statistic with the same sign, whose variance is from the information. It takes memory from
	// t, and is quickest if each ψ that it is given is close to the last.
	rough     func(t *work.Task) func(psi float64) float64
	onlyZeros bool      // whether at is the rough statistic, and points far from any zero were passed over
	first     int       // the number k of the lowest point so far
	value     []float64 // the statistic at that point and at those that follow
	reach     int       // the largest |k| that the scan may widen to
	subjects  int       // the trial's size, which decides whether threads are worth using
}

// Scan evaluates the trial's Statistic from ψ = -2 to 2. While that range holds no zero it is widened, as far as MaxPsi.
// If onlyZeros is true, the scan is several times quicker, but gives only the Estimate.
func (tr *Trial) Scan(t *work.Task, onlyZeros bool) Scan {
	// The information grows with the weights, and the score's variance with their squares.
	perInformation := kernel.Dot(tr.Weights, tr.Weights) / kernel.Sum(tr.Weights)
	s := Scan{at: tr.Statistic, onlyZeros: onlyZeros, subjects: len(tr.Time)}
	s.reach = max(1, int(math.Round(tr.MaxPsi*stepsPerUnit)))
	s.rough = func(t *work.Task) func(psi float64) float64 {
		r := tr.newRanking(t)
		return func(psi float64) float64 {
			score, information := tr.scoreFrom(t, r, psi, nil)
			return score / math.Sqrt(information*perInformation)
		}
	}
	if onlyZeros {
		s.at = func(t *work.Task, psi float64) float64 {
			defer t.Release(t.Mark())
			return s.rough(t)(psi)
		}
	}
	return s.untilZero(t)
}

// untilZero fills an empty scan over the first range, and widens it until the statistic changes sign or can widen no more.
func (s Scan) untilZero(t *work.Task) Scan {
	s.first = -min(firstReach, s.reach)
	s.value = s.evaluate(t, s.first, -s.first)
	// A larger ψ lengthens the times of the treated, and so lowers the statistic. That says which side to try first.
	upFirst := s.AtZero() > 0
	for _, up := range []bool{upFirst, !upFirst} {
		for len(s.brackets(0)) == 0 && s.canWiden(up) {
			s = s.widened(t, up)
		}
	}
	return s
}

// psiAt returns the value of ψ at point k of the grid.
func psiAt(k int) float64 { return float64(k) / stepsPerUnit }

// last returns the number of the scan's highest point.
func (s Scan) last() int { return s.first + len(s.value) - 1 }

// canWiden reports whether the scan has yet to reach its bound on the upper side, or on the lower.
func (s Scan) canWiden(up bool) bool { return up && s.last() < s.reach || !up && s.first > -s.reach }

// widened returns a copy of the scan with more points on the upper side, or on the lower.
func (s Scan) widened(t *work.Task, up bool) Scan {
	if up {
		s.value = slices.Concat(s.value, s.evaluate(t, s.last()+1, min(s.last()+widening, s.reach)))
		return s
	}
	first := max(s.first-widening, -s.reach)
	s.value = slices.Concat(s.evaluate(t, first, s.first-1), s.value)
	s.first = first
	return s
}

// evaluate returns the statistic at the points numbered from first to last. A scan for zeros alone evaluates every
// sixteenth point, and then those between that could be near a zero.
func (s Scan) evaluate(t *work.Task, first, last int) []float64 {
	const stride = 16
	value := make([]float64, last-first+1)
	if !s.onlyZeros {
		t.EachColumn(len(value), s.subjects, func(t *work.Task, j int) { value[j] = s.at(t, psiAt(first+j)) })
		return value
	}
	value[0] = s.at(t, psiAt(first))
	for lo := 0; lo < len(value)-1; lo += stride {
		t.Check()
		hi := min(lo+stride, len(value)-1)
		value[hi] = s.at(t, psiAt(first+hi))
		s.fillNearZero(t, first+lo, value[lo:hi+1])
	}
	return value
}

// fillNearZero fills in the statistic at some points, numbered from first, of which the two ends are known. If both ends
// are too far from zero, on one side, for the statistic to reach it and come back, the points just repeat the first.
func (s Scan) fillNearZero(t *work.Task, first int, value []float64) {
	steps := len(value) - 1
	far := 0.5 + float64(steps)/4 // in standard errors
	if steps < 2 || min(value[0], value[steps]) > far || max(value[0], value[steps]) < -far {
		for j := 1; j < steps; j++ {
			value[j] = value[0]
		}
		return
	}
	middle := steps / 2
	value[middle] = s.at(t, psiAt(first+middle))
	s.fillNearZero(t, first, value[:middle+1])
	s.fillNearZero(t, first+middle, value[middle:])
}

// AtZero returns the statistic at ψ = 0, which is the intention-to-treat comparison of the arms.
func (s Scan) AtZero() float64 { return s.value[-s.first] }

// JumpAtZero returns the size of the statistic's step at ψ = 0. Any other ψ breaks each tie between the observed times in
// the direction of the treatment, so the step is large if ties are many.
func (s Scan) JumpAtZero(t *work.Task) float64 {
	below, above := s.beside(t, 0)
	return math.Abs(above - below)
}

// beside returns the rough statistic on the two sides of a step.
func (s Scan) beside(t *work.Task, step float64) (below, above float64) {
	defer t.Release(t.Mark())
	rough := s.rough(t)
	return rough(step - besideStep), rough(step + besideStep)
}

// Bound returns the largest |ψ| to which the scan may widen.
func (s Scan) Bound() float64 { return psiAt(s.reach) }

// brackets returns each position j for which value[j-1] and value[j] are finite, and on opposite sides of a level.
func (s Scan) brackets(level float64) (upperEnds []int) {
	for j := 1; j < len(s.value); j++ {
		if linalg.Finite(s.value[j-1], s.value[j]) && (s.value[j-1] > level) != (s.value[j] > level) {
			upperEnds = append(upperEnds, j)
		}
	}
	return upperEnds
}

// crossings returns the values of ψ at which the statistic passes a level, in increasing order. There is one for each of
// the brackets, so two within one step of the grid are missed.
func (s Scan) crossings(t *work.Task, level float64) []float64 {
	upperEnds := s.brackets(level)
	crossings := make([]float64, len(upperEnds))
	t.EachColumn(len(upperEnds), s.subjects, func(t *work.Task, c int) {
		at := func(psi float64) float64 { return s.at(t, psi) }
		if level == 0 {
			at = s.rough(t)
		}
		j := upperEnds[c]
		lo, hi := psiAt(s.first+j-1), psiAt(s.first+j)
		aboveAtHi := s.value[j] > level
		for hi-lo > bracket {
			if middle := (lo + hi) / 2; (at(middle) > level) == aboveAtHi {
				hi = middle
			} else {
				lo = middle
			}
		}
		crossings[c] = (lo + hi) / 2
	})
	return crossings
}

// Estimate returns the values of ψ at which the statistic changes sign, and the estimate, which is midway between the
// outermost of them. It is NaN if there are none.
//
// The sign changes at a step, where two times swap places or an event is re-censored, and a hazard ratio steps there too.
// So that no result depends on where the bisection ended, the estimate is moved just clear of the step, to the side on
// which the statistic is nearer to zero. A step at ψ = 0 gives exactly 0, which keeps the observed ties.
func (s Scan) Estimate(t *work.Task) (psi float64, zeros []float64) {
	zeros = s.crossings(t, 0)
	if len(zeros) == 0 {
		return math.NaN(), nil
	}
	step := (zeros[0] + zeros[len(zeros)-1]) / 2
	if math.Abs(step) < besideStep {
		return 0, zeros
	}
	if below, above := s.beside(t, step); math.Abs(above) < math.Abs(below) {
		return step + besideStep, zeros
	}
	return step - besideStep, zeros
}

// Interval returns the span of the values of ψ that the test does not reject, from the first to the last crossing of
// ±critical. The search widens on each side until its end is rejected; a statistic of NaN does not reject. A limit is
// infinite if the search reaches its bound first. Both limits are NaN if every value is rejected.
func (s Scan) Interval(t *work.Task, critical float64) inference.Interval {
	rejectsEnd := func(up bool) bool { return math.Abs(s.value[kernel.OneIf(up)*(len(s.value)-1)]) > critical }
	var limits []float64
	for side, up := range []bool{false, true} {
		for !rejectsEnd(up) && s.canWiden(up) {
			s = s.widened(t, up)
		}
		if !rejectsEnd(up) {
			limits = append(limits, math.Inf(2*side-1))
		}
	}
	limits = slices.Concat(limits, s.crossings(t, -critical), s.crossings(t, critical))
	if len(limits) == 0 {
		return inference.Interval{Lower: math.NaN(), Upper: math.NaN()}
	}
	return inference.Interval{Lower: slices.Min(limits), Upper: slices.Max(limits)}
}
