package cox

import (
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Pairs holds the total weight of each kind of pair that an event forms with another row of its risk set. The weight of
// a pair is the product of its rows' weights.
type Pairs struct {
	// In these the other row outlasts the event. The event's predictor is higher, lower, or the same.
	Concordant, Discordant, TiedPredictor float64
	// In these both rows are events at one time. Their predictors differ, or are the same.
	TiedTime, TiedBoth float64
}

// Concordance returns the pairs, Harrell's C, and each row's influence w_i ∂C/∂w_i. Over the pairs in which row j outlasts
// the event of row i in the same stratum,
//
//	C = ½ + ½ Σ w_i w_j s_ij / Σ w_i w_j,
//
// where w is the weight and s_ij is the sign of predictor[i] − predictor[j].
func Concordance(t *work.Task, rows *riskset.Rows, predictor, weights []float64) (p Pairs, c float64, influence []float64) {
	n := rows.Len()
	influence = work.Alloc[float64](t, n)
	defer t.Release(t.Mark())
	ranks := rank(t, rows, predictor)
	sums := t.Columns(3, n)
	asEvent := pairSums{rows, ranks, weights, influence, sums[0]}
	asSurvivor := pairSums{rows, ranks, weights, sums[1], sums[2]}
	t.EachColumn(2, n, func(t *work.Task, side int) {
		for k := range rows.Strata() {
			mark := t.Mark()
			empty := newRankTree(t, ranks[rows.Bounds[k]:rows.Bounds[k+1]])
			if side == 0 {
				asEvent.againstSurvivors(t, k, empty, &p)
			} else {
				asSurvivor.againstEvents(t, k, empty)
			}
			t.Release(mark)
		}
	})
	ordered := p.Concordant + p.Discordant + p.TiedPredictor
	somers := (p.Concordant - p.Discordant) / ordered
	// A row's influence is w (Σ w s − somers Σ w) / (2 ordered), over its partners on both sides. The slice already
	// holds asEvent.signs.
	others := [][]float64{asSurvivor.signs, asEvent.partners, asSurvivor.partners}
	kernel.Combine(influence, others, []float64{1, -somers, -somers})
	kernel.Mul(influence, influence, weights)
	kernel.Affine(influence, influence, 0, 1/ordered/2)
	return p, (1 + somers) / 2, influence
}

// rank returns the rank of each row's value among the distinct values in its stratum, counting from 0.
func rank(t *work.Task, rows *riskset.Rows, values []float64) []int32 {
	ranks := work.Alloc[int32](t, len(values))
	defer t.Release(t.Mark())
	sorted, order := riskset.Sort(t, riskset.Unsorted{Time: values, Status: rows.Status, Strata: rows.Stratum(t)})
	for k := range rows.Strata() {
		next := int32(0)
		for i := rows.Bounds[k]; i < rows.Bounds[k+1]; i++ {
			next += int32(kernel.OneIf(i > rows.Bounds[k] && sorted.Time[i] != sorted.Time[i-1]))
			ranks[order[i]] = next
		}
	}
	return ranks
}

// pairSums gathers sums over the pairs in which each row is on one side: either the event, or the survivor that outlasts it.
type pairSums struct {
	*riskset.Rows
	ranks   []int32 // the rank of each row's predictor
	weights []float64
	// signs and partners receive each row's Σ w s and Σ w, where w is the weight of the other row of a pair, and s is 1
	// for a concordant pair, −1 for a discordant one and otherwise 0.
	signs, partners []float64
}

// againstSurvivors sets the sums of a stratum's rows as events, and adds their pairs to p. It runs backward in time, and
// keeps the weights of the rows at risk in atRisk, which must start empty.
func (r pairSums) againstSurvivors(t *work.Task, stratum int, atRisk rankTree, p *Pairs) {
	first := r.Bounds[stratum]
	tied := work.Zeros[float64](t, len(atRisk.levels[0])) // by rank: the weight of the events seen so far at this time
	entering, entries := r.ByEntry(stratum)
	for i := r.Bounds[stratum+1] - 1; i >= first; i-- {
		if i%work.BlockRows == 0 {
			t.Check()
		}
		atRisk.prefetch(r.ranks[max(i-prefetchDistance, first)])
		r.signs[i], r.partners[i] = 0, 0
		if r.Status[i] != riskset.Event {
			atRisk.add(r.ranks[i], r.weights[i])
			continue
		}
		// Remove the rows that have not entered before this time.
		for last := len(entries) - 1; last >= 0 && entries[last] >= r.Time[i]; last-- {
			atRisk.add(r.ranks[entering[last]], -r.weights[entering[last]])
			entries = entries[:last]
		}
		// Pair each event at this time with the survivors, and with the tied events seen so far.
		end := i + 1
		tiedTotal := 0.0
		for ; i >= first && r.Time[i] == r.Time[end-1]; i-- {
			w, rank := r.weights[i], r.ranks[i]
			soon := r.ranks[max(i-prefetchDistance, first)]
			atRisk.prefetch(soon)
			kernel.Prefetch(&tied[soon])
			below, same, above := atRisk.split(rank)
			r.signs[i], r.partners[i] = below-above, atRisk.total
			p.Concordant += w * below
			p.Discordant += w * above
			p.TiedPredictor += w * same
			p.TiedBoth += w * tied[rank]
			p.TiedTime += w * (tiedTotal - tied[rank])
			tied[rank] += w
			tiedTotal += w
		}
		// These events are survivors at all earlier times.
		i++
		for j := i; j < end; j++ {
			tied[r.ranks[j]] = 0
			atRisk.add(r.ranks[j], r.weights[j])
		}
	}
}

// againstEvents sets the sums of a stratum's rows as survivors. It runs forward in time, and keeps the weights of the events
// so far in events, which must start empty. A row's partners are the events up to its exit, less those up to its entry.
func (r pairSums) againstEvents(t *work.Task, stratum int, events rankTree) {
	first, end := r.Bounds[stratum], r.Bounds[stratum+1]
	clear(r.signs[first:end])
	clear(r.partners[first:end])
	count := func(i int32, sign float64) {
		below, _, above := events.split(r.ranks[i])
		r.signs[i] += sign * (above - below)
		r.partners[i] += sign * events.total
	}
	entering, entries := r.ByEntry(stratum)
	for i, counted := first, first; i < end; i++ {
		if i%work.BlockRows == 0 {
			t.Check()
		}
		// Tied events are not ordered, so they join the tree together, after the last of them.
		for ; counted < i && (r.Status[i] != riskset.Event || r.Time[counted] < r.Time[i]); counted++ {
			if r.Status[counted] == riskset.Event {
				events.add(r.ranks[counted], r.weights[counted])
			}
		}
		for ; len(entries) > 0 && entries[0] < r.Time[i]; entering, entries = entering[1:], entries[1:] {
			count(entering[0], -1)
		}
		events.prefetch(r.ranks[min(i+prefetchDistance, end-1)])
		count(i, 1)
	}
}
