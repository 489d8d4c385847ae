package balanced

import (
	"math"
	"slices"

	"ivsurv/core/riskset"
)

// direct is the estimator's definition, written out as sums over pairs of rows. It takes from the fitted equation only the
// data, the propensity, and the coefficients of the ridge Cox models, whose scores it can check.
type direct struct {
	*Equation
	v, x    [][]float64 // by column
	stratum []int
	events  []int // the rows of the events that count
	cuts    []float64
}

// newDirect finds the events that count, and the cuts.
func newDirect(e *Equation, v [][]float64) direct {
	d := direct{Equation: e, v: v}
	for _, j := range e.Covariates {
		d.x = append(d.x, v[j])
	}
	var times []float64
	for stratum := range e.Rows.Strata() {
		rows := e.Rows.Span(stratum)
		last := [2]float64{math.Inf(-1), math.Inf(-1)}
		for i := rows.Lo; i < rows.Hi; i++ {
			d.stratum = append(d.stratum, stratum)
			last[int(e.Encouraged[i])] = e.Rows.Time[i]
		}
		for i := int(rows.Lo); i < int(rows.Hi); i++ {
			if e.Rows.Status[i] == riskset.Event && e.Rows.Time[i] <= min(last[0], last[1]) {
				d.events, times = append(d.events, i), append(times, e.Rows.Time[i])
			}
		}
	}
	slices.Sort(times)
	for k := 1; k <= 20; k++ {
		d.cuts = append(d.cuts, times[int(math.Ceil(float64(len(times)*k)/20))-1])
	}
	return d
}

// relativeRisk returns exp(coefᵀ x) in a row.
func relativeRisk(columns [][]float64, coef []float64, row int) float64 {
	sum := 0.0
	for j, column := range columns {
		sum += coef[j] * column[row]
	}
	return math.Exp(sum)
}

// censoringIn returns the increment that each row adds to the baseline hazard of censoring in a cell, and the cell's
// penalised score.
func (d direct) censoringIn(cell int) (increments, score []float64) {
	alpha, time := d.censoring[cell].coef, d.Rows.Time
	inCell := func(i int) bool { return int(2*d.Encouraged[i]+d.Treated[i]) == cell }
	increments, score = make([]float64, len(time)), make([]float64, len(d.x))
	for i := range time {
		if !inCell(i) || d.Rows.Status[i] != riskset.Censored || time[i] >= d.cuts[19] {
			continue
		}
		total, sums := 0.0, make([]float64, len(d.x))
		for j := range time {
			atRisk := time[j] > time[i] || time[j] == time[i] && d.Rows.Status[j] == riskset.Censored
			if atRisk && inCell(j) && d.stratum[j] == d.stratum[i] {
				risk := d.Weights[j] * relativeRisk(d.x, alpha, j)
				total += risk
				for a, x := range d.x {
					sums[a] += risk * x[j]
				}
			}
		}
		increments[i] = d.Weights[i] / total
		for a, x := range d.x {
			score[a] += d.Weights[i] * (x[i] - sums[a]/total)
		}
	}
	for a := range score {
		score[a] -= 4 * d.variances[a] * alpha[a]
	}
	return increments, score
}

// weightsAt returns W_jk for every row j, in the interval and the stratum of an event.
func (d direct) weightsAt(event int, increments [cellCount][]float64) []float64 {
	interval := func(i int) int {
		return slices.IndexFunc(d.cuts, func(cut float64) bool { return d.Rows.Time[i] <= cut })
	}
	fellows := slices.DeleteFunc(slices.Clone(d.events), func(i int) bool {
		return d.stratum[i] != d.stratum[event] || interval(i) != interval(event)
	})
	var hazards [cellCount]float64
	for cell := range hazards {
		for _, i := range fellows {
			for j, increment := range increments[cell] {
				if d.stratum[j] == d.stratum[i] && d.Rows.Time[j] < d.Rows.Time[i] {
					hazards[cell] += increment / float64(len(fellows))
				}
			}
		}
	}
	weights := make([]float64, d.Rows.Len())
	for j, psi := range d.propensity.Values {
		logit := math.Log(psi / (1 - psi))
		for z := range 2 {
			if cell := 2*z + int(d.Treated[j]); d.censoring[cell] != nil {
				logit += float64(1-2*z) * hazards[cell] * relativeRisk(d.x, d.censoring[cell].coef, j)
			}
		}
		weights[j] = d.Weights[j] * (2*d.Treated[j] - 1) * (d.Encouraged[j] - 1/(1+math.Exp(-logit)))
	}
	return weights
}

// at returns U, and the increment of the baseline hazard at each event that counts.
func (d direct) at(coef []float64, penalty float64) (score, baseline []float64) {
	var increments [cellCount][]float64
	for cell, model := range d.censoring {
		if model != nil {
			increments[cell], _ = d.censoringIn(cell)
		}
	}
	score = make([]float64, len(coef))
	time := d.Rows.Time
	for _, i := range d.events {
		tied := slices.DeleteFunc(slices.Clone(d.events), func(j int) bool {
			return d.stratum[j] != d.stratum[i] || time[j] != time[i]
		})
		weights, differences := d.weightsAt(i, increments), make([]float64, len(coef))
		absolute, signed := 0.0, 0.0
		for j, weight := range weights {
			if d.stratum[j] != d.stratum[i] || time[j] < time[i] {
				continue
			}
			weight *= relativeRisk(d.v, coef, j)
			if d.Offset != nil {
				weight *= math.Exp(d.Offset[j])
			}
			if slices.Contains(tied, j) {
				weight *= float64(len(tied)+1) / float64(2*len(tied))
			}
			absolute, signed = absolute+math.Abs(weight), signed+weight
			for m, v := range d.v {
				differences[m] += weight * (v[i] - v[j])
			}
		}
		for m := range score {
			score[m] += weights[i] * differences[m] / absolute
		}
		baseline = append(baseline, weights[i]/signed)
	}
	for a, j := range d.Covariates {
		score[j] -= penalty * d.variances[a] * (coef[j] - d.anchor.coef[a])
	}
	return score, baseline
}
