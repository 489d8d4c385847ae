package cox

import (
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Pairs is the weight of the pairs of an event and a row at risk with it. In a concordant
// one the event has the higher predictor.
type Pairs struct{ Concordant, Discordant, TiedPredictor, TiedTime, TiedBoth float64 }

// Concordance returns Harrell's C and each row's influence on it. With s the sign of the
// difference in predictors, C = ½ + ½ Σ w w s / Σ w w over the pairs whose times are ordered.
func Concordance(t *work.Task, rows *riskset.Rows, predictor, weights []float64) (p Pairs, c float64, influence []float64) {
	n := rows.Len()
	influence = work.Alloc[float64](t, n)
	defer t.Release(t.Mark())
	ranks, sums := rank(t, rows, predictor), t.Columns(3, n)
	asEvent := ranked{rows, ranks, weights, influence, sums[0]}
	asSurvivor := ranked{rows, ranks, weights, sums[1], sums[2]}
	t.EachColumn(2, n, func(t *work.Task, side int) {
		for k := range rows.Strata() {
			mark := t.Mark()
			if empty := newTally(t, ranks[rows.Bounds[k]:rows.Bounds[k+1]]); side == 0 {
				asEvent.againstSurvivors(t, k, empty, &p)
			} else {
				asSurvivor.againstEvents(t, k, empty)
			}
			t.Release(mark)
		}
	})
	ordered := p.Concordant + p.Discordant + p.TiedPredictor
	somers := (p.Concordant - p.Discordant) / ordered
	kernel.Combine(influence, [][]float64{asSurvivor.signs, asEvent.partners, asSurvivor.partners}, []float64{1, -somers, -somers})
	kernel.Mul(influence, influence, weights)
	kernel.Affine(influence, influence, 0, 1/ordered/2)
	return p, (1 + somers) / 2, influence
}

// rank numbers the distinct values in each stratum, from 0.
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

// ranked gathers, for each row on one side of its pairs, its partners' Σ w s and Σ w.
type ranked struct {
	*riskset.Rows
	ranks                    []int32
	weights, signs, partners []float64
}

// againstSurvivors runs backward through a stratum, with the tally of those at risk.
func (r ranked) againstSurvivors(t *work.Task, stratum int, atRisk tally, p *Pairs) {
	first, tied := r.Bounds[stratum], work.Zeros[float64](t, len(atRisk.levels[0]))
	entering, entries := r.ByEntry(stratum)
	for i := r.Bounds[stratum+1] - 1; i >= first; i-- {
		if i%work.BlockRows == 0 {
			t.Check()
		}
		atRisk.expect(r.ranks[max(i-notice, first)])
		if r.signs[i], r.partners[i] = 0, 0; r.Status[i] != riskset.Event {
			atRisk.add(r.ranks[i], r.weights[i])
			continue
		}
		for last := len(entries) - 1; last >= 0 && entries[last] >= r.Time[i]; last-- {
			atRisk.add(r.ranks[entering[last]], -r.weights[entering[last]])
			entries = entries[:last]
		}
		end, failing := i+1, 0.0
		for ; i >= first && r.Time[i] == r.Time[end-1]; i-- {
			w, rank, soon := r.weights[i], r.ranks[i], r.ranks[max(i-notice, first)]
			atRisk.expect(soon)
			kernel.Prefetch(&tied[soon])
			below, same, above := atRisk.split(rank)
			r.signs[i], r.partners[i] = below-above, atRisk.total
			p.Concordant, p.Discordant, p.TiedPredictor = p.Concordant+w*below, p.Discordant+w*above, p.TiedPredictor+w*same
			p.TiedBoth, p.TiedTime = p.TiedBoth+w*tied[rank], p.TiedTime+w*(failing-tied[rank])
			tied[rank], failing = tied[rank]+w, failing+w
		}
		i++
		for j := i; j < end; j++ {
			tied[r.ranks[j]] = 0
			atRisk.add(r.ranks[j], r.weights[j])
		}
	}
}

// againstEvents runs forward, with the tally of the events so far. A row counts those at its exit, less those at its entry.
func (r ranked) againstEvents(t *work.Task, stratum int, events tally) {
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
		// Tied events are not ordered, so they join the tally together, after the last of them.
		for ; counted < i && (r.Status[i] != riskset.Event || r.Time[counted] < r.Time[i]); counted++ {
			if r.Status[counted] == riskset.Event {
				events.add(r.ranks[counted], r.weights[counted])
			}
		}
		for ; len(entries) > 0 && entries[0] < r.Time[i]; entering, entries = entering[1:], entries[1:] {
			count(entering[0], -1)
		}
		events.expect(r.ranks[min(i+notice, end-1)])
		count(i, 1)
	}
}
